package inventory

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestEachWorkspaceIsSweptOnceAnInterval(t *testing.T) {
	run(t, 950, watchAda, func(f *fixture) {
		f.start(10 * time.Minute)
		f.wantMetric("fabric_inventory_workspaces", 950)
		f.wantMetric("fabric_inventory_unswept_workspaces", 0)
		f.wantMetric("fabric_inventory_sweep_interval_seconds", 3600)
		want(f, "at once", f.tenant.PeakScans(), maxRunning)

		f.act.SetRole("Finance", bob, simulator.Member)
		f.act.Share(f.sales.ID, gus, "Read")
		f.pass(3 * time.Hour)
		f.wantChanges(bob+" gained Member on Finance/", gus+" gained Read on Finance/Sales")
		f.wantLogged(2, `level=DEBUG msg="Grant changed"`)
		want(f, "sweeps", f.requests(simulator.GetInfo), 4*10)
		if age := time.Since(f.OldestSweep()); age > 11*time.Minute {
			t.Errorf("the oldest sweep is %s old", age)
		}
	})
}

func TestARestartGoesOnWhereItWas(t *testing.T) {
	run(t, 550, watchAda, func(f *fixture) {
		f.start(time.Minute)
		f.start(10 * time.Minute)
		f.wantMetric("fabric_inventory_workspaces", 550)
		want(f, "sweeps", f.requests(simulator.GetInfo), 6)

		f.Logged([]finding.Evidence{roleEvent(f.finance.ID)})
		f.pass(5 * time.Minute)
		f.start(30 * time.Minute)
		want(f, "sweeps with the two out of turn", f.requests(simulator.GetInfo), 8)
		f.wantChanges()
	})
}

func TestAnEventIsSweptAtOnceAndAgain(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.start(5 * time.Minute)
		f.tenant.SetSwitches(simulator.Switches{SweepLag: 20 * time.Minute})
		f.act.SetRole("Finance", bob, simulator.Viewer)
		other, logged := f.tenant.Workspace("Team 4").ID, time.Now()
		f.Logged([]finding.Evidence{roleEvent(f.finance.ID), roleEvent(other), roleEvent("not an id")})
		want(f, "awaits", f.AwaitsSweep(f.finance.ID, logged), true)
		f.pass(5 * time.Minute)
		want(f, "awaits", f.AwaitsSweep(f.finance.ID, logged), false)
		f.wantChanges()
		f.pass(30 * time.Minute)
		f.wantChanges(bob + " gained Viewer on Finance/")
		want(f, "sweeps", f.requests(simulator.GetInfo), 3)
		want(f, "the other", f.sweepsOf(other)[1:], []time.Time{logged, logged.Add(30 * time.Minute)})
	})
}

func TestSweepSoonAsksOnce(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.start(5 * time.Minute)
		since := time.Now()
		for range 30 {
			f.SweepSoon(f.finance.ID, since)
			f.pass(10 * time.Second)
		}
		want(f, "sweeps", len(f.sweepsOf(f.finance.ID)), 2)
		want(f, "awaits an unknown one", f.AwaitsSweep("unknown", since), false)
	})
}

func TestAShortBudgetStarvesNobody(t *testing.T) {
	run(t, 1000, "inventory: {requests: 6}\nwatch: [{workspaces: [Finance]}]", func(f *fixture) {
		f.start(2 * time.Hour)
		want(f, "interval", f.scrape("fabric_inventory_sweep_interval"), []string{"fabric_inventory_sweep_interval_seconds 6004.007"})
		var flood []finding.Evidence
		for _, w := range f.tenant.Workspaces()[100:400] {
			flood = append(flood, roleEvent(w.ID))
		}
		start := time.Now()
		for range 12 * 6 {
			for i := range flood {
				flood[i].At = time.Now()
			}
			f.Logged(flood)
			f.pass(5 * time.Minute)
		}
		if oldest := f.OldestSweep(); oldest.Before(start.Add(2 * time.Hour)) {
			t.Errorf("a workspace was last swept %s ago", time.Since(oldest))
		}
		if watched, named := len(f.sweepsOf(f.finance.ID)), len(f.sweepsOf(flood[0].Workspace)); watched < 7 || named < 6 {
			t.Errorf("%d sweeps of the watched workspace, and %d of one with events", watched, named)
		}
		if peak := f.tenant.Peak(simulator.GetInfo); peak > 6 {
			t.Errorf("%d sweeps in a window", peak)
		}
	})
}

