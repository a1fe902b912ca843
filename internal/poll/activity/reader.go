// Package activity reads the Power BI activity log for hints of whom to scan
// first. A hint is never taken for a change, so a wrong or missing one costs
// only time.
package activity

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/common/promslog"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// maxGapFailures is how often a part of a gap is tried, while the recent log can
// be read, before it is left to the rotation.
const maxGapFailures = 5

// Hint says that the access of some watched users may have changed.
type Hint struct {
	// At is the time of the event, rounded up. Only a scan that began at or
	// after it can have seen the change.
	At time.Time
	// Users are roster names, each once: those that the event names itself, or
	// the members of one group that it names.
	Users []string
}

// Roster knows who is watched. *watch.Keeper implements it.
type Roster interface {
	Roster() *watch.Roster
	GroupMembers(ctx context.Context, groupID string) ([]watch.User, error)
}

// StateStore keeps the State across restarts.
type StateStore interface {
	Load() (State, error)
	Save(State) error
}

// Options configures a Reader.
type Options struct {
	// Client calls Power BI. Its gate enforces the allowance and pauses after
	// a 429.
	Client *fabric.Client
	Roster Roster
	State  StateStore
	// Deliver stores hints. Calls never overlap. After an error, the same hints
	// come again.
	Deliver func([]Hint) error
	Logger  *slog.Logger // may be nil
	Clock   clock.Clock
}

// Status is how the reader fares.
type Status struct {
	Enabled bool
	// Up is whether it is enabled and its last read, if any, succeeded.
	Up bool
}

// Reader follows the log. It is safe for concurrent use.
type Reader struct {
	opts         Options
	settings     atomic.Pointer[settings]
	down         atomic.Bool
	toggled      chan struct{} // Set may have turned the reader on or off
	retuned      chan struct{} // Set may have changed its pace
	groupsQueued chan struct{}

	mu    sync.Mutex // held through Deliver and Save
	state State
}

// NewReader returns a reader with its stored state. It is off until Set.
func NewReader(opts Options) (*Reader, error) {
	state, err := opts.State.Load()
	if err != nil {
		return nil, fmt.Errorf("loading the position in the activity log: %w", err)
	}
	if state.Seen == nil {
		state.Seen = map[string]time.Time{}
	}
	if opts.Logger == nil {
		opts.Logger = promslog.NewNopLogger()
	}
	r := &Reader{
		opts:         opts,
		state:        state,
		toggled:      make(chan struct{}, 1),
		retuned:      make(chan struct{}, 1),
		groupsQueued: make(chan struct{}, 1),
	}
	r.settings.Store(&settings{})
	return r, nil
}

// Set applies a configuration, at the start or on a reload. It causes no request
// that is not due.
func (r *Reader) Set(cfg *config.Config) {
	r.settings.Store(&settings{
		enabled:  cfg.ActivityLog.Enabled,
		interval: time.Duration(cfg.ActivityLog.Interval),
		window:   time.Duration(cfg.Budget.Window),
		requests: cfg.ActivityLog.Requests,
	})
	signal(r.toggled)
	signal(r.retuned)
}

// Status never blocks.
func (r *Reader) Status() Status {
	enabled := r.settings.Load().enabled
	return Status{Enabled: enabled, Up: enabled && !r.down.Load()}
}

// Run follows the log whenever it is enabled, until ctx ends.
func (r *Reader) Run(ctx context.Context) {
	for r.await(ctx, true) {
		enabled, stop := context.WithCancel(ctx)
		var wg sync.WaitGroup
		wg.Go(func() { r.follow(enabled) })
		wg.Go(func() { r.resolveGroups(enabled) })
		r.await(ctx, false)
		stop()
		wg.Wait()
	}
}

