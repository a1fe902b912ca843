package exporter

import (
	"database/sql"
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

var (
	monthSeed  = flag.Uint64("month.seed", 1, "seed of the simulated month")
	monthTrace = flag.Bool("month.trace", false, "log its acts, faults, restarts and steps of the clock")
)

const (
	day     = 24 * time.Hour
	maxSkew = 3 * time.Hour

	// A round of the month has some windows of acts and faults, and then some of
	// calm, after which every source must have caught up.
	stormWindows, calmWindows = 5, 5
)

// month is the whole exporter on a stage for 30 days.
type month struct {
	*play
	users                int
	window, pollInterval time.Duration
	budgets              map[simulator.API]int
	retention            time.Duration
	faults               []simulator.Fault // still to come
	reloads              int

	// Of the present round.
	deeds    []*deed
	holdings *oracle
	grants   *grantOracle
}

// TestMonth runs 30 days of acts, faults, restarts, reloads and steps of the
// clock. Without -full, the window is longer and the budgets are smaller.
func TestMonth(t *testing.T) {
	m := &month{users: 20, window: time.Hour, pollInterval: 3 * time.Minute, budgets: defaultBudgets()}
	if !*full {
		m.users, m.window = 7, testenv.Size(6*time.Hour, 36*time.Hour)
		m.pollInterval = m.window / 6
		m.budgets[simulator.Access], m.budgets[simulator.Activity], m.budgets[simulator.GetInfo] = 70, 24, 12
	}
	synctest.Test(t, m.run)
}

func (m *month) yaml() string {
	return fmt.Sprintf(`
budget: {requests: %d, window: %s}
scan: {min_interval: %s}
changes: {retention: %s, privileged: [Write, Reshare, Execute, ReadAll%s]}
directory: {interval: %[2]s, delta_interval: %[6]s}
activity_log: {requests: %[7]d, interval: %[6]s}
inventory: {requests: %[8]d, interval: %[2]s}
watch: [{name: list%[9]d, groups: [%[10]s, %[11]s, Many, Few, Outer]}, {name: vault, workspaces: [Vault]}]`,
		m.budgets[simulator.Access], m.window, m.window/2, m.retention, pick([]string{"", ", Unheld"}, m.reloads), m.pollInterval,
		m.budgets[simulator.Activity], m.budgets[simulator.GetInfo], m.reloads%3, simulator.AllStaff, simulator.Guests)
}

func monthFaults() []simulator.Fault {
	return slices.Concat(accessFaults(), inventoryFaults(), []simulator.Fault{
		{Kind: simulator.BareIDs},
		{Kind: simulator.OddEvents},
		{Kind: simulator.ExpiredSecret},
		{API: simulator.Graph, Kind: simulator.Throttle, RetryAfter: simulator.FractionalSeconds},
		{API: simulator.Activity, Kind: simulator.Fail},
		{API: simulator.Activity, Kind: simulator.Hang},
		{API: simulator.Activity, Kind: simulator.Throttle},
		{API: simulator.Audits, Kind: simulator.Fail},
		{API: simulator.Audits, Kind: simulator.Throttle},
		{API: simulator.WebLinks, Kind: simulator.Fail},
		{API: simulator.Labels, Kind: simulator.NotAllowed},
	})
}

func (m *month) run(t *testing.T) {
	round := (stormWindows + calmWindows) * m.window
	rounds := int(30 * day / round)
	m.retention = max(5*day, 2*round)
	m.begin(t, 2*round)

	var early footprint
	for n := range rounds {
		// No restart in the middle of the month, where it would hide a leak.
		first, last := rounds*2/5, rounds*5/6
		m.round(n <= first || n > last, (len(monthFaults())+rounds-1)/rounds)
		if t.Failed() {
			t.Fatalf("in round %d of %d", n+1, rounds)
		}
		if n == first {
			early = m.footprint()
		}
		// Until the history is as old as the retention, it has to grow.
		if n == last && time.Duration(first+1)*round >= m.retention {
			m.checkGrowth(early, m.footprint())
		}
	}
	t.Log(m.figures)
	for api, limit := range m.budgets {
		t.Logf("%s: at most %d of %d requests", api, m.Peak(api), limit)
	}
	m.checkNothingIsLeft()
}

// begin sets the stage, and waits for every baseline.
func (m *month) begin(t *testing.T, history time.Duration) {
	random := rand.New(rand.NewPCG(*monthSeed, 2))
	m.play = &play{figures: map[string]int{}, stage: newStage(random, simulator.Options{
		Seed: *monthSeed, Users: m.users, ItemsPerUser: 8, Items: 32, Window: m.window, ScanTime: 2 * time.Minute,
		Latency: castLatency, Retention: history,
	})}
	m.directory = true
	if *full {
		// Of over a thousand. Runs of one seed differ, as goroutines wake in any order.
		m.mayBeWrong = 5
	}
	time.Sleep(maxSkew + m.window) // the set-up is old
	m.switches = simulator.Switches{SweepLag: 20 * time.Minute, DeltaLag: 5 * time.Minute, AuditLag: 10 * time.Minute}
	m.SetSwitches(m.switches)
	lastingFaults(m.Tenant)
	m.Inject(simulator.Fault{Kind: simulator.MissingFields, Times: 2})
	m.world = newWorld(t, m.Tenant, m.yaml()).start()
	m.pass(3 * m.window)
}

// round plays acts under one fault after another, and has each oracle judge them.
func (m *month) round(restarts bool, faults int) {
	m.deeds, m.holdings, m.grants = nil, newOracle(m.world, m.watched), newGrantOracle(m.world)
	m.holdings.slack, m.grants.slack = maxSkew, maxSkew
	end := time.Now().Add((stormWindows + calmWindows) * m.window)
	faults = max(faults, stormWindows)
	turn := stormWindows * m.window / time.Duration(faults)
	for range faults {
		endFault := m.Inject(m.nextFault())
		for range 8 {
			m.act(m.draw(), turn/4)
			m.pass(m.upTo(turn / 6))
		}
		m.disturb(restarts)
		m.pass(m.upTo(turn / 3))
		endFault()
	}

	m.pass(time.Until(end.Add(-2 * m.window)))
	if user := oneOf(m.rand, m.watched...); !m.View().Find(user).Confirming {
		defer m.Inject(simulator.Fault{Kind: simulator.Empty, User: user, Times: 1})()
		m.check(m.Refresh(user))
	}
	m.pass(time.Until(end))

	m.check(m.poller.Healthy())
	for _, err := range []error{m.holdings.verify(), m.grants.verify(m.budgets)} {
		if err != nil {
			m.t.Error(err)
		}
	}
	m.judge(m.deeds)
	m.log.take()
}

func (m *month) upTo(longest time.Duration) time.Duration {
	return time.Duration(m.rand.Int64N(int64(longest)))
}

// nextFault deals every fault once, in a random order, before it repeats any.
func (m *month) nextFault() (f simulator.Fault) {
	if len(m.faults) == 0 {
		m.faults = monthFaults()
	}
	i := m.rand.IntN(len(m.faults))
	f, m.faults = m.faults[i], slices.Delete(m.faults, i, i+1)
	if f.Kind == simulator.EndlessPages {
		f.Times = m.budgets[simulator.Access] + 20 // at full size, more than a listing may have
	}
	m.note("fault %d of %q", f.Kind, f.API)
	return f
}

// act plays an act, unless it overlaps one of this round. It undoes some within a time.
func (m *month) act(a *deed, undoWithin time.Duration) {
	if a == nil || slices.ContainsFunc(m.deeds, a.overlaps) {
		return
	}
	do := func(a *deed) {
		a.matters = a.matters || a.kind == "membership" // the groups are on a list
		m.holdings.edit(func() { m.do(a) })
		m.note("%s", a.text)
		a.skew, m.deeds = time.Duration(m.skew.Load()), append(m.deeds, a)
	}
	if do(a); a.undo != nil && undoWithin > 0 && m.rand.IntN(6) == 0 {
		m.pass(m.upTo(undoWithin))
		do(a.undoing())
	}
}

// wall reads the exporter's clock.
func (m *month) wall() time.Time { return time.Now().Add(time.Duration(m.skew.Load())) }

func (m *month) note(format string, args ...any) {
	if *monthTrace {
		m.t.Logf("%s (its clock %s): "+format, append([]any{time.Now().Format(time.DateTime), m.wall().Format(time.TimeOnly)}, args...)...)
	}
}

func (m *month) disturb(restarts bool) {
	switch m.rand.IntN(8) {
	case 0, 1:
		if restarts {
			m.note("restart")
			m.start()
		}
	case 2:
		m.reloads++
		m.reload(m.yaml())
	case 3:
		m.skew.Store(int64(oneOf(m.rand, 0, m.upTo(2*maxSkew)-maxSkew))) // right again, or wrong
		m.note("step of the clock")
		for _, a := range m.deeds {
			a.skew = min(a.skew, time.Duration(m.skew.Load()))
		}
	case 4:
		m.ExpireTokens()
	case 5:
		m.reshareAll(oneOf(m.rand, m.watched...))
	}
}

// reshareAll takes most of a user's seeded shares at once, or gives them many.
func (m *month) reshareAll(user string) {
	items := slices.DeleteFunc(m.Items()[:32], func(it simulator.Item) bool { return it.Type == "App" })
	held := slices.DeleteFunc(slices.Clone(items), func(it simulator.Item) bool { return len(m.Permissions(user, it.ID)) == 0 })
	if len(held) < 4 {
		held = items[:8]
	}
	for _, item := range held[1:] {
		m.act(m.drawShare(&deed{who: m.ids[user], people: []string{user}, matters: true, swept: true}, user, item), 0)
	}
}

// footprint is all that could grow.
type footprint struct {
	goroutines int
	heap       uint64
	documents  int            // their bytes
	rows       map[string]int // by table
}

func (w *world) footprint() (f footprint) {
	db, err := sql.Open("sqlite", filepath.Join(w.dir, store.FileName))
	w.check(err)
	var tables string
	w.check(db.QueryRow("SELECT group_concat(name) FROM sqlite_schema WHERE type = 'table'").Scan(&tables))
	w.check(db.QueryRow("SELECT sum(length(body)) FROM documents").Scan(&f.documents))
	f.rows = map[string]int{}
	for table := range strings.SplitSeq(tables, ",") {
		var n int
		w.check(db.QueryRow("SELECT count(*) FROM " + table).Scan(&n))
		f.rows[table] = n
	}
	w.check(db.Close())

	w.scrape()
	w.log.take()
	synctest.Wait()
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	f.goroutines, f.heap = runtime.NumGoroutine(), stats.HeapAlloc
	return f
}

// checkGrowth compares the 12th day with the 25th. What is never let go has
// doubled by then, while the rest varies with the acts of the last days.
func (m *month) checkGrowth(early, late footprint) {
	m.t.Logf("early %+v\nlate %+v", early, late)
	if late.goroutines > early.goroutines || late.heap > early.heap+early.heap/4 || late.documents > early.documents*3/2 {
		m.t.Error("the goroutines, the heap or the documents grew")
	}
	for table, n := range late.rows {
		if n > early.rows[table]*3/2+20 {
			m.t.Errorf("%s grew from %d to %d rows", table, early.rows[table], n)
		}
	}
}

// checkNothingIsLeft finds the leaks that are too slow for checkGrowth. Once the
// month is beyond the retention, no table may be larger than in a new installation.
func (m *month) checkNothingIsLeft() {
	m.retention = m.window
	m.reload(m.yaml())
	m.pass(3 * m.window)
	old := m.footprint()
	m.stop()
	time.Sleep(m.window)
	fresh := newWorld(m.t, m.Tenant, m.yaml()).start()
	fresh.pass(3 * m.window)
	limits := fresh.footprint().rows
	// These have a row for each sort of thing that there has been, which checkGrowth bounds.
	for _, table := range []string{"documents", "finding_totals", "permission_sets", "sqlite_sequence"} {
		delete(old.rows, table)
	}
	// A new installation has read no item details, which give a share a second row.
	detailed := map[string]bool{}
	for _, it := range m.Items() {
		detailed[it.ID] = grant.Item{Type: it.Type}.HidesPermissions()
	}
	for _, g := range m.Grants() {
		if g.Kind == simulator.ShareGrant && detailed[g.ItemID] {
			limits["shares"]++
		}
	}
	for table, n := range old.rows {
		if n > limits[table] {
			m.t.Errorf("%s is left with %d rows, and needs %d", table, n, limits[table])
		}
	}
}
