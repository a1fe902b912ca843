package exporter

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// oneUser returns a world, not yet started, in which one user costs seven
// requests and is scanned every ten minutes.
func oneUser(t *testing.T) (w *world, user string) {
	tenant := simulator.New(simulator.Options{Users: 1, ItemsPerUser: 6, Limit: simulator.Unlimited})
	user = tenant.UPNs()[0]
	return newWorld(t, tenant, noActivityLog+"scan: {min_interval: 10m}\n"+watching(user)), user
}

func TestAFailedScanChangesNothingButItsStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, user := oneUser(t)
		good := w.start().gauges()
		for _, tc := range []struct {
			fault simulator.Fault
			log   string
		}{
			{simulator.Fault{Kind: simulator.Fail, Status: 503}, "503"},
			{simulator.Fault{Kind: simulator.Fail, Status: 404, LaterPages: true}, "broke off after page 1"},
			{simulator.Fault{Kind: simulator.InvalidPrincipal}, "does not know this user"},
			{simulator.Fault{Kind: simulator.Fail, Status: 400, Code: "InvalidItemType"}, "list's types"},
			{simulator.Fault{Kind: simulator.NotAllowed}, "refused the exporter"},
			{simulator.Fault{Kind: simulator.ExpiredToken}, "TokenExpired"},
			{simulator.Fault{Kind: simulator.Hang}, "scan.timeout"},
			{simulator.Fault{Kind: simulator.HangBody}, "scan.timeout"},
			{simulator.Fault{Kind: simulator.CutBody}, "request failed"},
			{simulator.Fault{Kind: simulator.NotJSON}, "request failed"},
			{simulator.Fault{Kind: simulator.Redirect}, "307"},
			{simulator.Fault{Kind: simulator.RepeatedToken}, "token"},
		} {
			end := w.tenant.Inject(tc.fault)
			w.check(w.Refresh(user))
			w.pass(4 * time.Minute)
			w.wantMetric("fabric_user_scan_success{user=%q} 0", user)
			if diff := cmp.Diff(good, w.gauges()); diff != "" {
				t.Errorf("%+v changed the gauges:\n%s", tc.fault, diff)
			}
			if log := w.log.take(); !strings.Contains(log, tc.log) {
				t.Errorf("%+v: the log lacks %q:\n%s", tc.fault, tc.log, log)
			}
			end()
			w.pass(11 * time.Minute)
			w.wantMetric("fabric_user_scan_success{user=%q} 1", user)
			w.wantMetric(`fabric_api_up{api="access"} 1`)
		}
		w.wantChanges()
	})
}

func TestAnotherSpellingOrOrderIsNoChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, user := oneUser(t)
		item := w.grant(user, "Old name", "Read", "Reshare", "ViewOutput", "SomethingNew")
		good := w.start().gauges()
		w.tenant.RenameItem(item.ID, "New name")
		for _, kind := range []simulator.Kind{
			simulator.OtherCase, simulator.DocumentedSpelling, simulator.Reversed, simulator.Duplicates, simulator.TopLevelType,
		} {
			end := w.tenant.Inject(simulator.Fault{Kind: kind})
			w.start().pass(10 * time.Minute)
			w.wantMetric(`fabric_scans_total{result="success",trigger="rotation"} 1`)
			if diff := cmp.Diff(good, w.gauges()); diff != "" {
				t.Errorf("oddity %d changed the gauges:\n%s", kind, diff)
			}
			end()
		}
		w.wantChanges()
	})
}

func TestALargeLossNeedsASecondScan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, user := oneUser(t)
		good := w.start().gauges()

		w.tenant.Inject(simulator.Fault{Kind: simulator.Empty, Times: 1})
		w.pass(11 * time.Minute)
		if !w.View().Users[0].Confirming || !slices.Equal(good, w.gauges()) {
			t.Errorf("after an empty answer the gauges are %q", w.gauges())
		}
		w.pass(5 * time.Minute)
		w.wantMetric(`fabric_scans_total{result="success",trigger="confirm"} 1`)
		w.wantChanges()

		lost, emptied := 0, time.Now()
		for _, h := range w.tenant.Holdings(user) {
			w.tenant.Revoke(user, h.ID, simulator.Unlogged)
			lost += len(h.Permissions)
		}
		w.pass(10 * time.Minute)
		w.wantChanges()
		w.start().pass(5 * time.Minute) // the doubt outlives a restart
		w.wantMetric(`fabric_user_permission_changes_total{change="revoked",user=%q} %d`, user, lost)
		if c := w.changes()[0]; c.PreviousScan.After(emptied) {
			t.Errorf("the loss at %v is dated after %v", emptied, c.PreviousScan)
		}
	})
}

func TestASignInFailureSpendsNoBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, user := oneUser(t)
		end := w.tenant.Inject(simulator.Fault{Kind: simulator.WrongSecret})
		w.start().pass(time.Hour)
		w.wantMetric(`fabric_api_up{api="access"} 0`)
		w.wantMetric(`fabric_api_budget_remaining_requests{api="access"} 190`)
		end()
		w.start()
		w.wantMetric("fabric_user_scan_success{user=%q} 1", user)
	})
}

// refuseWrites makes every write to a table fail, as a full disk would.
func (w *world) refuseWrites(table string) (allow func()) {
	run := func(statement string) {
		db, err := sql.Open("sqlite", filepath.Join(w.dir, store.FileName))
		w.check(err)
		defer db.Close()
		_, err = db.Exec(statement)
		w.check(err)
	}
	run(fmt.Sprintf("CREATE TRIGGER refuse BEFORE INSERT ON %s BEGIN SELECT raise(ABORT, 'disk full'); END", table))
	return func() { run("DROP TRIGGER refuse") }
}

func TestAStoreThatCannotBeWritten(t *testing.T) {
	// The ledger is a document. With room for it, one scan is read and then waits.
	for table, requests := range map[string]int{"documents": 0, "users": 7} {
		t.Run(table, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w, user := oneUser(t)
				w.config += "changes: {recent_window: 10m}"
				committed := w.start().scrape("fabric_user_")
				before := w.requests()
				allow := w.refuseWrites(table)
				w.grant(user, "Payroll", "Write")
				w.pass(25 * time.Minute) // longer than a change stays recent
				w.check(w.Refresh(user))

				w.wantMetric(Name + "_storage_writable 0")
				w.check(w.poller.Healthy())
				if diff := cmp.Diff(committed, w.scrape("fabric_user_")); diff != "" {
					t.Errorf("what was never committed is served:\n%s", diff)
				}
				if sent := w.requests() - before; sent != requests {
					t.Errorf("%d requests were sent, want %d", sent, requests)
				}

				allow()
				w.pass(time.Minute)
				w.wantMetric(Name + "_storage_writable 1")
				w.wantChanges("granted Write Payroll")
				w.wantMetric(`fabric_user_recent_permission_changes{change="granted",privileged="true",user=%q} 1`, user)
			})
		})
	}
}