// await waits until the reader is on or off, and reports whether ctx still lasts.
func (r *Reader) await(ctx context.Context, enabled bool) bool {
	for ctx.Err() == nil && r.settings.Load().enabled != enabled {
		select {
		case <-ctx.Done():
		case <-r.toggled:
		}
	}
	return ctx.Err() == nil
}

// progress is what follow knows of its latest reads.
type progress struct {
	started     time.Time // the last read of the recent log
	cost        int       // its requests
	failures    int       // such reads in a row
	gapFailures int       // of the newest part of the gaps
	gapsWait    bool      // for the next successful read of the recent log
	stretched   bool      // the interval was reported as too short
}

// follow reads the recent log when that is due, and gaps in between.
func (r *Reader) follow(ctx context.Context) {
	var p progress
	for ctx.Err() == nil {
		set := *r.settings.Load()
		r.mu.Lock()
		period := max(set.period(p.cost, len(r.state.Gaps) > 0), set.backOff(p.failures))
		hours := r.state.catchUpHours(r.opts.Clock.Now(), set, p.cost)
		r.mu.Unlock()

		wait := time.Until(p.started.Add(period))
		switch {
		case wait <= 0:
			r.readRecent(ctx, set, &p)
		case hours > 0 && !p.gapsWait:
			r.readGap(ctx, hours, &p)
		default:
			select {
			case <-ctx.Done():
			case <-r.retuned:
			case <-time.After(wait):
			}
		}
	}
}

func (r *Reader) readRecent(ctx context.Context, set settings, p *progress) {
	p.started = time.Now()
	r.mu.Lock()
	recent, gap := r.state.plan(r.opts.Clock.Now().UTC().Truncate(time.Millisecond), set.interval+30*time.Minute)
	if r.state.ReadAt.IsZero() {
		// Baselines are taken from now on, so failed reads must leave a gap.
		r.state.ReadAt = recent.To
		r.save()
	}
	r.mu.Unlock()

	var err error
	p.cost, err = r.read(ctx, recent)
	p.gapsWait = err != nil
	switch {
	case ctx.Err() != nil:
		return
	case errors.Is(err, errNotStored):
		r.opts.Logger.Debug("Hints will be read again", "err", err) // The store reports its own trouble.
		return
	case err != nil:
		p.failures++
		if !r.down.Swap(true) {
			r.opts.Logger.Warn("Cannot read the activity log; the rotation goes on without hints. Run the doctor command for the cause", "err", err)
		}
		return
	}
	p.failures = 0
	if r.down.Swap(false) {
		r.opts.Logger.Info("The activity log can be read again")
	}
	if period := set.period(p.cost, false); period > set.interval && !p.stretched {
		p.stretched = true
		r.opts.Logger.Warn("activity_log.requests is too low for activity_log.interval; reading less often",
			"requests_per_read", p.cost, "interval", period)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.state.advance(recent, gap)
	r.save()
}

func (r *Reader) readGap(ctx context.Context, hours int, p *progress) {
	r.mu.Lock()
	part := r.state.nextGap(hours)
	r.mu.Unlock()

	requests, err := r.read(ctx, part)
	p.gapsWait = err != nil
	if err != nil && ctx.Err() == nil && !errors.Is(err, errNotStored) {
		p.gapFailures++
	}
	givenUp := p.gapFailures == maxGapFailures
	if givenUp {
		r.opts.Logger.Warn("Skipping a part of the activity log; the rotation will find its changes", "from", part.From, "to", part.To, "err", err)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	for range requests {
		r.state.CatchUp = append(r.state.CatchUp, r.opts.Clock.Now())
	}
	if err == nil || givenUp {
		p.gapFailures = 0
		r.state.closeGap(part)
	}
	r.save()
}

// save stores the state; r.mu is held. A failure loses nothing: the next save
// makes up for it, and a restart before that only reads some events again.
func (r *Reader) save() {
	if err := r.opts.State.Save(r.state.clone()); err != nil {
		r.opts.Logger.Debug("Cannot store the position in the activity log", "err", err)
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
