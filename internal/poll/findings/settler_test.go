package findings

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/common/promslog"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// fixture is a Settler on a real store, with sources that have nothing to wait
// for. Everybody is watched.
type fixture struct {
	testing.TB
	*Settler
	db     *store.Store
	dir    string
	now    time.Time
	groups *grant.Groups
	onRead func() // called when a step asks whether a sweep is awaited
}

func (*fixture) SweepSoon(string, time.Time)          {}
func (f *fixture) AwaitsSweep(string, time.Time) bool { f.onRead(); return false }
func (*fixture) AwaitsDetails(string) bool            { return false }
func (*fixture) AwaitsListing(string) bool            { return false }
func (f *fixture) Groups() *grant.Groups              { return f.groups }
func (*fixture) UserList(grant.Principal) string      { return "all" }
func (*fixture) GroupList(string) string              { return "" }
func (*fixture) WorkspaceList(string) string          { return "" }
func (*fixture) Lists() []string                      { return []string{"all"} }

func newFixture(t testing.TB) *fixture {
	f := &fixture{TB: t, dir: t.TempDir(), now: time.Unix(1e9, 0), onRead: func() {}}
	var err error
	f.db, err = store.Open(f.dir, store.Options{Volatile: true})
	f.check(err)
	t.Cleanup(func() { f.check(f.db.Close()) })
	f.restart()
	return f
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) restart() {
	cfg, err := config.Parse([]byte("watch: [{users: [ada@example.com]}]"), "config.yml")
	f.check(err)
	now := func() time.Time { return f.now }
	f.Settler, err = New(cfg, Options{
		Store: f.db, Inventory: f, Directory: f, Watch: func() finding.Watch { return f }, Guest: func(string) bool { return false },
		LogsRead: now, Horizon: now, Clock: now, Logger: promslog.NewNopLogger(),
	})
	f.check(err)
}

// settleAll takes steps until the Settler would sleep, and returns their number.
func (f *fixture) settleAll() (steps int) {
	for wait := time.Duration(0); wait <= 0; steps++ {
		var err error
		wait, err = f.step(context.Background())
		f.check(err)
	}
	return steps
}

func user(i int) grant.Principal {
	return grant.Principal{ID: fmt.Sprint("user", i), Type: grant.User, Name: fmt.Sprintf("user%d@example.com", i)}
}

// sweep commits a workspace with that many items and these roles.
func (f *fixture) sweep(items int, roles ...grant.RoleGrant) {
	contents := grant.Contents{Workspace: grant.Workspace{ID: "w", Name: "Finance", Roles: roles}}
	for i := range items {
		contents.Items = append(contents.Items, grant.Item{ID: fmt.Sprint("item", i), Type: "Report", SharesKnown: true})
	}
	_, err := f.db.CommitSweeps(f.now, f.now, contents)
	f.check(err)
}

// scan commits a scan in which a user gained Write on that many items.
func (f *fixture) scan(i, items int) {
	scan := store.Scan{User: store.User{ID: int64(i + 1), UPN: user(i).Name, ObjectID: user(i).ID}, Record: access.ScanRecord{Start: f.now, End: f.now}}
	for i := range items {
		scan.Changes = append(scan.Changes, access.Change{
			Item: access.Item{ID: fmt.Sprint("item", i), Type: "Report"}, Permission: "Write", Kind: access.Escalated, Privileged: true,
			PreviousScan: f.now.Add(-time.Minute), FoundAt: f.now,
		})
	}
	f.check(f.db.Commit(scan))
}

// raiseGroup makes a group of that many users Contributor of a workspace.
func (f *fixture) raiseGroup(users, items int) {
	group := grant.Principal{ID: "group", Type: grant.Group, Name: "Staff"}
	members, principals := map[string][]string{}, map[string]grant.Principal{group.ID: group}
	for i := range users {
		members[group.ID], principals[user(i).ID] = append(members[group.ID], user(i).ID), user(i)
	}
	f.groups = grant.NewGroups(members, principals)
	f.sweep(items, grant.RoleGrant{Principal: group, Role: grant.Viewer})
	f.sweep(items, grant.RoleGrant{Principal: group, Role: grant.Contributor})
}

// want compares the kinds of all findings, newest first, and their numbers of changes.
func (f *fixture) want(want string) {
	f.Helper()
	page, err := f.db.Findings(f.Context(), store.FindingFilter{}, store.Paging{Limit: 100})
	f.check(err)
	var got []string
	for _, found := range page.Rows {
		changes, err := f.db.Changes(f.Context(), store.ChangeFilter{Finding: found.Number}, store.Paging{Limit: 1 << 20})
		f.check(err)
		got = append(got, fmt.Sprint(found.Number, " ", found.Kind, " ", len(changes.Rows)))
	}
	if strings.Join(got, ", ") != want {
		f.Errorf("got %q, want %q", got, want)
	}
}

