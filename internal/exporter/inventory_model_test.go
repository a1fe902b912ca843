package exporter

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// turn is one step of a random history of the tenant. Its numbers pick from
// whatever exists by then.
type turn struct {
	What             string
	Who, Where, With int
	Logged           bool
	Then             time.Duration
}

var turns = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) turn {
	// Small numbers are the likeliest, so acts often meet on one grant.
	return turn{
		What: rapid.SampledFrom([]string{
			"share", "role", "unshare", "fault", "join", "leave", "restart", "share", "role", "fault", "link", "unlink",
			"new item", "delete item", "rename", "label", "new workspace", "delete workspace", "delete user",
		}).Draw(t, "what"),
		Who:    rapid.IntRange(0, 9).Draw(t, "who"),
		Where:  rapid.IntRange(0, 9).Draw(t, "where"),
		With:   rapid.IntRange(0, 119).Draw(t, "with"),
		Logged: rapid.Bool().Draw(t, "logged"),
		Then:   rapid.SampledFrom([]time.Duration{0, 20 * time.Second, 2 * time.Minute, 0, 12 * time.Minute}).Draw(t, "then"),
	}
}), 60, 100)

// inventoryFaults is every way in which the inventory's sources can fail or be odd.
func inventoryFaults() (faults []simulator.Fault) {
	for _, kind := range []simulator.Kind{
		simulator.NoItemUsers, simulator.MissingWorkspace, simulator.NoWorkspaceUsers, simulator.ScanFails, simulator.DeepResult,
		simulator.CursorGone, simulator.RepeatedChanges, simulator.EmptyPages, simulator.OddStatus, simulator.OddKeys,
		simulator.OddArrays, simulator.RoleNone,
	} {
		faults = append(faults, simulator.Fault{Kind: kind})
	}
	faults = append(faults,
		simulator.Fault{API: simulator.GetInfo, Kind: simulator.Throttle, RetryAfter: simulator.NoRetryAfter},
		simulator.Fault{API: simulator.ScanStatus, Kind: simulator.Fail, Status: 404},
		simulator.Fault{API: simulator.ScanResult, Kind: simulator.Empty},
		simulator.Fault{API: simulator.Modified, Kind: simulator.Empty},
	)
	for _, api := range []simulator.API{simulator.Scanner, simulator.ScanResult, simulator.ItemUsers, simulator.OrgLinks, simulator.Delta, simulator.Graph} {
		for _, kind := range []simulator.Kind{simulator.Fail, simulator.Throttle, simulator.NotAllowed, simulator.Hang, simulator.CutBody, simulator.NotJSON} {
			faults = append(faults, simulator.Fault{API: api, Kind: kind})
		}
	}
	return faults
}

// switches sets each unknown by one bit.
func switches(bits int) simulator.Switches {
	on := func(n int) bool { return bits>>n&1 == 1 }
	s := simulator.Switches{GroupsUnlisted: on(0), RolesUnlisted: on(1), OrganizationListed: on(2), RolesNotRepeated: on(3)}
	if on(4) {
		s.SweepLag, s.DeltaLag, s.AuditLag = 29*time.Minute, 5*time.Minute, 10*time.Minute
	}
	return s
}

func TestTheInventoryIsTheTenantsAndRecordsOnlyItsChanges(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		seed, bits, history := rapid.Uint64().Draw(rt, "seed"), rapid.IntRange(0, 31).Draw(rt, "switches"), turns.Draw(rt, "turns")
		for _, s := range []simulator.Switches{switches(bits), switches(^bits)} {
			var err error
			synctest.Test(t, func(t *testing.T) {
				c := newCast(seed, s)
				w := newWorld(t, c.tenant, castConfig).start()
				w.pass(30 * time.Minute)
				m := newGrantOracle(w)
				for _, a := range history {
					c.play(m, a)
					w.pass(a.Then)
				}
				c.tenant.ClearFaults()
				w.pass(3 * time.Hour)
				m.verifyHoldings()
				err = m.verify(defaultBudgets())
			})
			if err != nil {
				rt.Fatalf("with %+v:\n%v", s, err)
			}
		}
	})
}

const castLatency = time.Second

const castConfig = `
scan: {min_interval: 1h}
inventory: {interval: 20m}
activity_log: {interval: 10m}
directory: {delta_interval: 10m, interval: 1h}
watch: [{name: cast, groups: [Outer, Inner, Other], workspaces: ["*"]}, {name: all, groups: [All Staff]}]
`

// cast is a small tenant with a principal of every type and a grant of every kind.
type cast struct {
	tenant       *simulator.Tenant
	who, groups  []string
	guest, label string
	number       int
}

func newCast(seed uint64, s simulator.Switches) *cast {
	t := simulator.New(simulator.Options{
		Seed: seed, Users: 3, ItemsPerUser: 2, Items: 4, Workspaces: 2, Packed: true, PageSize: 3, Latency: castLatency, Switches: s,
	})
	c := &cast{tenant: t, groups: []string{"Inner", "Outer", "Other"}, label: t.AddLabel("Secret").ID}
	users, a := t.Users(), t.Quietly()
	c.guest = t.AddUser("eve_example.org#EXT#@example.com").ID
	t.AddGroup("Inner", users[0].ID, c.guest)
	t.AddGroup("Outer", "Inner", users[1].ID)
	t.AddGroup("Other", users[2].ID)
	c.who = []string{users[0].ID, "Outer", c.guest, "Inner", users[1].ID, t.AddApplication("Robot").ID, "Other", users[2].ID}

	report := a.CreateReport("Payroll", "Sales", t.Items()[2].ID).ID
	a.Share(a.CreateApp("Payroll", "Shop", report).ID, "Inner", "Read")
	a.SetRole("Payroll", "Robot", simulator.Admin)
	a.SetRole("Payroll", "Other", simulator.Viewer)
	a.SetRole("Revenue", "Outer", simulator.Contributor)
	a.LinkToOrganization(report)
	return c
}

