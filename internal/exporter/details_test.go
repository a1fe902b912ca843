package exporter

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// vault is a watched workspace with a lakehouse, and people who are on no list.
type vault struct {
	*world
	lake          string
	quiet, logged simulator.Actor
}

const (
	reader   = "reader@example.com"   // has a share with Read
	analyst  = "analyst@example.com"  // has one with Read and ReadAll
	viewer   = "viewer@example.com"   // is Viewer
	engineer = "engineer@example.com" // is Contributor, which hides a share with ReadAll
	outsider = "outsider@example.com"
)

func newVault(t *testing.T, s simulator.Switches) vault {
	tenant := packed(1)
	for _, upn := range []string{reader, analyst, viewer, engineer, outsider} {
		tenant.AddUser(upn)
	}
	tenant.AddGroup("Analysts")
	a := tenant.Quietly()
	a.CreateWorkspace("Vault")
	lake := a.CreateItem("Vault", "Lakehouse", "Lake").ID
	a.SetRole("Vault", viewer, simulator.Viewer)
	a.SetRole("Vault", engineer, simulator.Contributor)
	a.Share(lake, reader, "Read")
	for _, who := range []string{analyst, engineer, "Analysts"} {
		a.Share(lake, who, "Read", "ReadAll")
	}
	time.Sleep(3 * time.Hour)
	tenant.SetSwitches(s)
	w := newWorld(t, tenant, "directory: {enabled: true}\nwatch: [{workspaces: [Vault]}]").start()
	w.pass(20 * time.Minute)
	return vault{w, lake, a, tenant.By("grace@example.com", simulator.Logged(0))}
}

func TestReadAllPagesOnceAndOnlyWhenItIsNew(t *testing.T) {
	for name, tc := range map[string]struct {
		lag   time.Duration
		play  func(vault)
		pages []string
	}{
		"a repeated share": {play: func(v vault) { v.logged.Share(v.lake, analyst, "Read", "ReadAll") }},
		"a share that a lowered role uncovers": {play: func(v vault) {
			v.logged.SetRole("Vault", engineer, simulator.Viewer)
		}},
		"a share next to a role that no sweep has shown": {
			lag: 25 * time.Minute, pages: []string{"role outsider@example.com Contributor"},
			play: func(v vault) {
				v.logged.SetRole("Vault", outsider, simulator.Contributor)
				v.logged.Share(v.lake, outsider, "Read")
			},
		},
		"together with Write": {
			pages: []string{"share reader@example.com ReadAll, Write"},
			play:  func(v vault) { v.logged.Share(v.lake, reader, "ReadAll", "Write") },
		},
		"for two people, whose events come apart": {
			pages: []string{"share reader@example.com ReadAll", "share viewer@example.com ReadAll"},
			play: func(v vault) {
				v.logged.Share(v.lake, reader, "ReadAll")
				v.tenant.By("grace@example.com", simulator.Logged(15*time.Minute)).Share(v.lake, viewer, "Read", "ReadAll")
			},
		},
		"with no event": {
			pages: []string{"share viewer@example.com ReadAll"},
			play:  func(v vault) { v.quiet.Share(v.lake, viewer, "Read", "ReadAll") },
		},
		"on an item that no sweep has shown": {
			pages: []string{"share viewer@example.com ReadAll"},
			play: func(v vault) {
				v.logged.Share(v.quiet.CreateItem("Vault", "Lakehouse", "New").ID, viewer, "Read", "ReadAll")
			},
		},
		"through a group that has had it all along": {
			pages: []string{"membership outsider@example.com Read, ReadAll"},
			play:  func(v vault) { v.quiet.AddMember("Analysts", outsider) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				v := newVault(t, simulator.Switches{SweepLag: tc.lag})
				tc.play(v)
				v.pass(150 * time.Minute)
				var pages []string
				for _, f := range v.findings() {
					if f.Privileged && f.Direction == "gained" {
						pages = append(pages, fmt.Sprint(f.Kind, " ", f.Principal, " ", f.Access))
					}
				}
				if slices.Sort(pages); !slices.Equal(pages, tc.pages) {
					t.Errorf("got %q, want %q", pages, tc.pages)
				}
			})
		})
	}
}