func TestManyChangesAreSettledInWholeScans(t *testing.T) {
	f := newFixture(t)
	f.raiseGroup(10000, 300)
	for i := range 20 {
		f.scan(i, 300)
	}
	if scans, more, err := f.db.UnsettledScans(t.Context(), 301); err != nil || !more || len(scans) != 2 || len(scans[1].Changes) != 300 {
		t.Errorf("got %d scans, more %t, %v; want two whole ones", len(scans), more, err)
	}
	if steps := f.settleAll(); steps != 2 {
		t.Errorf("it took %d steps, want 2", steps)
	}
	f.restart()
	f.scan(20, 300)
	f.settleAll()
	f.want("1 role 6300")
}

func TestAFailedStepLeavesNoTrace(t *testing.T) {
	for _, table := range []string{"workspace_items", "evidence", "settled"} {
		f := newFixture(t)
		db, err := sql.Open("sqlite", filepath.Join(f.dir, store.FileName))
		f.check(err)
		f.sweep(1)
		f.scan(0, 1)
		// The table goes in the middle of a step.
		f.onRead = func() { _, _ = db.Exec("ALTER TABLE " + table + " RENAME TO away") }
		if table == "workspace_items" {
			f.onRead()
		}
		if _, err := f.step(t.Context()); err == nil {
			t.Errorf("a step worked without %s", table)
		}
		f.onRead = func() {}
		_, err = db.Exec("ALTER TABLE away RENAME TO " + table)
		f.check(errors.Join(err, db.Close()))
		f.want("")

		f.now = f.now.Add(24 * time.Hour)
		f.settleAll()
		f.want("1 unexplained 1")
		if n := testutil.CollectAndCount(f.Metrics()[0], "fabric_finding_users"); n != 1 {
			t.Errorf("%d findings are recent, want the late one", n)
		}
	}
}

func TestASweepThatEndsDuringAStepStillExplainsItsScan(t *testing.T) {
	f := newFixture(t)
	f.sweep(3)
	f.scan(0, 3)
	f.onRead = func() { f.sweep(3, grant.RoleGrant{Principal: user(0), Role: grant.Admin}) }
	f.settleAll()
	f.want("1 role 3")
}

func TestAFloodListsPrivilegedGainsAndKeepsMemoryBounded(t *testing.T) {
	f := newFixture(t)
	f.sweep(1)
	roles := []grant.RoleGrant{{Principal: user(0), Role: grant.Admin}}
	for i := range maxGrants + 5 {
		roles = append(roles, grant.RoleGrant{Principal: user(i + 1), Role: grant.Viewer})
	}
	f.sweep(1, roles...)
	f.settleAll()
	f.settleAll()

	recent := f.metrics.Load().recent
	if got, want := fmt.Sprint(recent.Counts), fmt.Sprintf("[{role gained false %d} {role gained true 1}]", maxGrants+5); got != want {
		t.Errorf("the counts are %s, want %s", got, want)
	}
	if len(recent.Listed) != maxListed || !slices.ContainsFunc(recent.Listed, func(f finding.Finding) bool { return f.Number == 1 && f.Privileged }) {
		t.Errorf("%d are listed, want %d with the oldest, which is privileged", len(recent.Listed), maxListed)
	}
	if len(f.known.findings) != maxKnown {
		t.Errorf("%d findings are in memory, want %d", len(f.known.findings), maxKnown)
	}
	f.now = f.now.Add(24 * time.Hour)
	if f.settleAll(); len(f.known.findings) != 0 {
		t.Errorf("%d findings are in memory a day later", len(f.known.findings))
	}
}

// BenchmarkSettle sets the settling of scans against their commit, for a role of
// a group of 10,000 users on 500 items.
func BenchmarkSettle(b *testing.B) {
	const items, scansPerStep = 500, 10
	f := newFixture(b)
	f.raiseGroup(10000, items)
	var committing, settling time.Duration
	scans := 0
	for b.Loop() {
		start := time.Now()
		for range scansPerStep {
			f.scan(scans%10000, items)
			scans++
		}
		committed := time.Now()
		f.settleAll()
		committing, settling = committing+committed.Sub(start), settling+time.Since(committed)
	}
	b.ReportMetric(float64(settling)/float64(scans*items), "ns/change")
	b.ReportMetric(float64(settling)/float64(committing), "of-commit")
}
