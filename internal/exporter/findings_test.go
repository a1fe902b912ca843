package exporter

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// findings returns all findings, by number.
func (w *world) findings() []finding.Finding {
	page, err := w.store.Findings(w.t.Context(), store.FindingFilter{}, store.Paging{Limit: 1 << 20})
	w.check(err)
	slices.SortFunc(page.Rows, func(a, b finding.Finding) int { return int(a.Number - b.Number) })
	return page.Rows
}

// lake returns a tenant whose users are all in the group Team, which is Viewer of
// a workspace with one lakehouse.
func lake(users int) (*simulator.Tenant, simulator.Item) {
	tenant := simulator.New(simulator.Options{Users: users, ItemsPerUser: 1, Packed: true})
	tenant.AddGroup("Team", tenant.UPNs()...)
	a := tenant.Quietly()
	a.SetRole(a.CreateWorkspace("Ledgers").ID, "Team", simulator.Viewer)
	item := a.CreateItem("Ledgers", "Lakehouse", "Orders")
	time.Sleep(3 * time.Hour)
	return tenant, item
}

func TestAFindingIsLoggedOnceAndServedWhileRecent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, _ := lake(4)
		w := newWorld(t, tenant, "watch: [{name: team, groups: [Team]}]").start()
		w.pass(20 * time.Minute)
		tenant.By("grace@example.com", simulator.Logged(0)).SetRole("Ledgers", "Team", simulator.Contributor)
		w.pass(20 * time.Minute)

		found := w.findings()
		if len(found) != 1 {
			t.Fatalf("got %+v, want one finding", found)
		}
		w.wantMetric(`fabric_finding_timestamp_seconds{access="Contributor",actor="grace@example.com",direction="gained",finding="1",kind="role",`+
			`principal="Team",principal_type="group",privileged="true",sensitivity="",target="Ledgers",watchlist="team",workspace="Ledgers"} %g`, clock.Seconds(found[0].RaisedAt))
		w.wantMetric(`fabric_finding_users{finding="1"} 4`)
		w.wantMetric(`fabric_finding_items{finding="1"} 1`)
		const sort = `{direction="gained",kind="role",privileged="true"}`
		w.wantMetric("fabric_recent_findings%s 1", sort)

		before := w.scrape("fabric_finding", "fabric_recent_findings")
		w.open()
		if after := w.scrape("fabric_finding", "fabric_recent_findings"); !slices.Equal(before, after) {
			t.Errorf("a restart made %q of %q", after, before)
		}
		w.start().pass(time.Until(found[0].RaisedAt.Add(time.Hour - time.Second)))
		w.wantMetric("fabric_recent_findings%s 1", sort)
		w.pass(time.Second)
		w.wantMetric("fabric_recent_findings%s 0", sort)
		w.wantMetric("fabric_findings_total%s 1", sort)
		if left := w.scrape("fabric_finding_"); len(left) > 0 {
			t.Errorf("still served: %q", left)
		}

		const line = `msg=Finding finding=1 text="The group Team was made Contributor of the workspace Ledgers, by grace@example.com."`
		if log := w.log.take(); strings.Count(log, "msg=Finding") != 1 || !strings.Contains(log, line) {
			t.Errorf("want one line with %s in:\n%s", line, log)
		}
		changes, err := w.store.Changes(t.Context(), store.ChangeFilter{Finding: 1}, store.Paging{Limit: 1000})
		if w.check(err); len(changes.Rows) == 0 || len(changes.Rows) != len(w.changes()) {
			t.Errorf("the finding has %d of %d changes", len(changes.Rows), len(w.changes()))
		}
	})
}

