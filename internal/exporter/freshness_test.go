package exporter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// The acts whose delays are measured, and a second view of the first.
const (
	loggedShare   = "A logged share"
	fromReadable  = "The same, from its event being readable"
	unloggedShare = "An unlogged share"
	removedShare  = "A share removed"
	joinedGroup   = "A group joined"
)

// delays is how long the acts of each kind took to reach the metrics.
type delays map[string][]time.Duration

// freshness is a tenant whose users cost seven requests each, and how long each
// configuration is measured on it.
type freshness struct {
	users, workspaces, groups int
	measureFor                time.Duration

	*world
	seeded []holding // that are still to be removed, in a random order
	joins  []holding // the same, for joining the group that gives the item
	group  map[string]string
}

// holding is a user's UPN and an item's id.
type holding struct{ user, item string }

// TestFreshness is the benchmark of hints against plain rotation. It is a test
// because synctest needs one, and its figures are simulated time. With -full -v
// it prints the table in docs/freshness.md.
func TestFreshness(t *testing.T) {
	f := freshness{users: testenv.Size(30, 6), workspaces: 20, groups: 3, measureFor: 2 * time.Hour}
	if *full {
		f = freshness{users: 5000, workspaces: 5000, groups: 50, measureFor: 2 * day}
	}
	synctest.Test(t, func(t *testing.T) {
		unlogged := []string{unloggedShare, removedShare, joinedGroup}
		f.setUp(t)
		rotation := f.measure(false, false, append(unlogged, loggedShare))
		log := f.measure(true, false, []string{loggedShare})
		both := f.measure(true, true, append(unlogged, loggedShare))

		for _, kind := range append([]string{loggedShare, fromReadable}, unlogged...) {
			t.Logf("| %s | %d | %s | %s | %s | %.0f |", kind, len(both[kind]), rotation.spread(kind), log.spread(kind), both.spread(kind),
				float64(rotation.percentile(kind, 50))/float64(both.percentile(kind, 50)))
		}
		for kind, most := range map[string]time.Duration{
			fromReadable: 15 * time.Minute, unloggedShare: 100 * time.Minute, removedShare: 100 * time.Minute, joinedGroup: 10 * time.Minute,
		} {
			if got := both.percentile(kind, 95); got > most || len(both[kind]) == 0 {
				t.Errorf("%s: the 95th percentile of %d is %s, want at most %s", kind, len(both[kind]), got, most)
			}
			if *full && rotation.percentile(kind, 50) < 50*both.percentile(kind, 50) {
				t.Errorf("%s: want a median 50 times lower than by the rotation", kind)
			}
		}
		// Polls and scans fall differently in the two runs, by up to a minute or two each.
		noise := time.Minute
		if !*full {
			noise *= 3
		}
		for _, p := range []int{50, 95} {
			if both.percentile(fromReadable, p) > log.percentile(fromReadable, p)+noise {
				t.Errorf("the inventory slows the %dth percentile of logged shares down", p)
			}
		}
		if log.percentile(fromReadable, 50) > 5*time.Minute || both.percentile(fromReadable, 50) > 5*time.Minute {
			t.Error("from a readable event to its metric, want a median of 5 minutes")
		}
		f.checkBudgets()
	})
}

// setUp makes the tenant, and runs the exporter until every user has a baseline.
func (f *freshness) setUp(t *testing.T) {
	tenant := simulator.New(simulator.Options{
		Seed: 1, Users: f.users, ItemsPerUser: 6, Items: 2 * f.workspaces, Workspaces: f.workspaces - f.groups,
		Latency: time.Second, Retention: day, Switches: simulator.Switches{SweepLag: 30 * time.Minute, DeltaLag: time.Minute},
	})
	random, users := rand.New(rand.NewPCG(3, 4)), tenant.UPNs()
	for _, user := range users {
		for _, h := range tenant.Holdings(user) {
			if h.Type != "App" { // no sweep shows a seeded one
				f.seeded = append(f.seeded, holding{user, h.ID})
			}
		}
	}
	f.group = map[string]string{}
	for i := range f.groups {
		name := fmt.Sprint("Team ", i)
		tenant.AddGroup(name)
		tenant.Quietly().CreateWorkspace(name)
		tenant.Quietly().SetRole(name, name, simulator.Viewer)
		item := tenant.Quietly().CreateItem(name, "Report", name).ID
		f.group[item] = name
		for _, user := range users {
			f.joins = append(f.joins, holding{user, item})
		}
	}
	for _, s := range [][]holding{f.seeded, f.joins} {
		random.Shuffle(len(s), func(i, j int) { s[i], s[j] = s[j], s[i] })
	}

	f.world = newWorld(t, tenant, f.configure(false, false)).start()
	for f.pass(time.Minute); f.View().FirstRotationLeft > 0; {
		f.pass(10 * time.Minute)
	}
}

func (f *freshness) configure(log, inventory bool) string {
	directory := "{interval: 1d}"
	if !inventory {
		directory = "{interval: 1d, delta_interval: 1h}" // it then gives no hint, and only costs time
	}
	return fmt.Sprintf("activity_log: {enabled: %t}\ninventory: {enabled: %t}\ndirectory: %s\nwatch: [{groups: [%s, %s]}]",
		log, inventory, directory, simulator.AllStaff, simulator.Guests)
}

