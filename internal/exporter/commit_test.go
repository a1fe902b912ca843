package exporter

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestEachChangeIsOneLogLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, user := oneUser(t)
		item := w.start().grant(user, "Payroll", "Read", "Write")
		w.pass(30 * time.Minute)
		log := w.log.take()
		for _, change := range []string{"permission=Read privileged=false", "permission=Write privileged=true"} {
			line := `msg="Permission changed" user=` + user + " change=granted " + change +
				" type=Lakehouse item_id=" + item.ID + " item_name=Payroll previous_scan=2000-01-01T00:00:00.000Z\n"
			if strings.Count(log, line) != 1 {
				t.Errorf("want %q once in:\n%s", line, log)
			}
		}
	})
}

func TestAHintThatFindsNothingIsCountedApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(1)
		user := tenant.UPNs()[0]
		w := newWorld(t, tenant, "scan: {min_interval: 1d}\n"+watching(user)).start()
		w.pass(10 * time.Minute)
		item := tenant.AddItem("Report", "Shared")
		tenant.Grant(user, item.ID, simulator.Logged(time.Minute), "Read")
		tenant.Revoke(user, item.ID, simulator.Unlogged)
		w.pass(20 * time.Minute)
		w.wantMetric(`fabric_scans_total{result="success",trigger="hint"} 1`)
		w.wantMetric("fabric_hint_scans_with_changes_total 0")
	})
}

func TestARecordWithoutATypeHasThatOfItsListing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newHolder(t, "Report")
		w.tenant.Inject(simulator.Fault{
			Kind: simulator.Custom, API: simulator.Access,
			Text: `{"accessEntities":[{"id":"a","itemAccessDetails":{"permissions":["Read"]}}]}`,
		})
		w.start().wantMetric(`fabric_user_items{type="Report",user=%q} 1`, holder)
	})
}
