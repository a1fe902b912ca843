// Package activity reads the Power BI activity log for hints of whom to scan
// first, and for evidence of who acted. A hint is never taken for a change, so a
// wrong or missing one costs only time.
package activity

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// maxGapFailures is how often a part of a gap is tried, while the recent log can
// be read, before it is left to the rotation.
const maxGapFailures = 5

// Roster knows who is watched. *directory.Keeper implements it.
type Roster interface {
	Roster() *watch.Roster
	Watched(ctx context.Context, recipient string) ([]watch.User, error)
}

// Options configures a Reader.
type Options struct {
	API    *microsoft.API // microsoft.Activity
	Roster Roster
	State  poll.Document[State]
	// Deliver stores hints. Calls never overlap. After an error, the same hints
	// come again.
	Deliver func([]poll.Hint) error
	// Keep stores evidence, which may come many times.
	Keep func(context.Context, []finding.Evidence) error
	// Progress is told of each read of the recent log.
	Progress *poll.Progress
	Logger   *slog.Logger
	Clock    clock.Clock
}

// Reader follows the log. It is safe for concurrent use.
type Reader struct {
	opts        Options
	settings    atomic.Pointer[settings]
	log, groups *poll.Loop

	mu    sync.Mutex // held through Deliver and Save
	state State

	// The rest is used by the log's loop alone.
	lastRead    time.Time // when the last read of the recent log began
	cost        int       // its pages
	gapFailures int       // of the newest part of the gaps
	gapsWait    bool      // for the next read of the recent log
	warnedSlow  bool      // that the budget cannot pay for the interval
}

// NewReader returns a reader with its stored state. Call Set before Run.
func NewReader(opts Options) (*Reader, error) {
	state, err := opts.State.Load()
	if err != nil {
		return nil, fmt.Errorf("loading the position in the activity log: %w", err)
	}
	if state.Seen == nil {
		state.Seen = map[string]time.Time{}
	}
	r := &Reader{opts: opts, state: state}
	r.log = poll.NewLoop(r.whileOn(r.readDue), func(failures int) time.Duration {
		set := r.settings.Load()
		return max(set.backoff(failures), set.period(r.cost, false))
	})
	r.groups = poll.NewLoop(r.whileOn(r.lookUpGroups), func(failures int) time.Duration { return r.settings.Load().backoff(failures) })
	return r, nil
}

// Set applies a configuration, at the start or on a reload. It causes no request
// that is not due. Calls must not overlap.
func (r *Reader) Set(cfg *config.Config) {
	set := &settings{
		interval: time.Duration(cfg.ActivityLog.Interval),
		window:   cfg.Window(),
		requests: cfg.ActivityLog.Requests,
	}
	if old := r.settings.Load(); old != nil && old.on.Err() == nil {
		set.on, set.turnOff = old.on, old.turnOff
	} else {
		set.on, set.turnOff = context.WithCancel(context.Background())
	}
	if !cfg.ActivityLog.Enabled {
		set.turnOff()
	}
	r.settings.Store(set)
	r.log.Wake()
	r.groups.Wake()
}

// Run follows the log whenever it is enabled, until ctx ends.
func (r *Reader) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { r.groups.Run(ctx) })
	r.log.Run(ctx)
}

// whileOn returns a step that rests while the reader is off, and that is cut
// short when it is turned off.
func (r *Reader) whileOn(step poll.Step) poll.Step {
	return func(ctx context.Context) (time.Duration, error) {
		on := r.settings.Load().on
		if on.Err() != nil {
			r.opts.Progress.Rest()
			return poll.UntilWoken, nil
		}
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(on, cancel)()
		if wait, err := step(ctx); ctx.Err() == nil {
			return wait, err
		}
		return 0, nil
	}
}

// readDue reads the recent log when that is due, and gaps in between.
func (r *Reader) readDue(ctx context.Context) (time.Duration, error) {
	set := *r.settings.Load()
	r.mu.Lock()
	wait := time.Until(r.lastRead.Add(set.period(r.cost, len(r.state.Gaps) > 0)))
	hours := r.state.catchUpHours(r.opts.Clock.Now(), set, r.cost)
	r.mu.Unlock()
	switch {
	case wait <= 0 || r.log.Failing():
		return 0, r.readRecent(ctx, set)
	case hours > 0 && !r.gapsWait:
		r.readGap(ctx, hours)
		return 0, nil
	}
	return wait, nil
}

func (r *Reader) readRecent(ctx context.Context, set settings) (err error) {
	r.lastRead, r.gapsWait = time.Now(), false
	r.mu.Lock()
	recent, gap := r.state.plan(r.opts.Clock.Now().UTC().Truncate(time.Millisecond), set.interval+slack)
	if r.state.ReadAt.IsZero() {
		// Baselines are taken from now on, so failed reads must leave a gap.
		r.state.ReadAt = recent.To
		r.save()
	}
	r.mu.Unlock()

	if r.cost, err = r.read(ctx, recent); err != nil {
		r.opts.Progress.Rest()
		// The store reports its own trouble.
		if ctx.Err() == nil && !errors.Is(err, errNotStored) && r.opts.API.SetUp(false) {
			r.opts.Logger.Warn("Cannot read the activity log; the rotation goes on without hints", "err", err,
				"advice", microsoft.Advise(microsoft.Activity, err))
		}
		return err
	}
	r.opts.Progress.Read(recent.To)
	if r.opts.API.SetUp(true) {
		r.opts.Logger.Info("The activity log can be read again")
	}
	if period := set.period(r.cost, false); period > set.interval && !r.warnedSlow {
		r.warnedSlow = true
		r.opts.Logger.Warn("activity_log.requests is too low for activity_log.interval; reading less often",
			"requests_per_read", r.cost, "interval", period)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.state.advance(recent, gap)
	r.save()
	return nil
}

func (r *Reader) readGap(ctx context.Context, hours int) {
	r.mu.Lock()
	part := r.state.nextGap(hours)
	r.mu.Unlock()

	requests, err := r.read(ctx, part)
	r.gapsWait = err != nil
	if err != nil && ctx.Err() == nil && !errors.Is(err, errNotStored) {
		r.gapFailures++
	}
	givenUp := r.gapFailures == maxGapFailures
	if givenUp {
		r.opts.Logger.Warn("Skipping a part of the activity log; the rotation will find its changes", "from", part.From, "to", part.To, "err", err)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	for range requests {
		r.state.CatchUp = append(r.state.CatchUp, r.opts.Clock.Now())
	}
	if err == nil || givenUp {
		r.gapFailures = 0
		r.state.closeGap(part)
	}
	r.save()
}

// save stores the state; r.mu is held. A failure loses nothing: the next save
// makes up for it, and a restart before that only reads some events again.
func (r *Reader) save() {
	if err := r.opts.State.Save(r.state.stored()); err != nil {
		r.opts.Logger.Debug("Cannot store the position in the activity log", "err", err)
	}
}
