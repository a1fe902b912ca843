package exporter

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// fact is one permission that one user holds on one item.
type fact struct{ user, item, permission string }

type flip struct {
	at     time.Time
	gained bool
}

// oracle is what has really happened in the tenant since the baseline.
type oracle struct {
	w        *world
	users    []string
	baseline map[fact]bool
	truth    map[fact]bool
	flips    map[fact][]flip
	// What was recorded before the baseline, and may be pruned at any time.
	earlier map[change]bool
	totals  map[string]int64
	// slack is how far the exporter's clock may be from the tenant's.
	slack time.Duration
}

// lastingFaults are on from before the baseline. Records that came for two scans
// would be changes as far as anyone can tell, so ZeroIDs stays on. Slip needs a
// larger user than these to take effect: see TestARecordThatSlipsBetweenPages.
func lastingFaults(tenant *simulator.Tenant) {
	tenant.Inject(simulator.Fault{Kind: simulator.ZeroIDs})
	tenant.Inject(simulator.Fault{Kind: simulator.Slip})
}

// newOracle follows some users, from a moment at which their scans are up to date.
func newOracle(w *world, users []string) *oracle {
	m := &oracle{w: w, users: users, flips: map[fact][]flip{}, earlier: map[change]bool{}, slack: time.Millisecond}
	for _, c := range w.changes() {
		m.earlier[c] = true
	}
	m.totals = m.counters()
	m.baseline, m.truth = m.stored(), m.held()
	if len(m.truth) == 0 || !maps.Equal(m.baseline, m.truth) {
		w.t.Fatalf("the baseline has %d facts and the tenant %d", len(m.baseline), len(m.truth))
	}
	return m
}

func (m *oracle) follows(user string) bool {
	return slices.ContainsFunc(m.users, func(upn string) bool { return strings.EqualFold(upn, user) })
}

// counters returns each user's number of changes, as the metrics give it.
func (m *oracle) counters() map[string]int64 {
	totals := map[string]int64{}
	for _, u := range m.w.View().Users {
		if n := u.ChangeTotals; m.follows(u.Name) {
			totals[u.Name] = n.Granted + n.Escalated + n.Reduced + n.Revoked
		}
	}
	return totals
}

func (m *oracle) held() map[fact]bool {
	facts := map[fact]bool{}
	for _, user := range m.users {
		// The records of ZeroIDs count as one report.
		facts[fact{strings.ToLower(user), "00000000-0000-0000-0000-000000000000", "Read"}] = true
		for _, h := range m.w.tenant.Holdings(user) {
			for _, permission := range h.Permissions {
				facts[fact{strings.ToLower(user), h.ID, permission}] = true
			}
		}
	}
	return facts
}

func (m *oracle) stored() map[fact]bool {
	var users []store.User
	m.w.check(m.w.store.Users(func(u store.User, _ []access.Count) { users = append(users, u) }))
	facts := map[fact]bool{}
	for _, u := range slices.DeleteFunc(users, func(u store.User) bool { return !m.follows(u.Name()) }) {
		holdings, err := m.w.store.Holdings(u.ID)
		m.w.check(err)
		for item, h := range holdings {
			for _, permission := range h.Permissions {
				facts[fact{u.Name(), item.ID, permission}] = true
			}
		}
	}
	return facts
}

// edit runs an edit of the tenant, and notes what it did.
func (m *oracle) edit(edit func()) {
	before := m.held()
	edit()
	after := m.held()
	for f := range union(before, after) {
		if before[f] != after[f] {
			m.flips[f] = append(m.flips[f], flip{time.Now(), after[f]})
			m.truth[f] = after[f]
		}
	}
}

func (m *oracle) revokeMost(user string) {
	m.edit(func() {
		for _, h := range m.w.tenant.Holdings(user)[1:] {
			m.w.tenant.Revoke(user, h.ID, simulator.Unlogged)
		}
	})
}

func union(a, b map[fact]bool) map[fact]bool {
	both := maps.Clone(a)
	maps.Copy(both, b)
	return both
}

// verify checks that every recorded change is one that the tenant had, between
// its two times and once; that the changes lead from the baseline to the stored
// holdings; and that those are true.
func (m *oracle) verify() error {
	replayed, unclaimed := maps.Clone(m.baseline), maps.Clone(m.flips)
	totals := maps.Clone(m.totals)
	var errs []error
	for _, c := range m.w.changes() {
		if m.earlier[c] || !m.follows(c.User) {
			continue
		}
		f := fact{c.User, c.Item.ID, c.Permission}
		totals[c.User]++
		if replayed[f] == c.Kind.Gain() {
			errs = append(errs, fmt.Errorf("recorded twice: %+v", c))
		}
		replayed[f] = c.Kind.Gain()

		flips := unclaimed[f]
		for len(flips) > 0 && (flips[0].gained != c.Kind.Gain() || flips[0].at.Before(c.PreviousScan.Add(-m.slack))) {
			flips = flips[1:]
		}
		if len(flips) == 0 || flips[0].at.After(c.FoundAt.Add(m.slack)) {
			errs = append(errs, fmt.Errorf("false change: %+v; the tenant had %v", c, m.flips[f]))
			continue
		}
		unclaimed[f] = flips[1:]
	}

	stored := m.stored()
	for f := range union(union(stored, replayed), m.truth) {
		if stored[f] != replayed[f] {
			errs = append(errs, fmt.Errorf("%v is stored: %t, but by the history: %t", f, stored[f], replayed[f]))
		}
		if stored[f] != m.truth[f] {
			errs = append(errs, fmt.Errorf("missed: %v is stored: %t; the tenant had %v", f, stored[f], m.flips[f]))
		}
	}
	if counters := m.counters(); !maps.Equal(counters, totals) {
		errs = append(errs, fmt.Errorf("the counters are %v, and the changes %v", counters, totals))
	}
	return errors.Join(errs...)
}