func TestOneBadWorkspaceHoldsUpNoOthers(t *testing.T) {
	for name, fault := range map[string]simulator.Fault{
		"refused":        {Kind: simulator.Fail, API: simulator.GetInfo, Status: http.StatusBadRequest},
		"failed":         {Kind: simulator.ScanFails},
		"no status":      {Kind: simulator.Fail, API: simulator.ScanStatus},
		"no result":      {Kind: simulator.Fail, API: simulator.ScanResult},
		"not JSON":       {Kind: simulator.NotJSON, API: simulator.ScanResult},
		"nested too far": {Kind: simulator.DeepResult},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, 300, watchAda, func(f *fixture) {
				fault.Workspace = f.finance.ID
				end := f.tenant.Inject(fault)
				f.start(35 * time.Minute)
				f.wantMetric("fabric_inventory_workspaces", 299)
				f.wantMetric("fabric_inventory_unswept_workspaces", 1)
				f.wantLogged(0, "Cannot read a part")
				want(f, "awaits", f.AwaitsSweep(f.finance.ID, time.Now()), false)

				before := f.requests(simulator.GetInfo)
				f.pass(5 * time.Hour)
				if more := f.requests(simulator.GetInfo) - before; more > 5*4+12 {
					t.Errorf("%d sweeps in 5 hours", more)
				}
				f.wantLogged(0, "Cannot read a part")
				end()
				f.pass(5 * time.Hour)
				f.wantMetric("fabric_inventory_workspaces", 300)
			})
		})
	}
}

func TestAnOversizedResultIsHalved(t *testing.T) {
	run(t, 100, watchAda, func(f *fixture) {
		f.tenant.Inject(simulator.Fault{Kind: simulator.Oversized, API: simulator.ScanResult, Times: 1})
		f.start(10 * time.Minute)
		f.wantMetric("fabric_inventory_workspaces", 100)
		f.wantLogged(1, `msg="A sweep failed; trying smaller batches" workspaces=100 next_batch=50`)
		f.wantLogged(1, "larger than 512 MiB")
		f.wantLogged(0, "not JSON")
		want(f, "results", f.requests(simulator.ScanResult), 3)
	})
}

func TestAnOutageCostsFewRequestsAndChangesNothing(t *testing.T) {
	for name, tc := range map[string]struct {
		fault simulator.Fault
		down  []microsoft.Name
	}{
		"500":     {simulator.Fault{API: simulator.Scanner}, []microsoft.Name{microsoft.Sweep, microsoft.Workspaces}},
		"404":     {simulator.Fault{API: simulator.Scanner, Status: http.StatusNotFound}, []microsoft.Name{microsoft.Sweep, microsoft.Workspaces}},
		"refused": {simulator.Fault{API: simulator.GetInfo, Kind: simulator.NotAllowed}, []microsoft.Name{microsoft.Sweep}},
		"failed":  {simulator.Fault{Kind: simulator.ScanFails}, []microsoft.Name{microsoft.Sweep}},
		"status":  {simulator.Fault{API: simulator.ScanStatus}, []microsoft.Name{microsoft.SweepStatus}},
		"result":  {simulator.Fault{API: simulator.ScanResult}, []microsoft.Name{microsoft.SweepResult}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, 500, watchAda, func(f *fixture) {
				f.start(30 * time.Minute)
				f.tenant.Inject(tc.fault)
				f.act.SetRole("Finance", bob, simulator.Viewer)
				before := f.requests(simulator.GetInfo)
				f.pass(6 * time.Hour)
				if sweeps := f.requests(simulator.GetInfo) - before; sweeps > 6*4+12 {
					t.Errorf("%d sweeps in 6 hours", sweeps)
				}
				want(f, "down", f.down(), tc.down)
				f.wantLogged(len(tc.down), "Cannot read a part")
				want(f, "awaits", f.AwaitsSweep(f.finance.ID, time.Now()), false)
				f.wantMetric("fabric_inventory_workspaces", 500)

				f.tenant.ClearFaults()
				f.pass(30 * time.Minute)
				want(f, "down", f.down(), nil)
				f.wantChanges(bob + " gained Viewer on Finance/")
			})
		})
	}
}

func TestThrottlingIsNoFailure(t *testing.T) {
	for _, api := range []simulator.API{simulator.GetInfo, simulator.ScanStatus, simulator.ScanResult} {
		run(t, 100, watchAda, func(f *fixture) {
			f.tenant.Inject(simulator.Fault{Kind: simulator.Throttle, API: api, Times: 4})
			f.start(10 * time.Minute)
			f.wantMetric("fabric_inventory_workspaces", 100)
			f.wantLogged(0, "failed")
		})
	}
}

