//go:build unix

package explorer

import (
	"cmp"
	"database/sql"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

var largeDir = flag.String("large-dir", "", "where BenchmarkRoutes keeps its database of 2.4 GB for the next run")

// BenchmarkRoutes asks every route of a large tenant for its first page, with
// each filter and with pairs of them. It reports the slowest in plain scrapes.
func BenchmarkRoutes(b *testing.B) {
	view, s := largeTenant(b)
	groups, inventory := largeDirectory()
	handler, err := New(Options{
		Groups: func() *grant.Groups { return groups }, Inventory: func() snapshot.Inventory { return inventory },
		View: func() *snapshot.View { return view }, Status: func() snapshot.Status { return snapshot.Status{} }, Store: s,
		Clock: func() time.Time { return march(8, 0) },
	})
	if err != nil {
		b.Fatal(err)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector.New(func() *collector.Snapshot { return view.Metrics }))

	for b.Loop() {
		plain := medianTime(b, promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), "/metrics")
		var slowest time.Duration
		for _, route := range routes() {
			took, targets := map[string]time.Duration{}, largeTargets(route)
			for _, target := range targets {
				took[target] = medianTime(b, handler, target)
			}
			worst := slices.MaxFunc(targets, func(a, b string) int { return cmp.Compare(took[a], took[b]) })
			slowest = max(slowest, took[worst])
			b.Logf("%.3f plain scrapes, %v: %s", took[worst].Seconds()/plain.Seconds(), took[worst].Round(time.Millisecond), worst)
		}
		b.ReportMetric(plain.Seconds()*1e3, "plain-ms")
		b.ReportMetric(slowest.Seconds()/plain.Seconds(), "plain-scrapes")
	}
}

// largeDirectory returns a group of 10,000 users, and 5,000 workspaces that are all watched.
func largeDirectory() (*grant.Groups, snapshot.Inventory) {
	members, principals := map[string][]string{}, map[string]grant.Principal{}
	for i := range 10_000 {
		p := grant.Principal{ID: fmt.Sprint("id-", i+1), Type: grant.User, Name: fmt.Sprintf("user%04d@example.com", i)}
		members["everyone"], principals[p.ID] = append(members["everyone"], p.ID), p
	}
	inventory := snapshot.Inventory{Enabled: true, Workspaces: 5000}
	for i := range inventory.Workspaces {
		inventory.Watched = append(inventory.Watched, snapshot.WatchedWorkspace{ID: fmt.Sprint("w-", i), GuestItems: i % 20})
	}
	return grant.NewGroups(members, principals), inventory
}

// largeTargets returns the requests for a route.
func largeTargets(route route) []string {
	const commonItem = "00000000-0000-4000-8000-000000000000"
	taken := func(queries ...string) []string {
		return append(slices.DeleteFunc(queries, func(query string) bool {
			name, _, _ := strings.Cut(query, "=")
			return !slices.Contains(strings.Fields(route.parameters), name)
		}), "")
	}
	broad := taken("at=2025-02-02", "at=2026-03-01", "item="+commonItem, "user=id-1", "workspace_id=w-0", "principal=id-1", "from=2025-02-01", "sensitivity=l-1")
	// These match nothing, or next to nothing.
	narrow := taken("q=nothing", "q=sales+figures+example+abcd", "permission=Execute", "privileged=true", "sensitivity=Unused", "workspace=Team+4999", "target=nothing")
	id := commonItem
	if strings.Contains(route.path, "workspaces") {
		id = "w-0"
	} else if strings.Contains(route.path, "changes") {
		id = "1"
	}
	var targets []string
	for _, first := range broad {
		for _, second := range narrow {
			if first == "" || second == "" || first[:4] != second[:4] {
				targets = append(targets, strings.NewReplacer("{user}", "id-1", "{id}", id, "{number}", "1").Replace(route.path)+"?"+first+"&"+second)
			}
		}
	}
	return targets
}

// medianTime returns the processor time of a request, which other work on the
// machine disturbs less than the time that passes.
func medianTime(b *testing.B, h http.Handler, target string) time.Duration {
	times := make([]time.Duration, 3)
	for i := range times {
		w, in := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, target, nil)
		in.Header.Set("Accept-Encoding", "gzip")
		start := cpuTime(b)
		h.ServeHTTP(w, in)
		if times[i] = cpuTime(b) - start; w.Code != http.StatusOK {
			b.Fatalf("%s answers %d: %s", target, w.Code, w.Body)
		}
	}
	slices.Sort(times)
	return times[1]
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// largeTenant returns the tenant of testdata/large.sql, whose users have about 60 series each.
func largeTenant(b *testing.B) (*snapshot.View, *store.Store) {
	must := func(err error) {
		b.Helper()
		if err != nil {
			b.Fatal(err)
		}
	}
	view, random := &snapshot.View{Metrics: &collector.Snapshot{}, Privileged: []string{"Execute"}}, rand.New(rand.NewPCG(1, 1))
	var rows []store.User
	for i := range 5000 {
		u := &snapshot.User{ID: int64(i + 1), ObjectID: fmt.Sprint("id-", i+1), User: collector.User{
			Name: fmt.Sprintf("user%04d@example.com", i), Watchlist: "staff", Attempted: true, ScanSuccess: true, LastSuccess: march(7, 0),
		}}
		for itemType := range strings.FieldsSeq("App Dashboard Dataflow Eventhouse Lakehouse Map Notebook Report SemanticModel Warehouse") {
			count := collector.TypeCount{Type: itemType, Items: 100}
			for permission := range strings.FieldsSeq("Explore Read Reshare Write") {
				count.Permissions = append(count.Permissions, collector.PermissionCount{Permission: permission, Items: 1 + random.IntN(100)})
			}
			u.Types = append(u.Types, count)
		}
		view.Users, view.Metrics.Users = append(view.Users, u), append(view.Metrics.Users, &u.User)
		rows = append(rows, store.User{ID: u.ID, UPN: u.Name, ObjectID: u.ObjectID})
	}

	dir := cmp.Or(*largeDir, b.TempDir())
	_, missing := os.Stat(filepath.Join(dir, store.FileName))
	s, err := store.Open(dir, store.Options{Volatile: true})
	must(err)
	b.Cleanup(func() { must(s.Close()) })
	if missing != nil {
		must(s.SaveUsers(rows))
		statements, err := os.ReadFile("testdata/large.sql")
		must(err)
		db, err := sql.Open("sqlite", filepath.Join(dir, store.FileName)+"?_pragma=synchronous(OFF)&_pragma=cache_size(-1000000)")
		must(err)
		var drop, create string // an index is far quicker to make than to fill
		must(db.QueryRow(`SELECT group_concat('DROP INDEX ' || name || ';', ''), group_concat(sql || ';', '')
			FROM sqlite_schema WHERE type = 'index' AND sql IS NOT NULL`).Scan(&drop, &create))
		_, err = db.Exec(drop + string(statements) + create + "PRAGMA wal_checkpoint(TRUNCATE)")
		must(cmp.Or(err, db.Close()))
	}
	return view, s
}
