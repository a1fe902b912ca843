package directory

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

const (
	interval = 15 * time.Minute

	ada = "ada@contoso.com"
	bob = "bob@contoso.com"
	eve = "eve@contoso.com"
)

// rig is a Keeper with a simulated tenant, in which the group Team has ada and,
// through the nested group Inner, bob. eve is in neither.
type rig struct {
	*testing.T
	*Keeper
	tenant *simulator.Tenant
	id     map[string]string // by the UPN or group name at the start
	limit  int
	api    *microsoft.API
	stop   func()
	log    testenv.Log

	mu       sync.Mutex
	diskFull bool
	record   record
}

// record is what the Keepers of a rig have done.
type record struct {
	stored  string
	saves   int
	rosters []*watch.Roster
	hosts   []string
}

func (r *rig) seen() record {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.record
}

// simulate runs test in simulated time. Each page of a listing has one entry.
func simulate(t *testing.T, test func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, id: map[string]string{}, limit: userlist.MaxUsers, stop: func() {}}
		r.tenant = simulator.New(simulator.Options{Users: 1, ItemsPerUser: 1, Items: 10, PageSize: 1})
		for _, upn := range []string{ada, bob, eve} {
			r.id[upn] = r.tenant.AddUser(upn).ID
		}
		r.id["Inner"] = r.tenant.AddGroup("Inner", bob).ID
		r.id["Team"] = r.tenant.AddGroup("Team", ada, "Inner").ID
		defer func() { r.stop() }()
		test(r)
	})
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// start starts a Keeper on what the last one stored, and lets it work for a second.
func (r *rig) start(lists string) {
	r.Helper()
	r.stop()
	c, err := config.Parse([]byte("endpoints: {graph: "+simulator.URL+"}\nwatch: [{users: ["+ada+"]}]"), "config.yml")
	r.must(err)
	logger := slog.New(slog.NewTextHandler(&r.log, nil))
	r.api, err = microsoft.Open(microsoft.Graph, c, microsoft.Options{
		Credential: r.tenant.Credential(), Transport: r, Logger: logger, Journal: func(string) budget.Journal { return &testenv.Document[budget.State]{} },
	})
	r.must(err)
	r.Keeper, err = NewKeeper(Options{
		API: r.api, Cache: r, Logger: logger,
		OnChange: func(roster *watch.Roster) { r.locked(func() { r.record.rosters = append(r.record.rosters, roster) }) },
	})
	r.must(err)
	ctx, cancel := context.WithCancel(r.Context())
	var running sync.WaitGroup
	r.stop = func() { cancel(); running.Wait() }
	running.Go(func() { r.Keeper.Run(ctx) })
	r.reload(lists)
}

// reload applies the watch lists, with the directory on, and waits for a second.
func (r *rig) reload(lists string) {
	r.Helper()
	r.apply("directory: {enabled: true}\nwatch: [" + lists + "]")
}

func (r *rig) apply(text string) {
	r.Helper()
	c, err := config.Parse([]byte(text), "config.yml")
	r.must(err)
	lists, err := watch.ReadLists(c)
	r.must(err)
	lists.Limit = r.limit
	r.api.Configure(c)
	r.Set(c, lists)
	r.pass(time.Second)
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *rig) requests() int { return len(r.tenant.Requests(simulator.Graph)) }

func (r *rig) isSettled() bool {
	select {
	case <-r.Settled():
		return true
	default:
		return false
	}
}

func names(users []watch.User) []string {
	var names []string
	for _, u := range users {
		names = append(names, u.Name())
	}
	slices.Sort(names)
	return names
}

// wantUsers checks the last roster that OnChange got.
func (r *rig) wantUsers(want ...string) {
	r.Helper()
	slices.Sort(want)
	rosters := r.seen().rosters
	if got := names(rosters[len(rosters)-1].Users); !slices.Equal(got, want) {
		r.Errorf("watching %q, want %q", got, want)
	}
}

func (r *rig) wantStatus(up bool, unresolved int) {
	r.Helper()
	for _, n := range r.UnresolvedGroups() {
		unresolved -= n
	}
	if r.api.Up() != up || unresolved != 0 {
		r.Errorf("up: %t, unresolved: %v", r.api.Up(), r.UnresolvedGroups())
	}
}

func (r *rig) wantLogged(times int, text string) {
	r.Helper()
	r.log.Want(r.T, times, text)
}

func (r *rig) RoundTrip(req *http.Request) (*http.Response, error) {
	r.locked(func() { r.record.hosts = slices.Compact(append(r.record.hosts, req.URL.Host)) })
	return r.tenant.Transport().RoundTrip(req)
}

func (r *rig) Load() (known watch.Known, err error) {
	if stored := r.seen().stored; stored != "" {
		err = json.Unmarshal([]byte(stored), &known)
	}
	return known, err
}

func (r *rig) Save(known watch.Known) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.diskFull {
		return errors.New("disk full")
	}
	stored, err := json.Marshal(known)
	r.record.stored = string(stored)
	r.record.saves++
	return err
}
