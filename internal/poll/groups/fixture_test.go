package groups

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Seeded(m, testenv.Size(20, 2))) }

const (
	interval = 3 * time.Minute

	ada = "ada@contoso.com"
	bob = "bob@contoso.com"
	eve = "eve@contoso.com"
)

// rig is a Tracker with a simulated tenant, in which the watched group Team has
// ada and the group Inner, which has bob. eve is in neither.
type rig struct {
	*testing.T
	*Tracker
	tenant   *simulator.Tenant
	store    *store.Store
	id       map[string]string // by UPN or name
	progress *poll.Progress
	stop     func()
	log      testenv.Log
	checked  int64 // the last change that wantChanges saw

	mu      sync.Mutex
	watched []string
	answers map[string][]byte // the last of each listing
	lagging bool              // listings repeat those answers
}

func simulate(t *testing.T, test func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, id: map[string]string{}, answers: map[string][]byte{}, stop: func() {}}
		r.tenant = simulator.New(simulator.Options{Users: 1, ItemsPerUser: 1, Items: 10, PageSize: 2})
		for _, upn := range []string{ada, bob, eve} {
			r.id[upn] = r.tenant.AddUser(upn).ID
		}
		r.id["Inner"] = r.tenant.AddGroup("Inner", bob).ID
		r.id["Team"] = r.tenant.AddGroup("Team", ada, "Inner").ID
		r.watched = []string{r.id["Team"]}
		var err error
		r.store, err = store.Open(t.TempDir(), store.Options{Volatile: true})
		r.must(err)
		defer func() { r.stop(); r.must(r.store.Close()) }()
		test(r)
	})
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) config(yaml string) *config.Config {
	c, err := config.Parse([]byte("endpoints: {graph: "+simulator.URL+"}\nwatch: [{users: ["+ada+"]}]\n"+cmp.Or(yaml, "directory: {enabled: true}")), "config.yml")
	r.must(err)
	return c
}

// open makes a Tracker from what the last one stored.
func (r *rig) open() {
	r.stop()
	cfg, logger := r.config(""), slog.New(slog.NewTextHandler(&r.log, nil))
	api, err := microsoft.Open(microsoft.Graph, cfg, microsoft.Options{
		Credential: r.tenant.Credential(), Transport: r,
		Journal: func(name string) budget.Journal { return store.NewDoc[budget.State](r.store, name) },
	})
	r.must(err)
	r.progress = &poll.Progress{OnChange: func() {}}
	r.Tracker, err = New(Options{
		API: api, Store: r.store, Position: store.NewDoc[Position](r.store, "delta"), Roster: r,
		Progress: r.progress, OnCommit: func() {}, Logger: logger,
	})
	r.must(err)
	r.Set(cfg)
}

// start starts or restarts the Tracker, and lets it work for a few seconds.
func (r *rig) start() {
	r.open()
	ctx, cancel := context.WithCancel(r.Context())
	var running sync.WaitGroup
	r.stop = func() { cancel(); running.Wait() }
	running.Go(func() { r.Tracker.Run(ctx) })
	r.pass(10 * time.Second)
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) watch(ids ...string) {
	r.mu.Lock()
	r.watched = ids
	r.mu.Unlock()
	r.Wake()
	r.pass(time.Second)
}

func (r *rig) GroupIDs() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.watched
}

func (r *rig) GroupsChanged([]string) {}
func (r *rig) UsersChanged([]string)  {}
func (r *rig) AnyUserChanged()        {}

func (r *rig) RoundTrip(req *http.Request) (*http.Response, error) {
	response, err := r.tenant.Transport().RoundTrip(req)
	if err != nil || !strings.HasSuffix(req.URL.Path, "/members") {
		return response, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.lagging {
		r.answers[req.URL.String()] = body
	}
	response.Body = io.NopCloser(bytes.NewReader(r.answers[req.URL.String()]))
	return response, err
}

func (r *rig) lag(on bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lagging = on
}

func (r *rig) wantLogged(times int, text string) {
	r.Helper()
	r.log.Want(r.T, times, text)
}

// people returns who is in a group, nested or not, or "unknown".
func (r *rig) people(group string) []string {
	people, whole := r.Groups().People(grant.Principal{ID: r.id[group], Type: grant.Group})
	if !whole {
		return []string{"unknown"}
	}
	var names []string
	for _, p := range people {
		names = append(names, p.Name)
	}
	slices.Sort(names)
	return names
}

func (r *rig) wantPeople(group string, want ...string) {
	r.Helper()
	if got := r.people(group); !slices.Equal(got, want) {
		r.Errorf("%s has %q, want %q", group, got, want)
	}
}

func (r *rig) newChanges() []grant.Change {
	changes, err := r.store.GrantChangesAfter(r.Context(), r.checked, 10_000)
	r.must(err)
	if len(changes) > 0 {
		r.checked = changes[len(changes)-1].ID
	}
	return changes
}

func describe(c grant.Change) string { return fmt.Sprint(c.Principal, " ", c.Direction, " ", c.Group) }

// wantChanges compares the changes since its last call with lines of "member direction group".
func (r *rig) wantChanges(want ...string) {
	r.Helper()
	var got []string
	for _, c := range r.newChanges() {
		got = append(got, describe(c))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		r.Errorf("the changes are %q, want %q", got, want)
	}
}

// listings counts the listings that were begun, by their last call.
func (r *rig) listings() (n int) {
	for _, request := range r.tenant.Requests(simulator.Graph) {
		if strings.HasSuffix(request.Path, "servicePrincipal") {
			n++
		}
	}
	return n
}
