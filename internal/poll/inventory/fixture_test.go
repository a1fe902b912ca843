package inventory

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

const (
	ada = "ada@example.com"
	bob = "bob@example.com"
	gus = "gus_example.org#ext#@example.com"

	watchAda = "watch: [{users: [ada@example.com]}]\n"
)

// fixture is a Sweeper with a real store, against a simulated tenant in simulated
// time. The tenant has Finance, with a report and a lakehouse, beside the seeded workspaces.
type fixture struct {
	t *testing.T
	*Sweeper
	tenant *simulator.Tenant
	act    simulator.Actor
	dir    string
	yaml   string
	stop   func()
	groups atomic.Pointer[grant.Groups]
	skew   atomic.Int64 // of the wall clock

	finance      simulator.Workspace
	sales, lake  simulator.Item
	lastChangeID int64

	log testenv.Log
}

// run runs a test with a tenant of that many workspaces, of which three at least.
func run(t *testing.T, workspaces int, yaml string, test func(*fixture)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		tenant := simulator.New(simulator.Options{Users: 1, ItemsPerUser: 1, Items: 14, Workspaces: 1})
		f := &fixture{t: t, tenant: tenant, act: tenant.Quietly(), dir: t.TempDir(), yaml: yaml, stop: func() {}}
		defer func() { f.stop() }()
		for _, upn := range []string{ada, bob, "gus_example.org#EXT#@example.com"} {
			tenant.AddUser(upn)
		}
		f.finance = f.act.CreateWorkspace("Finance")
		f.sales, f.lake = f.act.CreateItem("Finance", "Report", "Sales"), f.act.CreateItem("Finance", "Lakehouse", "Lake")
		f.act.SetRole("Finance", ada, simulator.Admin)
		for i := len(tenant.Workspaces()); i < workspaces; i++ {
			f.act.CreateWorkspace(fmt.Sprint("Team ", i))
		}
		test(f)
	})
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) parse() *config.Config {
	cfg, err := config.Parse(fmt.Appendf(nil, "endpoints: {fabric: %q, power_bi: %[1]q, graph: %[1]q}\n%s", simulator.URL, f.yaml), "config.yml")
	f.check(err)
	return cfg
}

// open loads the stored state, and sends nothing.
func (f *fixture) open() {
	f.stop()
	cfg, logger := f.parse(), slog.New(slog.NewTextHandler(&f.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	now := func() time.Time { return time.Now().Add(time.Duration(f.skew.Load())) }
	db, err := store.Open(f.dir, store.Options{Volatile: true})
	f.check(err)
	f.stop = sync.OnceFunc(func() { f.check(db.Close()) })
	apis, err := microsoft.OpenAll(cfg, microsoft.Options{
		Credential: f.tenant.Credential(), Transport: f.tenant.Transport(), Clock: now,
		Journal: func(name string) budget.Journal { return store.NewDoc[budget.State](db, name) },
	})
	f.check(err)
	f.Sweeper, err = New(Options{
		APIs: apis, Store: db, State: store.NewDoc[State](db, "inventory"), Groups: f.groups.Load, OnCommit: func() {}, Logger: logger, Clock: now,
	})
	f.check(err)
	f.Set(cfg)
}

// start starts or restarts the Sweeper, and lets some time pass.
func (f *fixture) start(d time.Duration) {
	f.open()
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	s, closeStore := f.Sweeper, f.stop
	running.Go(func() { s.Run(ctx) })
	for _, api := range s.opts.APIs {
		running.Go(func() { api.Ledger.Run(ctx) })
	}
	f.stop = func() { cancel(); running.Wait(); closeStore() }
	f.pass(d)
}

func (f *fixture) reload(yaml string) {
	f.yaml = yaml
	cfg := f.parse()
	for _, api := range f.opts.APIs {
		api.Configure(cfg)
	}
	f.Set(cfg)
	synctest.Wait()
}

func (f *fixture) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func want[T any](f *fixture, what string, got, want T) {
	f.t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		f.t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// wantChanges compares the grant changes since the last call.
func (f *fixture) wantChanges(lines ...string) {
	f.t.Helper()
	changes, err := f.opts.Store.GrantChangesAfter(f.t.Context(), f.lastChangeID, 100)
	f.check(err)
	var got []string
	for _, c := range changes {
		f.lastChangeID = c.ID
		got = append(got, fmt.Sprintf("%s %s %s on %s/%s", c.Principal, c.Direction, c.Access(), c.Workspace.Name, c.Item.Name))
	}
	want(f, "changes", slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(lines)))
}

func (f *fixture) wantLogged(times int, text string) {
	f.t.Helper()
	f.log.Want(f.t, times, text)
}

// scrape returns the series that start with a prefix, without the id of Finance.
func (f *fixture) scrape(prefix string) []string {
	registry, response := prometheus.NewRegistry(), httptest.NewRecorder()
	registry.MustRegister(f.Sweeper, prometheus.CollectorFunc(func(ch chan<- prometheus.Metric) {
		for _, shard := range f.Shards() {
			shard.Collect(ch)
		}
	}))
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	want(f, "status", response.Code, http.StatusOK)
	var lines []string
	for line := range strings.Lines(strings.ReplaceAll(response.Body.String(), fmt.Sprintf(",workspace_id=%q", f.finance.ID), "")) {
		if strings.HasPrefix(line, prefix) {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

func (f *fixture) wantMetric(series string, value int) {
	f.t.Helper()
	want(f, series, f.scrape(series+" "), []string{fmt.Sprint(series, " ", value)})
}

func (f *fixture) requests(api simulator.API) int { return len(f.tenant.Requests(api)) }

// sweepsOf returns when sweeps of a workspace were asked for.
func (f *fixture) sweepsOf(id string) (times []time.Time) {
	for _, r := range f.tenant.Requests(simulator.GetInfo) {
		if strings.Contains(r.Workspaces, id) {
			times = append(times, r.At)
		}
	}
	return times
}

func (f *fixture) down() (names []microsoft.Name) {
	for name, api := range f.opts.APIs {
		if !api.Up() {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func (f *fixture) place(id string) grant.Place {
	places, err := f.opts.Store.Places(f.t.Context(), []string{id})
	f.check(err)
	return places[id]
}

func roleEvent(workspaceID string) finding.Evidence {
	return finding.Evidence{At: time.Now(), Kind: grant.RoleKind, Workspace: workspaceID, Targets: []string{workspaceID}}
}
