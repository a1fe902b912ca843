package exporter

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

const holder = "holder@sample.example"

// holderConfig has the holder scanned every ten minutes, for these types.
func holderConfig(types string) string {
	return fmt.Sprintf("%sscan: {min_interval: 10m}\nwatch: [{users: [%s], types: [%s]}]\n", noActivityLog, holder, types)
}

// newHolder returns a world, not yet started, whose one user holds nothing.
func newHolder(t *testing.T, types string) *world {
	tenant := simulator.New(simulator.Options{Users: 1, Limit: simulator.Unlimited})
	tenant.AddUser(holder)
	return newWorld(t, tenant, holderConfig(types))
}

// give grants the holder permissions on n new items.
func (w *world) give(n int, itemType string, permissions ...string) {
	for i := range n {
		w.tenant.Grant(holder, w.tenant.AddItem(itemType, fmt.Sprint(itemType, i)).ID, simulator.Unlogged, permissions...)
	}
}

func (w *world) wantConfirming(want bool) {
	w.t.Helper()
	if got := w.View().Find(holder).Confirming; got != want {
		w.t.Errorf("waits for a second scan: %t, want %t", got, want)
	}
}

// wantStored checks how many of the holder's permissions are stored.
func (w *world) wantStored(want int) {
	w.t.Helper()
	if got := len((&oracle{w: w, users: []string{holder}}).stored()); got != want {
		w.t.Errorf("%d permissions are stored, want %d", got, want)
	}
}

func TestOneOddAnswerIsNoChange(t *testing.T) {
	const both = "Lakehouse, Report"
	for name, tc := range map[string]struct {
		before, types string // before is "none" where the odd answer is the first
		fault         simulator.Fault
	}{
		"an empty baseline":                   {"none", "", simulator.Fault{Kind: simulator.Empty}},
		"an empty listing in a baseline":      {"none", both, simulator.Fault{Kind: simulator.Empty, Type: "Report"}},
		"a baseline without permissions":      {"none", "", simulator.Fault{Kind: simulator.NoPermissions}},
		"a baseline without the second key":   {"none", "", simulator.Fault{Kind: simulator.NoAdditionalKey}},
		"empty when widened by a type":        {"Lakehouse", both, simulator.Fault{Kind: simulator.Empty, Type: "Report"}},
		"empty when widened to all types":     {"Lakehouse", "", simulator.Fault{Kind: simulator.Empty}},
		"a later scan without permissions":    {"", "", simulator.Fault{Kind: simulator.NoPermissions}},
		"a later scan without the second key": {"", "", simulator.Fault{Kind: simulator.NoAdditionalKey}},
		"the smaller listing is empty":        {both, both, simulator.Fault{Kind: simulator.Empty, Type: "Lakehouse"}},
		"the smaller section is empty":        {"", "", simulator.Fault{Kind: simulator.NoRecords, Type: "Lakehouse"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newHolder(t, tc.before)
				w.give(30, "Lakehouse", "Write", "ReadAll")
				w.give(40, "Report", "Read", "Write")
				if tc.before != "none" {
					w.start().pass(9 * time.Minute)
				}
				tc.fault.Times = 1
				w.tenant.Inject(tc.fault)
				w.config = holderConfig(tc.types)
				w.start().pass(2 * time.Minute)
				w.wantConfirming(true)

				w.start().pass(5 * time.Minute) // the doubt outlives a restart
				w.wantConfirming(false)
				w.wantStored(140)
				w.give(1, "Report", "Read")
				w.pass(30 * time.Minute)
				w.wantChanges("granted Read Report0")
			})
		})
	}
}

func TestAGainBesideADoubtedBaselineIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newHolder(t, "Lakehouse, Report")
		w.give(1, "Report", "Read")
		w.start().wantConfirming(true)
		w.give(1, "Report", "Write")
		w.start().pass(6 * time.Minute)
		w.wantChanges("granted Write Report0")
	})
}

func TestAUserWhoHoldsNothingGetsABaseline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newHolder(t, "").start()
		w.wantMetric("fabric_user_privileged_items{user=%q} 0", holder)
		w.pass(6 * time.Minute)
		w.wantConfirming(false)
		w.grant(holder, "Payroll", "Write")
		w.pass(10 * time.Minute)
		w.wantChanges("granted Write Payroll")
	})
}

func TestAKeyThatStaysAwayIsALoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newHolder(t, "")
		w.grant(holder, "Payroll", "Read", "ReadAll")
		w.start().tenant.Inject(simulator.Fault{Kind: simulator.NoAdditionalKey})
		w.pass(11 * time.Minute)
		w.wantChanges()
		w.pass(5 * time.Minute)
		w.wantConfirming(false)
		w.wantChanges("reduced ReadAll Payroll")
	})
}

func TestARecordThatSlipsBetweenPages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const items = 10_002
		w := newHolder(t, "Report")
		w.give(items, "Report", "Read")
		slip := simulator.Fault{Kind: simulator.Slip, Times: 1}

		w.tenant.Inject(slip)
		w.start().pass(time.Minute)
		w.wantMetric(`fabric_user_items{type="Report",user=%q} %d`, holder, items-1)
		w.pass(5 * time.Minute)
		w.wantConfirming(false)

		w.tenant.Inject(slip)
		w.pass(10 * time.Minute)
		w.wantConfirming(true)
		w.pass(5 * time.Minute)
		w.wantMetric(`fabric_user_items{type="Report",user=%q} %d`, holder, items)
		w.wantChanges()
	})
}

// The alert that pages takes its item from the listed changes, which are capped.
func TestAnEscalationIsListedAmongManyGrants(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newHolder(t, "")
		item := w.grant(holder, "Payroll", "Read")
		w.start().give(200, "Report", "Write")
		w.tenant.Grant(holder, item.ID, simulator.Unlogged, "Write")
		w.pass(11 * time.Minute)
		listed := w.scrape("fabric_user_permission_change_")
		if len(listed) != 25 || !strings.Contains(listed[0], `change="escalated"`) {
			t.Errorf("want the escalation and 24 grants, got:\n%s", strings.Join(listed, "\n"))
		}
	})
}
