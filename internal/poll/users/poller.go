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

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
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
	API        *microsoft.API // the access API
	Store      Store
	Board      *snapshot.Board
	Clock      clock.Clock
	Logger     *slog.Logger
	Registerer prometheus.Registerer // may be nil
	// Inventory and Groups give changes their context. Both may be nil.
	Inventory Inventory
	Groups    func() *grant.Groups
	// OnCommit, if set, is called once a scan's changes are stored. It must not block.
	OnCommit func()
}

// Poller owns the state of every user. Its methods are safe for concurrent use.
type Poller struct {
	opts    Options
	metrics *metrics
	loop    *poll.Loop
	grace   time.Duration // the longest that one page and one commit can take
	// progress is when Run last did something, or will wake. Healthy reads it
	// without mu, which is held during commits.
	progress atomic.Pointer[time.Time]

	// Used by Run alone.
	speller *access.Speller
	job     *job // the scan that is not stored yet
	outage  outage
	idle    bool // nobody was due at the last step
	scanned bool // anyone, since the start

	mu       sync.Mutex
	cfg      *config.Config
	users    map[int64]*user  // everyone in the store
	watched  []*user          // in the roster's order
	byName   map[string]*user // the watched
	lastID   int64
	coverage access.Coverage          // of the watched
	paced    time.Time                // see schedule.State
	reported map[string]time.Duration // by list: the interval last logged as the best possible

	scheduled []schedule.User // state's buffer: with many users, a new one is most of a scan's garbage
}

// New loads the stored state. The Poller watches nobody until SetRoster.
func New(cfg *config.Config, opts Options) (*Poller, error) {
	if opts.Groups == nil {
		opts.Groups = func() *grant.Groups { return nil }
	}
	p := &Poller{
		opts: opts, metrics: newMetrics(opts.Registerer),
		// One page at its slowest is two sign-ins and two requests. Then comes a commit.
		grace: 5*time.Duration(cfg.Scan.Timeout) + time.Minute,
		cfg:   cfg, users: map[int64]*user{}, speller: access.NewSpeller(), paced: opts.API.Ledger.Paced(),
		reported: map[string]time.Duration{},
	}
	p.loop = poll.NewLoop(p.step, func(failures int) time.Duration { return budget.OutageProbe(p.window()).After(failures) })
	p.expectProgress(0)
	opts.Board.Configure(cfg.Changes.Privileged, time.Duration(cfg.Changes.RecentWindow))
	if err := p.load(); err != nil {
		return nil, err
	}
	return p, nil
}

// Run scans until ctx ends. A scan that ctx cuts short leaves no trace but its
// requests in the ledger.
func (p *Poller) Run(ctx context.Context) { p.loop.Run(ctx) }

// step makes one scan, if one is due. It fails while the whole API does, so that
// the loop backs off; the failures of one user are left to the schedule.
func (p *Poller) step(ctx context.Context) (wait time.Duration, err error) {
	p.expectProgress(0)
	if p.job == nil {
		if p.job, wait = p.next(); p.job != nil {
			if err := p.scan(ctx, p.job); err != nil {
				return 0, err
			}
		}
	}
	// While the store fails, the result is kept and no other scan begins.
	if p.job != nil && p.commit(p.job) != nil {
		wait = budget.SaveRetry(p.window())
	} else if p.job = nil; p.outage.cause != nil {
		wait, err = budget.OutageProbe(p.window()).Longest, p.outage.cause
	}
	p.expectProgress(wait)
	return wait, err
}

// next returns the scan to start now, or else how long to wait.
func (p *Poller) next() (*job, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	wait := budget.Recheck(p.window())
	if p.saveUsers() != nil {
		wait = budget.SaveRetry(p.window())
	}
	if p.idle {
		p.paced = clock.Later(p.paced, time.Now()) // time with nothing to do is not saved up
	}
	decision := p.state().Next()
	if p.idle = decision.Idle; decision.Turn != nil {
		return p.begin(*decision.Turn), 0
	}
	p.post(snapshot.Update{}) // the forecast moves as hints leave the window
	if !decision.Until.IsZero() {
		wait = min(wait, time.Until(decision.Until))
	}
	return nil, wait
}

// Horizon returns the earliest time at which a change that is still to be found
// can have happened: the oldest start of a watched user's last scan, or else now.
func (p *Poller) Horizon() time.Time { return p.oldestScan(false) }

// FarHorizon is Horizon for those too who have left the lists, since they are
// compared with their last scan if they return.
func (p *Poller) FarHorizon() time.Time { return p.oldestScan(true) }

func (p *Poller) oldestScan(withLeft bool) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	oldest := p.opts.Clock.Now()
	for _, u := range p.users {
		if withLeft || u.row.LeftAt.IsZero() {
			oldest = clock.Earliest(oldest, u.row.ScanStart)
		}
	}
	return oldest
}

func (p *Poller) window() time.Duration { return p.opts.API.Ledger.Usage().Limits.Window }

// expectProgress notes that Run is alive, and is about to wait for d.
func (p *Poller) expectProgress(d time.Duration) { p.progress.Store(new(time.Now().Add(d))) }

// Healthy returns an error if Run has stopped making progress. Waiting for the
// budget, for a 429 pause or for a full disk is progress.
func (p *Poller) Healthy() error {
	late := min(time.Since(*p.progress.Load()), time.Since(p.opts.API.Ledger.Usage().SleepsUntil))
	if late > p.grace {
		return fmt.Errorf("the poller has made no progress for %s", late.Round(time.Second))
	}
	return nil
}