// accessFaults is every way in which a scan can fail or be odd, but for the
// lasting faults, and answers that lack something: two of those in a row are a
// real loss as far as anyone can tell.
func accessFaults() []simulator.Fault {
	faults := []simulator.Fault{
		{Kind: simulator.Fail, Status: 503},
		{Kind: simulator.Fail, Status: 400, LaterPages: true},
		{Kind: simulator.Fail, Status: 404, LaterPages: true, Body: simulator.EmptyBody},
		{Kind: simulator.Throttle, RetryAfter: simulator.OneSecondShort},
		{Kind: simulator.Throttle, RetryAfter: simulator.NoRetryAfter},
		{Kind: simulator.Throttle, Wait: 3392 * time.Second},
		{Kind: simulator.Custom, Text: "null"},
	}
	for _, kind := range []simulator.Kind{
		simulator.Fail, simulator.ExpiredToken, simulator.NotAllowed, simulator.InvalidPrincipal, simulator.Hang,
		simulator.Disconnect, simulator.HangBody, simulator.CutBody, simulator.NotJSON, simulator.Redirect,
		simulator.RepeatedToken, simulator.EndlessPages, simulator.RawTokens, simulator.NullLastToken,
		simulator.EmptyLastToken, simulator.URIOnly, simulator.ForeignURI, simulator.TopLevelType,
		simulator.DocumentedSpelling, simulator.OtherCase, simulator.Reversed, simulator.Duplicates, simulator.MissingFields,
	} {
		faults = append(faults, simulator.Fault{Kind: kind})
	}
	for i := range faults {
		faults[i].API = simulator.Access
	}
	return faults
}

// move is one step of a random history.
type move struct {
	What        string
	User, Fault int
	Times       int
	Then        time.Duration
}

func TestRecordedChangesAreTheTenantsAndLeadToTheStoredHoldings(t *testing.T) {
	const users = 3
	moves := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) move {
		return move{
			What:  rapid.SampledFrom([]string{"edit", "fault", "restart", "edit", "empty", "revoke most", "refresh"}).Draw(t, "what"),
			User:  rapid.IntRange(0, users-1).Draw(t, "user"),
			Fault: rapid.IntRange(0, len(accessFaults())-1).Draw(t, "fault"),
			Times: rapid.IntRange(1, 4).Draw(t, "times"),
			Then:  time.Duration(rapid.IntRange(0, 600).Draw(t, "seconds")) * time.Second,
		}
	}), 15, 30)
	rapid.Check(t, func(rt *rapid.T) {
		seed, history := rapid.Uint64().Draw(rt, "seed"), moves.Draw(rt, "moves")
		var err error
		synctest.Test(t, func(t *testing.T) {
			tenant := simulator.New(simulator.Options{Seed: seed, Users: users, ItemsPerUser: 5, Latency: 3 * time.Second})
			lastingFaults(tenant)
			tenant.Inject(simulator.Fault{Kind: simulator.MissingFields, Times: 1})
			w := newWorld(t, tenant, noActivityLog+"scan: {min_interval: 20m}\n"+watching(tenant.UPNs()...)).start()
			w.pass(10 * time.Minute)
			err = newOracle(w, tenant.UPNs()).play(history)
		})
		if err != nil {
			rt.Fatal(err)
		}
	})
}

func (m *oracle) play(history []move) error {
	w, emptied := m.w, map[string]bool{}
	for _, step := range history {
		user := w.tenant.UPNs()[step.User]
		switch step.What {
		case "edit":
			for range step.Times {
				m.edit(func() { w.tenant.EditAtRandom(user, simulator.Unlogged) })
			}
		case "revoke most":
			m.revokeMost(user)
		case "fault":
			fault := accessFaults()[step.Fault]
			fault.Times = step.Times
			w.tenant.Inject(fault)
		case "empty":
			if !emptied[user] && !w.View().Find(user).Confirming {
				emptied[user] = true
				kind := []simulator.Kind{simulator.Empty, simulator.NoPermissions}[step.Fault%2]
				w.tenant.Inject(simulator.Fault{Kind: kind, User: user, Times: 1})
			}
		case "refresh":
			w.check(w.Refresh(user))
		case "restart":
			w.start()
		}
		w.pass(step.Then)
	}

	w.tenant.ClearFaults()
	lastingFaults(w.tenant)
	for calm := time.Now(); !m.scannedSince(calm); w.pass(5 * time.Minute) {
		if time.Since(calm) > 8*time.Hour {
			return errors.New("not every user was scanned once the faults had ended")
		}
	}
	return m.verify()
}

func (m *oracle) scannedSince(t time.Time) bool {
	scanned := true
	m.w.check(m.w.store.Users(func(u store.User, _ []access.Count) { scanned = scanned && u.ScanStart.After(t) }))
	return scanned
}
