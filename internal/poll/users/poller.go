// Package users scans the watched users one after another, commits each scan,
// and then posts it to the snapshot.
package users

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Store is the part of *store.Store that the poller uses.
type Store interface {
	Users(visit func(store.User, []access.Count)) error
	SaveUsers([]store.User) error
	Holdings(user int64) (access.Holdings, error)
	Commit(store.Scan) error
	ChangesSince(since time.Time, visit func(user int64, c access.Change)) error
	Forget(before time.Time) ([]int64, error)
}

// Options holds what a Poller works with.
type Options struct {
	Client     *fabric.Client // its Gate must be Ledger
	Ledger     *budget.Ledger
	Store      Store
	Board      *snapshot.Board
	Clock      clock.Clock
	Logger     *slog.Logger
	Registerer prometheus.Registerer // may be nil
}

// Poller owns the state of every user. Its methods are safe for concurrent use.
type Poller struct {
	opts    Options
	metrics *metrics
	wake    chan struct{}
	speller *access.Speller // used by Run alone
	grace   time.Duration   // the longest that one step of Run can take

	// Read without mu, which is held during commits.
	down     atomic.Bool
	progress atomic.Pointer[time.Time] // when Run last did something, or will wake

	mu       sync.Mutex
	cfg      *config.Config
	users    map[int64]*user // everyone in the store
	watched  []*user         // in the roster's order
	lastID   int64
	outage   outage
	paced    time.Time
	scanned  bool                     // anyone, since the start
	reported map[string]time.Duration // by list: the interval last logged as the best possible
}

// New loads the stored state. The Poller watches nobody until SetRoster.
func New(cfg *config.Config, opts Options) (*Poller, error) {
	p := &Poller{
		opts: opts, metrics: newMetrics(opts.Registerer), wake: make(chan struct{}, 1),
		// One page at its slowest is two sign-ins and two requests. Then comes a commit.
		grace: 5*time.Duration(cfg.Scan.Timeout) + time.Minute,
		cfg:   cfg, users: map[int64]*user{}, speller: access.NewSpeller(), paced: opts.Ledger.Paced(),
		reported: map[string]time.Duration{},
	}
	p.expectProgress(0)
	opts.Board.Configure(cfg.Changes.Privileged, time.Duration(cfg.Changes.RecentWindow))
	if err := p.load(); err != nil {
		return nil, err
	}
	return p, nil
}

// Run scans until ctx ends. A scan that ctx cuts short leaves no trace but its
// requests in the ledger.
func (p *Poller) Run(ctx context.Context) {
	for ctx.Err() == nil {
		job, decision := p.next()
		if job != nil {
			p.finish(ctx, job, p.fetch(ctx, job))
			continue
		}
		p.wait(ctx, decision)
	}
}

// next does the chores, and returns the scan to start now or else how long to wait.
func (p *Poller) next() (*job, schedule.Decision) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.expectProgress(0)
	saved := p.saveUsers() == nil

	state := p.state()
	decision := state.Next()
	if decision.Turn != nil {
		return p.begin(*decision.Turn), decision
	}
	// The forecast moves as hints leave the window, so never sleep for long.
	p.post(snapshot.Update{})
	longest := p.window() / 12
	if !saved {
		longest = budget.SaveRetry(p.window())
	}
	if latest := state.Now.Add(longest); decision.Until.IsZero() || decision.Until.After(latest) {
		decision.Until = latest
	}
	p.expectProgress(time.Until(decision.Until))
	return nil, decision
}

func (p *Poller) wait(ctx context.Context, decision schedule.Decision) {
	timer := time.NewTimer(time.Until(decision.Until))
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-p.wake:
	case <-timer.C:
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if now := time.Now(); decision.Idle && now.After(p.paced) {
		p.paced = now // time with nothing to do is not saved up
	}
}

func (p *Poller) wakeUp() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *Poller) state() *schedule.State {
	s := &schedule.State{
		Now:         time.Now(),
		Users:       make([]*schedule.User, len(p.watched)),
		Lists:       scheduleLists(p.cfg, config.MaxListingCost),
		MinInterval: time.Duration(p.cfg.Scan.MinInterval),
		Usage:       p.opts.Ledger.Usage(),
		Paced:       p.paced,
		Down:        p.down.Load(),
		Hold:        p.outage.hold,
	}
	for i, u := range p.watched {
		s.Users[i] = &u.due
	}
	return s
}

func (p *Poller) window() time.Duration { return time.Duration(p.cfg.Budget.Window) }

// Up reports whether sign-in and the access API work, as far as is known.
func (p *Poller) Up() bool { return !p.down.Load() }

// expectProgress notes that Run is alive, and is about to wait for d.
func (p *Poller) expectProgress(d time.Duration) { p.progress.Store(new(time.Now().Add(d))) }

// Healthy returns an error if Run has stopped making progress. Waiting for the
// budget, for a 429 pause or for a full disk is progress.
func (p *Poller) Healthy() error {
	late := min(time.Since(*p.progress.Load()), time.Since(p.opts.Ledger.Usage().SleepsUntil))
	if late > p.grace {
		return fmt.Errorf("the poller has made no progress for %s", late.Round(time.Second))
	}
	return nil
}