func TestAnActorWhoIsLearntLaterIsOnlyLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, item := lake(2)
		w := newWorld(t, tenant, "inventory: {interval: 10m}\n"+watching(tenant.UPNs()...)).start()
		w.pass(20 * time.Minute)
		tenant.By("grace@example.com", simulator.Logged(25*time.Minute)).Share(item.ID, tenant.UPNs()[0], "Write")
		w.pass(20 * time.Minute)
		before := w.scrape("fabric_finding_timestamp")
		w.pass(20 * time.Minute)
		if after := w.scrape("fabric_finding_timestamp"); len(before) != 1 || !slices.Equal(before, after) {
			t.Errorf("got %q and then %q, want the same one", before, after)
		}
		if log, line := w.log.take(), `msg="Learnt more about a finding" finding=1 actor=grace@example.com`; strings.Count(log, line) != 1 {
			t.Errorf("want one line with %s in:\n%s", line, log)
		}
	})
}

func TestAUserWhoReturnsToAListRepeatsNoFinding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, item := lake(2)
		tenant.AddUser(visitor)
		tenant.Quietly().SetRole("Ledgers", visitor, simulator.Contributor)
		w := newWorld(t, tenant, "scan: {min_interval: 5h}\nwatch: [{workspaces: [Ledgers]}]").start()
		w.pass(time.Hour)
		// This takes them off the list before a scan can show it.
		tenant.Quietly().SetRole("Ledgers", visitor, simulator.NoRole)
		w.pass(24 * time.Hour)
		tenant.Quietly().Share(item.ID, visitor, "Read", "Write")
		w.pass(6 * time.Hour)
		if found := w.findings(); len(found) != 2 || found[0].Kind != finding.Role || found[1].Kind != finding.Share || len(w.changes()) == 0 {
			t.Errorf("got %+v for %d changes, want the role and the share", found, len(w.changes()))
		}
	})
}

func TestWithoutTheInventoryAnEscalationIsStillAFinding(t *testing.T) {
	for _, users := range []int{1, testenv.Size(100, 10)} {
		for _, failing := range []bool{false, true} {
			t.Run(fmt.Sprintf("%d users, failing %t", users, failing), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					tenant, _ := lake(users)
					w := newWorld(t, tenant, fmt.Sprintf("inventory: {enabled: %t}\n", failing)+watching(tenant.UPNs()...)).start()
					w.pass(time.Hour)
					tenant.Inject(simulator.Fault{API: simulator.Scanner})
					tenant.Quietly().SetRole("Ledgers", "Team", simulator.Contributor)
					w.pass(90 * time.Minute)
					tenant.ClearFaults()
					w.start().pass(2 * time.Hour)

					found := w.findings()
					if len(found) != min(users, 4) {
						t.Errorf("got %d findings, want %d", len(found), min(users, 4))
					}
					for _, f := range found {
						if f.Kind != finding.Unexplained || !f.Privileged || f.RaisedAt.Sub(f.Seen) > 5*time.Minute || (len(f.Grants) > 0) != failing {
							t.Errorf("got %+v", f)
						}
					}
				})
			})
		}
	}
}

func TestAStepOfTheClockDoublesNoFinding(t *testing.T) {
	for name, c := range map[string]struct {
		step    time.Duration
		down    simulator.API // until the other source has shown the act
		stopped bool          // during the step
	}{
		"back, sweep first":               {-3 * time.Hour, simulator.Access, false},
		"back, scan first":                {-3 * time.Hour, simulator.Scanner, false},
		"back while stopped, sweep first": {-3 * time.Hour, simulator.Access, true},
		"forward, while the sweep lags":   {3 * time.Hour, "", false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				tenant, item := lake(1)
				user := tenant.UPNs()[0]
				w := newWorld(t, tenant, noActivityLog+"inventory: {interval: 10m}\n"+watching(user)).start()
				w.pass(25 * time.Minute)
				if c.down == "" {
					tenant.SetSwitches(simulator.Switches{SweepLag: 29 * time.Minute})
					tenant.Quietly().Share(item.ID, user, "Write")
					w.pass(12 * time.Minute)
					w.skew.Store(int64(c.step))
				} else {
					tenant.Inject(simulator.Fault{API: c.down})
					if c.stopped {
						w.stop()
					}
					if w.skew.Store(int64(c.step)); c.stopped {
						w.start()
					}
					tenant.Quietly().Share(item.ID, user, "Write")
					w.pass(20 * time.Minute)
					tenant.ClearFaults()
					w.start()
				}
				w.pass(time.Hour)
				if found := w.findings(); len(found) != 1 || len(found[0].Grants) == 0 || len(w.changes()) == 0 {
					t.Errorf("got %+v, want one finding that both sources have shown", found)
				}
			})
		})
	}
}

