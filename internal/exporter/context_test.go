package exporter

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// office is a tenant with the workspace Finance, in which the group Analysts is
// Viewer. Its four users are on a list that is scanned once a day, so that any
// other scan is a hint's.
type office struct {
	*world
	simulator.Actor
	users   []string
	reports []string // ids
}

const (
	daily         = noActivityLog + "scan: {min_interval: 1d}\n"
	withDirectory = "directory: {enabled: true}\n"
)

func newOffice(t *testing.T, switches simulator.Switches, settings string) office {
	tenant := simulator.New(simulator.Options{Users: 4, ItemsPerUser: 12, Packed: true, Switches: switches})
	o := office{Actor: tenant.Quietly(), users: tenant.UPNs()}
	o.CreateWorkspace("Finance")
	tenant.AddGroup("Analysts", o.users[1:]...)
	o.SetRole("Finance", "Analysts", simulator.Viewer)
	for i := range 7 {
		o.reports = append(o.reports, o.CreateItem("Finance", "Report", fmt.Sprint("Report ", i)).ID)
	}
	o.Label(o.reports[0], tenant.AddLabel("Confidential").ID)
	o.world = newWorld(t, tenant, daily+settings+watching(o.users...)).start()
	o.pass(2 * time.Hour)
	return o
}

// scansAfter returns the access API's requests, which are one a scan, in the two hours after an act.
func (o office) scansAfter(act func()) int {
	before := o.requests()
	act()
	o.pass(2 * time.Hour)
	return o.requests() - before
}

// wantContext checks the latest change of an item.
func (o office) wantContext(item, want string) {
	o.t.Helper()
	page, err := o.store.Changes(o.t.Context(), store.ChangeFilter{Item: access.Item{ID: item}}, store.Paging{Limit: 1})
	o.check(err)
	got := "no change"
	for _, c := range page.Rows {
		got = fmt.Sprint(c.Kind, " in ", c.Workspace, " ", c.Sensitivity)
		for _, path := range c.Paths {
			got += fmt.Sprint(", ", path.Kind, " ", path.Role, path.Groups)
		}
	}
	if got != want {
		o.t.Errorf("got %q, want %q", got, want)
	}
}

func TestAChangeKeepsTheContextOfItsDay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOffice(t, simulator.Switches{}, withDirectory)
		user, report := o.users[0], o.reports[0]
		o.tenant.AddGroup("Interns")
		o.AddMember("Analysts", "Interns")
		for _, step := range []struct {
			act  func()
			want string
		}{
			{func() { o.Share(report, user, "Read") }, "granted in Finance Confidential, share []"},
			{func() { o.Unshare(report, user) }, "revoked in Finance Confidential, share []"},
			{func() { o.AddMember("Interns", user) }, "granted in Finance Confidential, role Viewer[Interns Analysts]"},
			{func() { o.RemoveMember("Interns", user) }, "revoked in Finance Confidential, role Viewer[Interns Analysts]"},
			{func() { o.SetRole("Finance", user, simulator.Viewer) }, "granted in Finance Confidential, role Viewer[]"},
			{func() { o.SetRole("Finance", user, simulator.NoRole) }, "revoked in Finance Confidential, role Viewer[]"},
			{func() { o.RenameWorkspace("Finance", "Money") }, "revoked in Finance Confidential, role Viewer[]"},
		} {
			o.scansAfter(step.act)
			o.wantContext(report, step.want)
		}
		if want := `workspace=Finance sensitivity=Confidential paths="role Viewer through Analysts"`; !strings.Contains(o.log.take(), want) {
			t.Errorf("no line of the log has %s", want)
		}
	})
}

func TestContextWithoutTheDirectoryOrTheInventory(t *testing.T) {
	for settings, want := range map[string]string{
		"directory: {enabled: false}\n": "granted in Finance , share []",
		"inventory: {enabled: false}\n": "granted in  ",
	} {
		synctest.Test(t, func(t *testing.T) {
			o := newOffice(t, simulator.Switches{}, settings)
			o.Share(o.reports[1], o.users[0], "Read")
			o.pass(day)
			o.wantContext(o.reports[1], want)
		})
	}
}