func pick[T any](list []T, n int) T { return list[n%len(list)] }

func (c *cast) play(m *grantOracle, step turn) {
	t, log := c.tenant, simulator.Unlogged
	if step.Logged {
		log = simulator.Logged(time.Duration(step.With%10) * time.Minute)
	}
	a, who := t.By("grace@example.com", log), pick(c.who, step.Who)
	item, workspace, group := pick(t.Items(), step.Where), pick(t.Workspaces(), step.Where).ID, pick(c.groups, step.Where)
	more := pick([]string{"Read", "Write", "Reshare", "ReadAll"}, step.With)
	if item.Type == "App" || more == "ReadAll" && item.Type != "Lakehouse" {
		more = "Read"
	}
	if step.Who == 9 && strings.HasSuffix(step.What, "share") {
		who = simulator.Organization
	}
	c.number++
	name := fmt.Sprint("Sample ", c.number)

	switch step.What {
	case "share":
		a.Share(item.ID, who, "Read", more)
	case "unshare":
		if more == "Read" {
			a.Unshare(item.ID, who)
		} else {
			a.Unshare(item.ID, who, more)
		}
	case "role":
		a.SetRole(workspace, who, pick([]simulator.Role{simulator.Member, simulator.NoRole, simulator.Viewer, simulator.Contributor, simulator.Admin}, step.With))
	case "join":
		if who != group {
			a.AddMember(group, who)
		}
	case "leave":
		a.RemoveMember(group, who)
	case "link":
		pick([]func(string){func(id string) { a.LinkToOrganization(id) }, a.PublishToWeb}, step.With)(item.ID)
	case "unlink":
		pick([]func(string){a.Unlink, a.Unpublish}, step.With)(item.ID)
	case "new item":
		a.CreateItem(workspace, pick([]string{"Lakehouse", "Dashboard", "Warehouse", "Dataflow", "PaginatedReport"}, step.With), name)
	case "delete item":
		if len(t.Items()) > 1 {
			a.DeleteItem(item.ID)
		}
	case "rename":
		a.RenameItem(item.ID, name)
		a.RenameWorkspace(workspace, name)
	case "label":
		a.Label(item.ID, pick([]string{c.label, ""}, step.With))
	case "new workspace":
		a.CreateItem(a.CreateWorkspace(name).ID, "Lakehouse", name)
	case "delete workspace":
		if slices.ContainsFunc(t.Items(), func(it simulator.Item) bool { return it.WorkspaceID != workspace }) {
			a.DeleteWorkspace(workspace)
		}
	case "delete user":
		if slices.Contains(c.who, c.guest) {
			a.DeleteUser(c.guest)
			c.who = slices.DeleteFunc(c.who, func(id string) bool { return id == c.guest })
		}
	case "fault":
		fault := pick(inventoryFaults(), step.With)
		fault.Times = 1 + step.Who%4
		t.Inject(fault)
	case "restart":
		m.w.start()
	}
}

func TestWithoutTheScannerAllThatIsReleasedWorks(t *testing.T) {
	// released plays one history, and returns its changes and series.
	released := func(config string, status int) (lines []string) {
		synctest.Test(t, func(t *testing.T) {
			c := newCast(1, simulator.Switches{})
			for _, api := range []simulator.API{simulator.Scanner, simulator.ItemUsers, simulator.OrgLinks, simulator.WebLinks} {
				c.tenant.Inject(simulator.Fault{API: api, Kind: simulator.Fail, Status: status})
			}
			w := newWorld(t, c.tenant, config+"scan: {min_interval: 2h}\nwatch: [{groups: [All Staff, Inner]}]\n").start()
			w.pass(30 * time.Minute)
			for n, user := range c.tenant.UPNs() {
				c.tenant.EditAtRandom(user, pick([]simulator.Log{simulator.Logged(time.Minute), simulator.Unlogged}, n))
			}
			for _, wait := range []time.Duration{20 * time.Minute, 3 * time.Hour} { // for the hints, then the rotation
				w.pass(wait)
				found := map[string]bool{}
				for _, change := range w.changes() {
					found[fmt.Sprint("by ", wait, ": ", change.User, change.Kind, change.Permission, change.Item.ID)] = true
				}
				if len(found) == 0 {
					t.Errorf("no change was found in %v", wait)
				}
				lines = slices.Concat(lines, slices.Sorted(maps.Keys(found)), w.gauges(), w.scrape(
					"fabric_user_scan_success", "fabric_user_permission_changes_total", "fabric_watchlist_users",
					`fabric_api_up{api="access"}`, `fabric_api_up{api="activity`, `fabric_api_up{api="graph"}`))
				w.start()
			}
			if asked := len(c.tenant.Requests(simulator.Scanner)) > 0; asked != (config == "") {
				t.Errorf("with %q the scanner was asked: %t", config, asked)
			}
		})
		return lines
	}
	want := released("inventory: {enabled: false}\n", 500)
	for _, status := range []int{404, 500} {
		if got := released("", status); !slices.Equal(got, want) {
			t.Errorf("with the scanner answering %d:\n%s\nwant:\n%s", status, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
}
