package inventory

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestWatchedWorkspacesResolve(t *testing.T) {
	run(t, 600, "", func(f *fixture) {
		byID := f.tenant.Workspace("Team 7").ID
		f.act.CreateWorkspace("Team 5")
		f.yaml = fmt.Sprintf("watch: [{name: some, workspaces: [FINANCE, %s, Team 5, Missing]}, {name: all, workspaces: ['*']}]", strings.ToUpper(byID))
		f.start(3 * time.Minute)
		f.wantMetric(`fabric_watchlist_unresolved_workspaces{watchlist="some"}`, 0)
		f.pass(time.Hour)
		f.wantMetric(`fabric_watchlist_unresolved_workspaces{watchlist="some"}`, 2)
		f.wantLogged(1, `workspace \"Team 5\" matches 2 workspaces: use an id`)
		f.wantLogged(1, `no workspace is named \"Missing\"`)
		want(f, "lists", []string{f.WorkspaceList(f.finance.ID), f.WorkspaceList(byID), f.WorkspaceList(f.tenant.Workspace("Team 6").ID), f.WorkspaceList("")},
			[]string{"some", "some", "all", ""})

		f.act.RenameWorkspace("Finance", "Money \"2\"\n")
		namesake := f.act.CreateWorkspace("Finance")
		f.pass(time.Hour)
		f.open()
		want(f, "lists", []string{f.WorkspaceList(f.finance.ID), f.WorkspaceList(namesake.ID)}, []string{"some", "all"})
		f.wantMetric(`fabric_workspace_principals{principal_type="user",role="Admin",workspace="Money \"2\"\n"}`, 1)
	})
}

func TestHoldersAreKnownFromTheStart(t *testing.T) {
	run(t, 5, "watch: [{workspaces: [Finance]}]", func(f *fixture) {
		f.act.Share(f.sales.ID, bob, "Read")
		f.act.Share(f.lake.ID, bob, "Read")
		f.act.SetRole("Team 4", gus, simulator.Member)
		f.start(5 * time.Minute)
		version := f.HoldersVersion()
		f.pass(time.Hour)
		want(f, "version", f.HoldersVersion(), version)

		holders := func() map[string]int {
			got := map[string]int{}
			for _, h := range f.Holders()["default"] {
				got[fmt.Sprint(h.Principal, " ", h.Role, h.Permissions)]++
			}
			return got
		}
		f.open()
		want(f, "holders", holders(), map[string]int{ada + " Admin[]": 1, bob + " [Read]": 1})
		f.reload("watch: [{workspaces: [Team 4]}]")
		want(f, "holders", holders(), map[string]int{gus + " Member[]": 1})
	})
}

func TestGuestsCountThroughGroups(t *testing.T) {
	run(t, 5, "watch: [{workspaces: [Finance]}]", func(f *fixture) {
		const exposed = `fabric_workspace_exposed_items{audience="guest",workspace="Finance"}`
		outer := f.tenant.AddGroup("Outer").ID
		f.act.SetRole("Finance", outer, simulator.Viewer)
		f.act.Share(f.sales.ID, gus, "Read")
		f.act.Share(f.act.CreateApp("Finance", "Board", f.sales.ID).ID, gus, "Read")
		f.start(5 * time.Minute)
		f.wantMetric(exposed, 1)
		f.wantMetric(`fabric_workspace_principals{principal_type="group",role="Viewer",workspace="Finance"}`, 1)

		f.groups.Store(grant.NewGroups(map[string][]string{outer: {"inner"}, "inner": {"guest", outer}},
			map[string]grant.Principal{"guest": {ID: "guest", Type: grant.Guest}}))
		f.pass(time.Minute)
		f.wantMetric(exposed, 2)
		f.groups.Store(nil)
		f.pass(time.Minute)
		f.wantMetric(exposed, 1)
	})
}