func TestWhatASweepLeavesOutIsUnknown(t *testing.T) {
	for _, kind := range []simulator.Kind{simulator.MissingWorkspace, simulator.NoWorkspaceUsers, simulator.NoItemUsers} {
		run(t, 5, watchAda, func(f *fixture) {
			f.act.Share(f.sales.ID, bob, "Read")
			f.start(5 * time.Minute)
			end := f.tenant.Inject(simulator.Fault{Kind: kind, API: simulator.ScanResult, Workspace: f.finance.ID})
			f.pass(3 * time.Hour)
			place := f.place(f.sales.ID)
			want(f, "roles and shares", [2]int{len(place.Workspace.Roles), len(place.Item.Shares)}, [2]int{1, 1})
			if kind == simulator.NoItemUsers {
				f.wantLogged(1, "did not tell all shares")
			} else {
				f.wantLogged(1, "did not tell the grants")
				f.wantMetric("fabric_inventory_unswept_workspaces", 1)
			}
			end()
			f.pass(time.Hour)
			f.wantChanges()
			want(f, "sweeps", f.requests(simulator.GetInfo), 5)
		})
	}
}

func TestAnUnreadableUserIsLoggedOnce(t *testing.T) {
	for text, line := range map[string]string{
		`"users": [{}]`: "did not tell the grants",
		`"users": [], "reports": [{"id": "r", "users": []}, {"id": "s", "users": [{}]}]`: `err="item s: one of the users has no id"`,
	} {
		run(t, 5, watchAda, func(f *fixture) {
			body := fmt.Sprintf(`{"workspaces": [{"id": %q, %s}]}`, f.finance.ID, text)
			f.tenant.Inject(simulator.Fault{Kind: simulator.Custom, API: simulator.ScanResult, Text: body})
			f.start(3 * time.Hour)
			f.wantLogged(1, line)
			f.wantLogged(1, "one of the users has no id")
		})
	}
}

func TestAWorkspaceThatIsNoLongerListedStopsCounting(t *testing.T) {
	run(t, 5, "watch: [{workspaces: [Finance]}]", func(f *fixture) {
		f.start(5 * time.Minute)
		end := f.tenant.Inject(simulator.Fault{Kind: simulator.MissingWorkspace, API: simulator.Modified, Workspace: f.finance.ID})
		f.pass(15 * time.Minute)
		f.wantMetric("fabric_inventory_workspaces", 5)
		f.pass(15 * time.Minute)
		f.wantMetric("fabric_inventory_workspaces", 4)
		want(f, "series", f.scrape("fabric_workspace"), nil)
		want(f, "gone", f.place(f.sales.ID).Item.GoneAt.IsZero(), false)

		f.act.SetRole("Finance", bob, simulator.Viewer)
		end()
		f.pass(20 * time.Minute)
		f.wantChanges(bob + " gained Viewer on Finance/")
		want(f, "gone", f.place(f.sales.ID).Item.GoneAt.IsZero(), true)
		want(f, "list", f.WorkspaceList(f.finance.ID), "default")
	})
}

func TestAClockThatIsSetBackLosesNoChange(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.start(5 * time.Minute)
		f.skew.Store(int64(-24 * time.Hour))
		f.act.SetRole("Finance", bob, simulator.Viewer)
		want(f, "awaits", f.AwaitsSweep(f.finance.ID, f.opts.Clock.Now()), true)
		f.pass(time.Hour)
		f.wantChanges(bob + " gained Viewer on Finance/")
	})
}

func TestTurningItOffErasesIt(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		personal := f.act.CreatePersonalWorkspace(bob)
		draft := f.act.CreateItem(personal.ID, "Report", "Draft")
		f.act.PublishToWeb(draft.ID)
		f.start(10 * time.Minute)
		knows := func(upn string) bool {
			p, err := f.opts.Store.FindPrincipal(f.t.Context(), upn)
			f.check(err)
			return p.ID != ""
		}
		want(f, "knows", knows(bob), true)

		f.reload(watchAda + "inventory: {personal_workspaces: false}")
		f.Logged([]finding.Evidence{roleEvent(personal.ID)})
		f.pass(2 * time.Hour)
		want(f, "knows", [3]bool{knows(ada), knows(bob), f.place(draft.ID).Item.ID != ""}, [3]bool{true, false, false})
		f.wantMetric("fabric_inventory_workspaces", 5)

		f.reload(watchAda)
		f.pass(10 * time.Minute)
		want(f, "links", len(f.place(draft.ID).Item.Shares), 1)
		f.wantChanges()

		f.Logged([]finding.Evidence{roleEvent(f.finance.ID)})
		f.pass(time.Second)
		f.reload(watchAda + "inventory: {enabled: false}")
		requests := f.requests(simulator.Scanner) + f.requests(simulator.WebLinks)
		f.act.SetRole("Finance", bob, simulator.Viewer)
		f.pass(2 * time.Hour)
		want(f, "requests", f.requests(simulator.Scanner)+f.requests(simulator.WebLinks), requests)
		want(f, "knows", [2]bool{knows(ada), f.place(f.sales.ID).Item.ID != ""}, [2]bool{})
		want(f, "series", strings.Join(f.scrape("fabric"), ""), "")

		f.reload(watchAda)
		f.pass(10 * time.Minute)
		f.wantMetric("fabric_inventory_workspaces", 6)
		f.wantChanges()
	})
}