func TestAFindingThatIsRaisedLateIsRecent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, item := lake(1)
		user := tenant.UPNs()[0]
		w := newWorld(t, tenant, watching(user)).start()
		w.pass(20 * time.Minute)
		tenant.Quietly().Share(item.ID, user, "Write")
		for len(w.changes()) == 0 {
			w.pass(time.Second)
		}
		if w.stop(); strings.Contains(w.log.take(), "msg=Finding") {
			t.Fatal("the finding did not wait for its context")
		}
		time.Sleep(24 * time.Hour)
		w.config = watching(tenant.AddUser("other@example.com").UPN)
		w.start().pass(time.Minute)
		if got := w.scrape("fabric_finding_timestamp"); len(got) != 1 || !strings.Contains(got[0], `privileged="true"`) {
			t.Errorf("got %q, want one privileged finding", got)
		}
	})
}

func TestAShareIsNotTakenForTheRoleOfAnUnknownGroup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, _ := lake(1)
		user, a := tenant.UPNs()[0], tenant.Quietly()
		tenant.AddGroup("Strangers")
		report := a.CreateItem(a.CreateWorkspace("Spare").ID, "Report", "Sales")
		time.Sleep(3 * time.Hour)
		w := newWorld(t, tenant, "inventory: {interval: 10m}\n"+watching(user)).start()
		w.pass(20 * time.Minute)
		a.SetRole("Spare", "Strangers", simulator.Member)
		w.pass(26 * time.Minute) // between two sweeps, and longer than the lag
		tenant.SetSwitches(simulator.Switches{SweepLag: 25 * time.Minute})
		tenant.By("grace@example.com", simulator.Logged(0)).Share(report.ID, user, "Read")
		w.pass(time.Hour)
		if found := w.findings(); len(found) != 1 || found[0].Privileged || found[0].Principal != user {
			t.Errorf("got %+v, want the share alone", found)
		}
	})
}

func TestASharesAccessIsTheSameWhileSweepsLag(t *testing.T) {
	for who, want := range map[string]string{outsider: "Read, ReadAll", reader: "ReadAll", viewer: "ReadAll"} {
		for _, lag := range []time.Duration{0, 25 * time.Minute} {
			t.Run(fmt.Sprint(who, " ", lag), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					v := newVault(t, simulator.Switches{SweepLag: lag})
					v.logged.Share(v.lake, who, "Read", "ReadAll")
					v.pass(time.Hour)
					if found := v.findings(); len(found) != 1 || found[0].Access != want {
						t.Errorf("got %+v, want one finding with %s", found, want)
					}
				})
			})
		}
	}
}

func TestOneShareForSeveralPeopleIsAFindingForEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, item := lake(5)
		w := newWorld(t, tenant, watching(tenant.UPNs()...)).start()
		w.pass(20 * time.Minute)
		var recipients []map[string]string
		var want []string
		for _, user := range tenant.UPNs() {
			tenant.Quietly().Share(item.ID, user, "Write")
			recipients = append(recipients, map[string]string{"RecipientEmail": user})
			want = append(want, user+" was given Write on Orders in the workspace Ledgers, by grace@example.com.")
		}
		tenant.LogEvent(0, map[string]any{"Operation": "ShareArtifact", "UserId": "grace@example.com", "ArtifactId": item.ID, "SharingInformation": recipients})
		w.pass(time.Hour)

		var got []string
		for _, f := range w.findings() {
			got = append(got, f.Sentence())
		}
		slices.Sort(want)
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
