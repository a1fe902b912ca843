package exporter

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func packed(users int) *simulator.Tenant {
	return simulator.New(simulator.Options{Users: users, ItemsPerUser: 4, Packed: true})
}

func TestARestartForgetsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(6)
		users := tenant.UPNs()
		w := newWorld(t, tenant, noActivityLog+"budget: {requests: 12}\n"+watching(users...))
		w.start()
		w.grant(users[0], "Before", "Write")
		w.pass(35 * time.Minute)
		w.wantChanges("granted Write Before")

		kept := []string{"fabric_user_", "fabric_api_budget", "fabric_watchlist"}
		before := w.scrape(kept...)
		w.open()
		if diff := cmp.Diff(before, w.scrape(kept...)); diff != "" {
			t.Errorf("the first scrape differs:\n%s", diff)
		}

		w.grant(users[5], "Meanwhile", "Read")
		for range 12 {
			w.start().pass(7 * time.Minute)
		}
		w.wantChanges("granted Write Before", "granted Read Meanwhile")
		for i, r := range tenant.Requests(simulator.Access) {
			if r.User != users[i%len(users)] {
				t.Errorf("request %d is out of turn", i)
			}
		}
		if peak := tenant.Peak(simulator.Access); peak > 12 {
			t.Errorf("one window holds %d requests", peak)
		}
	})
}

func TestPendingHintsSurviveARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(2)
		user := tenant.UPNs()[1]
		w := newWorld(t, tenant, "scan: {min_interval: 1d}\n"+watching(tenant.UPNs()...)).start()
		tenant.Inject(simulator.Fault{Kind: simulator.Throttle, API: simulator.Access, Wait: 20 * time.Minute, Times: 1})
		w.pass(time.Minute)
		tenant.Grant(user, tenant.AddItem("Report", "Shared").ID, simulator.Logged(time.Minute), "Read")
		w.pass(10 * time.Minute)

		w.start()
		w.wantMetric("fabric_hints_pending 1")
		w.wantChanges() // the pause has survived too
		w.pass(20 * time.Minute)
		w.wantChanges("granted Read Shared")
		w.wantMetric("fabric_hints_received_total 0")
		w.wantMetric("fabric_hint_scans_with_changes_total 1")
		w.wantMetric(`fabric_scans_total{result="success",trigger="hint"} 1`)
	})
}

func TestAUserWhoLeavesIsComparedOnReturnUntilTheRetentionEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(2)
		stays, leaves := tenant.UPNs()[0], tenant.UPNs()[1]
		const settings = noActivityLog + "scan: {min_interval: 1h}\nchanges: {retention: 5h}\n"
		w := newWorld(t, tenant, settings+watching(stays, leaves)).start()
		away := func(d time.Duration, item string) {
			w.reload(settings + watching(stays))
			if served := strings.Join(w.scrape("fabric_user_"), "\n"); strings.Contains(served, leaves) {
				t.Errorf("a user who left is served:\n%s", served)
			}
			w.grant(leaves, item, "Write")
			w.start().pass(d)
			w.reload(settings + watching(stays, leaves))
			w.pass(time.Minute)
		}
		away(2*time.Hour, "Remembered")
		w.wantChanges("granted Write Remembered")
		away(7*time.Hour, "Part of a new baseline")
		w.wantChanges()
		w.wantMetric(`fabric_user_permission_changes_total{change="granted",user=%q} 0`, leaves)
	})
}

func TestAWatchedUsersHistoryEndsWithTheRetention(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, user := oneUser(t)
		w.config += "changes: {retention: 5h}"
		w.start().grant(user, "Old", "Write")
		w.pass(4 * time.Hour)
		w.grant(user, "New", "Write")
		w.pass(30 * time.Minute)
		w.wantChanges("granted Write Old", "granted Write New")
		w.pass(3 * time.Hour)
		w.wantChanges("granted Write New")
		w.wantMetric(`fabric_user_permission_changes_total{change="granted",user=%q} 2`, user)
	})
}

func TestReloadSpendsNoBudgetAndCausesNoChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(1)
		user := tenant.UPNs()[0]
		w := newWorld(t, tenant, noActivityLog+watching(user))
		w.grant(user, "Special", "Rare")
		w.start()

		w.reload(noActivityLog + "changes: {privileged: [RARE]}\n" + fmt.Sprintf("watch: [{name: narrow, types: [lakehouse], users: [%s]}]", user))
		w.wantMetric("fabric_user_privileged_items{user=%q} 1", user)
		w.wantMetric(`fabric_user_info{guest="false",user=%q,watchlist="narrow"} 1`, user)
		if w.requests() != 1 {
			t.Errorf("the reload cost %d requests", w.requests()-1)
		}
		w.pass(6 * time.Minute)
		if types := w.scrape("fabric_user_items"); len(types) != 1 {
			t.Errorf("got %q, want lakehouses only", types)
		}
		w.reload(noActivityLog + watching(user))
		w.pass(6 * time.Minute)
		w.wantChanges()

		served := w.scrape("fabric_user_")
		for yaml, want := range map[string]string{"wacth: []": "wacth", "scan: {timeout: 1s}\n" + watching("x@sample.example"): "scan.timeout needs a restart"} {
			w.config = yaml
			if err := w.Reload(); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("Reload returned %v, want %q", err, want)
			}
			w.wantMetric(Name + "_config_last_reload_successful 0")
		}
		if diff := cmp.Diff(served, w.scrape("fabric_user_")); diff != "" {
			t.Errorf("a refused reload took effect:\n%s", diff)
		}
	})
}