// measure makes 10 logged and 2 unlogged acts an hour, at the same random times
// in each call. It measures some kinds among those of the first measureFor, and
// keeps up the load until the last of them is found.
func (f *freshness) measure(log, inventory bool, kinds []string) delays {
	f.t.Logf("measuring with the log %t and the inventory %t", log, inventory)
	f.reload(f.configure(log, inventory))
	f.pass(3 * time.Hour) // for the first sweeps, and what the log has from before
	ids := map[string]int64{}
	f.check(f.store.Users(func(u store.User, _ []access.Count) { ids[u.Name()] = u.ID }))

	type key struct {
		user int64
		item string
	}
	result, waiting := delays{}, map[key]act{}
	random, users, workspaces := rand.New(rand.NewPCG(1, 2)), f.tenant.UPNs(), f.tenant.Workspaces()
	workspaces = slices.DeleteFunc(workspaces, func(w simulator.Workspace) bool { return strings.HasPrefix(w.Name, "Team ") })
	rotation := time.Duration(7*f.users) * time.Hour / 190
	for n, began := 0, time.Now(); time.Since(began) < f.measureFor || len(waiting) > 0; n++ {
		if time.Since(began) > f.measureFor+2*rotation+2*time.Hour {
			f.t.Fatalf("never found: %v", waiting)
		}
		now, measured := time.Now(), time.Since(began) < f.measureFor
		if measured || log { // the load does not slow the rotation alone
			a := f.act(n, random, users[random.IntN(len(users))], workspaces[random.IntN(len(workspaces))].ID)
			if measured && slices.Contains(kinds, a.kind) {
				waiting[key{ids[strings.ToLower(a.user)], a.item}] = a
			}
		}
		f.pass(time.Duration(random.ExpFloat64() * float64(time.Hour/12)))
		f.log.take()
		// A change is served from the moment at which it is found.
		f.check(f.store.ChangesSince(now.Add(-time.Second), func(user int64, c access.Change) {
			if a, ok := waiting[key{user, c.Item.ID}]; ok {
				delete(waiting, key{user, c.Item.ID})
				result.add(a, c.FoundAt)
			}
		}))
	}
	return result
}

// act is something done to a user's holding.
type act struct {
	kind string
	holding
	at  time.Time
	lag time.Duration // of its event
}

// act does the n-th act. A share is of a new report in the workspace, with the user.
func (f *freshness) act(n int, random *rand.Rand, user, workspace string) act {
	a, quietly := act{kind: loggedShare, at: time.Now()}, f.tenant.Quietly()
	if n%6 == 0 {
		a.kind = []string{unloggedShare, removedShare, joinedGroup}[n/6%3]
	}
	switch a.kind {
	case removedShare:
		a.holding, f.seeded = f.seeded[0], f.seeded[1:]
		quietly.Unshare(a.item, a.user)
	case joinedGroup:
		a.holding, f.joins = f.joins[0], f.joins[1:]
		quietly.AddMember(f.group[a.item], a.user)
	default:
		log := simulator.Unlogged
		if a.kind == loggedShare {
			a.lag = 5*time.Minute + time.Duration(random.Int64N(int64(25*time.Minute)))
			log = simulator.Log{Lag: a.lag, Shape: []simulator.Shape{simulator.Share, simulator.ShareByMail, simulator.FolderAccess}[random.IntN(3)]}
		}
		a.holding = holding{user, quietly.CreateItem(workspace, "Report", "Sample report").ID}
		f.tenant.Grant(user, a.item, log, "Read")
	}
	return a
}

func (f *freshness) checkBudgets() {
	for api, most := range map[simulator.API]int{
		simulator.Access: 190, simulator.Activity: 100, simulator.Modified: 30, simulator.GetInfo: 150, simulator.ScanStatus: 10000,
		simulator.ScanResult: 500, simulator.ItemUsers: 200, simulator.OrgLinks: 200, simulator.WebLinks: 200,
	} {
		if f.t.Logf("%s: at most %d requests in a window", api, f.tenant.Peak(api)); f.tenant.Peak(api) > most {
			f.t.Errorf("%s is over its budget of %d", api, most)
		}
	}
}

func (d delays) add(a act, found time.Time) {
	d[a.kind] = append(d[a.kind], found.Sub(a.at))
	if a.kind == loggedShare {
		d[fromReadable] = append(d[fromReadable], max(0, found.Sub(a.at)-a.lag))
	}
}

// percentile returns the p-th percentile by nearest rank, or 0 of nothing.
func (d delays) percentile(kind string, p int) time.Duration {
	if len(d[kind]) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(d[kind]))[(len(d[kind])*p+99)/100-1]
}

func (d delays) spread(kind string) string {
	if len(d[kind]) == 0 {
		return ""
	}
	return fmt.Sprint(round(d.percentile(kind, 50)), " / ", round(d.percentile(kind, 95)))
}
