package activity

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/directory"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

const watchedUsers = 10 // of twelve

type delivery struct {
	poll.Hint
	when time.Time
}

// world is a reader with a real ledger and roster, and a simulated tenant.
type world struct {
	*simulator.Tenant
	t      *testing.T
	users  []string
	state  testenv.Document[State]
	ledger testenv.Document[budget.State]
	known  testenv.Document[watch.Known]
	api    *microsoft.API
	reader *Reader
	stop   func()

	mu         sync.Mutex
	skew       time.Duration // of the reader's wall clock
	deliverErr error
	delivered  []delivery

	log testenv.Log
}

// simulate runs test in simulated time, which starts at midnight UTC.
func simulate(t *testing.T, opts simulator.Options, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		opts.Users, opts.ItemsPerUser = 12, 1
		w := &world{Tenant: simulator.New(opts), t: t, stop: func() {}}
		w.users = w.UPNs()
		for i := range w.users {
			w.users[i] = strings.ToLower(w.users[i])
		}
		defer func() { w.stop() }()
		test(w)
	})
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) config(yaml string) *config.Config {
	cfg, err := config.Parse(fmt.Appendf(nil, "endpoints: {fabric: %[1]s, power_bi: %[1]s, graph: %[1]s}\nwatch: [{users: ['%s']}]\n%s",
		simulator.URL, strings.Join(w.users[:watchedUsers], "','"), yaml), "config.yml")
	w.check(err)
	return cfg
}

func (w *world) open(name microsoft.Name, cfg *config.Config, journal budget.Journal) *microsoft.API {
	api, err := microsoft.Open(name, cfg, microsoft.Options{
		Credential: w.Credential(), Transport: w.Transport(), Journal: func(string) budget.Journal { return journal },
	})
	w.check(err)
	return api
}

// start starts the reader, or restarts it, with further configuration.
func (w *world) start(yaml string) {
	w.stop()
	cfg := w.config(yaml)
	lists, err := watch.ReadLists(cfg)
	w.check(err)
	keeper, err := directory.NewKeeper(directory.Options{
		API: w.open(microsoft.Graph, cfg, &testenv.Document[budget.State]{}), Cache: &w.known,
		OnChange: func(*watch.Roster) {}, Logger: slog.New(slog.DiscardHandler),
	})
	w.check(err)
	keeper.Set(cfg, lists)
	w.api = w.open(microsoft.Activity, cfg, &w.ledger)
	reader, err := NewReader(Options{
		API: w.api, Roster: keeper, State: &w.state,
		Keep: func(context.Context, []finding.Evidence) error { return nil }, Progress: &poll.Progress{OnChange: func() {}},
		Deliver: w.deliver, Clock: w.now, Logger: slog.New(slog.NewTextHandler(&w.log, nil)),
	})
	w.check(err)
	reader.Set(cfg)

	ctx, cancel := context.WithCancel(w.t.Context())
	var wg sync.WaitGroup
	wg.Go(func() { keeper.Run(ctx) })
	wg.Go(func() { reader.Run(ctx) })
	w.reader, w.stop = reader, func() { cancel(); wg.Wait() }
	synctest.Wait()
}

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func (w *world) now() (now time.Time) {
	w.locked(func() { now = time.Now().Add(w.skew) })
	return now
}

func (w *world) deliver(hints []poll.Hint) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.deliverErr == nil {
		for _, hint := range hints {
			w.delivered = append(w.delivered, delivery{hint, time.Now()})
		}
	}
	return w.deliverErr
}

// share logs a share with a user or group.
func (w *world) share(who string, lag time.Duration) {
	w.Grant(who, w.Items()[0].ID, simulator.Logged(lag), "Write")
}

func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// wantHints checks the hints since the last call, each given as its users.
func (w *world) wantHints(want ...string) (hints []delivery) {
	w.t.Helper()
	w.locked(func() { hints, w.delivered = w.delivered, nil })
	var got []string
	for _, hint := range hints {
		got = append(got, strings.Join(slices.Sorted(slices.Values(hint.Users)), " "))
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("got hints %q, want %q", got, want)
	}
	return hints
}

func (w *world) wantWarnings(want int) {
	w.t.Helper()
	w.log.Want(w.t, want, "level=WARN")
}

func (w *world) requests() int { return len(w.Requests(simulator.Activity)) }

func (w *world) stored() State {
	w.reader.mu.Lock()
	defer w.reader.mu.Unlock()
	state, err := w.state.Load()
	w.check(err)
	return state
}

// watchedIn returns a group's watched members as wantHints takes them.
func (w *world) watchedIn(group string) string {
	var names []string
	for _, member := range w.Members(group) {
		if name := strings.ToLower(member.UPN); slices.Contains(w.users[:watchedUsers], name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}
