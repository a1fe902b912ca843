package exporter

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestALoggedShareIsSweptOutOfTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(1)
		guest := tenant.AddUser("gus_example.org#EXT#@example.com")
		finance := tenant.Quietly().CreateWorkspace("Finance")
		lake := tenant.Quietly().CreateItem("Finance", "Lakehouse", "Lake")
		tenant.AddGroup("Partners", guest.UPN)
		w := newWorld(t, tenant, "directory: {enabled: true}\nwatch: [{workspaces: [Finance]}]").start()
		w.pass(10 * time.Minute)
		const exposed = `fabric_workspace_exposed_items{audience="guest",workspace="Finance",workspace_id=%q} %d`
		w.wantMetric(exposed, finance.ID, 0)

		tenant.By(tenant.UPNs()[0], simulator.Logged(0)).Share(lake.ID, "Partners", "Read", "ReadAll")
		w.pass(10 * time.Minute)
		w.wantMetric(exposed, finance.ID, 1)
		changes, err := w.store.GrantChangesAfter(t.Context(), 0, 10)
		w.check(err)
		if len(changes) != 2 || changes[0].Access() != "ReadAll" || changes[1].Access() != "Read" {
			t.Errorf("the changed grants are %+v", changes)
		}

		w.open()
		w.wantMetric(exposed, finance.ID, 1)
	})
}

func TestAShareWhileSweepsLackItemUsersIsOneFinding(t *testing.T) {
	for name, tc := range map[string]struct {
		watch            string
		lowered, newItem bool
	}{
		"beside a lowered role": {watch: "watch: [{workspaces: [Ledgers]}]", lowered: true},
		"of a new item":         {watch: "watch: [{workspaces: [Ledgers]}]", newItem: true},
		"that a scan has shown": {watch: watching("bo@example.com")},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				tenant, _ := lake(1)
				a, bo := tenant.Quietly(), tenant.AddUser("bo@example.com").UPN
				item := a.CreateItem("Ledgers", "Report", "Sales")
				w := newWorld(t, tenant, tc.watch).start()
				w.pass(30 * time.Minute)
				end := tenant.Inject(simulator.Fault{Kind: simulator.NoItemUsers})
				if tc.lowered {
					a.SetRole("Ledgers", "Team", simulator.NoRole)
				}
				if tc.newItem {
					item = a.CreateItem("Ledgers", "Report", "Costs")
				}
				a.Share(item.ID, bo, "Read", "Write")
				w.pass(3 * time.Hour)
				end()
				w.start() // a restart forgets nothing
				w.pass(90 * time.Minute)
				found := slices.DeleteFunc(w.findings(), func(f finding.Finding) bool { return f.Kind == finding.Role })
				if len(found) != 1 || found[0].Principal != bo || len(found[0].Grants) != 1 {
					t.Errorf("got %+v, want one finding with the share", found)
				}
			})
		})
	}
}

func TestGroupsThatCannotBeExpandedAreLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, item := lake(1)
		const watch, line = "watch: [{workspaces: [Ledgers]}]\n", "Groups hold grants in the watched workspaces"
		w := newWorld(t, tenant, watch).start()
		w.pass(10 * time.Minute)
		tenant.By("grace@example.com", simulator.Logged(0)).Share(item.ID, tenant.UPNs()[0], "Write")
		if w.pass(10 * time.Minute); strings.Count(w.log.take(), line) != 1 {
			t.Errorf("want %q once", line)
		}
		w.config = watch + "directory: {enabled: true}"
		if w.start().pass(10 * time.Minute); strings.Contains(w.log.take(), line) {
			t.Errorf("got %q with the directory on", line)
		}
	})
}