func TestWhichGrantsAreHints(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOffice(t, simulator.Switches{}, withDirectory)
		user := o.users[0]
		for _, step := range []struct {
			name  string
			act   func()
			scans int
		}{
			{"a share", func() { o.Share(o.reports[0], user, "Read") }, 1},
			{"a share, while stopped", func() { o.stop(); o.Share(o.reports[1], user, "Read"); o.start() }, 1},
			{"a restart", func() { o.start() }, 0},
			{"a share that a refresh has shown", func() { o.Share(o.reports[2], user, "Read"); o.check(o.poller.Refresh(user)) }, 1},
			{"a group's role", func() { o.SetRole("Finance", "Analysts", simulator.Member) }, 3},
			{"Member to Admin", func() { o.SetRole("Finance", "Analysts", simulator.Admin) }, 0},
			{"a new item and a deleted one", func() { o.CreateItem("Finance", "Report", "New"); o.DeleteItem(o.reports[6]) }, 0},
			{"a group's first grant", func() { o.tenant.AddGroup("Interns", user); o.Share(o.reports[3], "Interns", "Read") }, 1},
			{"a group's last grant", func() { o.Unshare(o.reports[3], "Interns") }, 1},
			{"a share outside the types", func() {
				o.reload(daily + withDirectory + fmt.Sprintf("watch: [{users: [%q], types: [Lakehouse]}]", user))
				o.Share(o.reports[4], user, "Read")
			}, 0},
		} {
			if got := o.scansAfter(step.act); got != step.scans {
				t.Errorf("%s: %d scans, want %d", step.name, got, step.scans)
			}
		}
	})
}

func TestNoScanIsSpentOnAPathThatIsNotListed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const ratio = "fabric_inventory_listed_ratio"
		o := newOffice(t, simulator.Switches{GroupsUnlisted: true}, withDirectory)
		if got := o.scrape(ratio); len(got) > 0 {
			t.Errorf("got %q from scans before the first sweep", got)
		}
		o.pass(day)
		o.start()
		o.wantMetric(ratio + `{path="group"} 0`)
		o.wantMetric(ratio + `{path="share"} 1`)
		if stored, err := o.store.Listed(t.Context()); err != nil || stored[access.ByGroup] != (access.Sample{Way: access.ByGroup, Items: 21, Users: 3}) {
			t.Errorf("the store has %v, %v", stored, err)
		}
		if got := o.scansAfter(func() { o.AddMember("Analysts", o.users[0]) }); got != 0 {
			t.Errorf("%d scans for a group joined, want none", got)
		}
		if got := o.scansAfter(func() { o.Share(o.reports[0], o.users[0], "Read") }); got != 1 {
			t.Errorf("%d scans for a share, want 1", got)
		}

		o.tenant.SetSwitches(simulator.Switches{})
		o.pass(day)
		o.wantMetric(ratio + `{path="group"} 1`)
		if got := o.scansAfter(func() { o.SetRole("Finance", "Analysts", simulator.Member) }); got != 4 {
			t.Errorf("%d scans for a group's role once groups are listed, want 4", got)
		}
		if o.reload(daily + "inventory: {enabled: false}\n" + watching(o.users...)); len(o.scrape(ratio)) > 0 {
			t.Error("the ratio is served without the inventory")
		}
	})
}

func TestALossThatTheInventoryContradicts(t *testing.T) {
	for name, c := range map[string]struct {
		before  func(office)
		refresh bool
		waits   bool
	}{
		"waits":               {waits: true},
		"not after a refresh": {refresh: true},
		"not while sweeps fail": {before: func(o office) {
			o.tenant.Inject(simulator.Fault{API: simulator.Scanner, Kind: simulator.Fail, Status: 500})
		}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				o := newOffice(t, simulator.Switches{}, "")
				o.Share(o.reports[0], o.users[0], "Read")
				o.reload(noActivityLog + watching(o.users[0]))
				if c.before != nil {
					c.before(o)
				}
				o.pass(3*time.Hour + 10*time.Minute) // between two sweeps
				// To the exporter, this is one wrong answer.
				o.tenant.SetSwitches(simulator.Switches{SweepLag: 30 * time.Minute})
				known, scans := len(o.changes()), o.requests()
				o.Unshare(o.reports[0], o.users[0])
				if c.refresh {
					o.check(o.poller.Refresh(o.users[0]))
				}
				for o.requests() == scans {
					o.pass(10 * time.Second)
				}
				if waits := len(o.changes()) == known; waits != c.waits {
					t.Errorf("the loss waits: %t\n%s", waits, o.log.take())
				}
				o.pass(6 * time.Minute)
				if got := len(o.changes()) - known; got != 1 {
					t.Errorf("%d changes after a second scan, want 1", got)
				}
			})
		})
	}
}

func TestWorkspacesAreAWholeWatchList(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := simulator.New(simulator.Options{Users: 1, Packed: true})
		act := tenant.Quietly()
		act.CreateWorkspace("Finance")
		report := act.CreateItem("Finance", "Report", "Sales").ID
		const ada, bob, eve, zoe = "ada@sample.example", "bob@sample.example", "eve@sample.example", "zoe_other.example#ext#@sample.example"
		for _, user := range []string{ada, bob, eve, zoe} {
			tenant.AddUser(user)
		}
		tenant.AddGroup("Engineers", eve)
		tenant.AddApplication("Deployer")
		act.SetRole("Finance", ada, simulator.Admin)
		act.SetRole("Finance", bob, simulator.Viewer)
		act.SetRole("Finance", "Engineers", simulator.Contributor)
		act.SetRole("Finance", "Deployer", simulator.Admin)
		act.Share(report, zoe, "Read")

		w := newWorld(t, tenant, withDirectory+`watch: [{name: all, workspaces: ["*"]}]`).start()
		want := func(when string, users ...string) {
			t.Helper()
			var got []string
			for _, u := range w.View().Users {
				if strings.HasSuffix(u.Name, "@sample.example") && u.ScanSuccess {
					got = append(got, u.Name+" "+u.Watchlist)
				}
			}
			if fmt.Sprint(got) != fmt.Sprint(users) {
				t.Errorf("%s: scanned are %q, want %q", when, got, users)
			}
		}
		w.pass(10 * time.Minute)
		want("at first", ada+" all", eve+" all", zoe+" all")
		w.log.take()

		w.reload(withDirectory + `watch: [{name: first, users: [` + eve + `]}, {name: finance, workspaces: [Finance]}]`)
		want("after a reload", ada+" finance", eve+" first", zoe+" finance")
		w.reload(withDirectory + `watch: [{name: finance, workspaces: [Finance]}]`)
		w.log.take()
		ends := []func(){
			tenant.Inject(simulator.Fault{API: simulator.Scanner, Kind: simulator.Fail, Status: 500}),
			tenant.Inject(simulator.Fault{API: simulator.Graph, Kind: simulator.Fail, Status: 500}),
		}
		w.start().pass(3 * time.Hour)
		want("after a restart in an outage", ada+" finance", eve+" finance", zoe+" finance")
		if log := w.log.take(); strings.Count(log, "Watching users") != 1 || !strings.Contains(log, "removed=0") {
			t.Errorf("the roster changed:\n%s", log)
		}
		for _, end := range ends {
			end()
		}

		act.AddMember("Engineers", bob)
		w.pass(2 * time.Hour)
		want("after joining a group", ada+" finance", bob+" finance", eve+" finance", zoe+" finance")
		w.wantChanges()
		act.SetRole("Finance", ada, simulator.Viewer)
		w.pass(2 * time.Hour)
		want("after losing a role", bob+" finance", eve+" finance", zoe+" finance")
	})
}
