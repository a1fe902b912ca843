// Package findings follows what the sources commit, and settles it: each changed
// grant and each change gets its finding, or is known to have none. It logs the
// findings and serves their metrics.
package findings

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	// One step takes so many changes and changed grants, which bounds its memory
	// and the time for which other writes wait.
	maxChanges = 5000
	maxGrants  = 10000
	// maxTries bounds how often a step starts over because a source has committed.
	maxTries = 3
)

// Inventory is what the sweeps can tell of their progress.
type Inventory interface {
	SweepSoon(workspaceID string, since time.Time)
	AwaitsSweep(workspaceID string, since time.Time) bool
	AwaitsDetails(itemID string) bool
}

// Directory is what is known of groups.
type Directory interface {
	Groups() *grant.Groups
	AwaitsListing(groupID string) bool
}

// Options holds what a Settler works with.
type Options struct {
	Store     *store.Store
	Inventory Inventory
	Directory Directory
	Watch     func() finding.Watch
	// Guest reports whether a watched user, given by UPN or object id, is a guest.
	Guest func(user string) bool
	// LogsRead returns the time since which every log that works has been read.
	LogsRead func() time.Time
	// Horizon returns the earliest time at which a change that no scan has shown can lie.
	Horizon func() time.Time
	Clock   clock.Clock
	Logger  *slog.Logger
}

// Settler raises the findings. Wake it when a source has committed or has read
// its log. What is unsettled at a stop is settled after the next start. Its
// methods are safe for concurrent use.
type Settler struct {
	*poll.Task
	opts    Options
	metrics atomic.Pointer[metrics]

	// The rest belongs to the loop.
	known    known
	steps    steps
	evidence int64 // its mark when findings last looked for their actors
}

// New returns a Settler that serves the metrics of the stored findings.
func New(cfg *config.Config, opts Options) (*Settler, error) {
	s := &Settler{opts: opts}
	s.Task = poll.NewTask(s.step)
	s.Set(cfg)
	return s, s.publish(context.Background())
}

func (s *Settler) step(ctx context.Context) (time.Duration, error) {
	due, err := s.settle(ctx)
	// Findings stop being recent even while none can be stored.
	if err = errors.Join(err, s.publish(ctx)); err != nil {
		if ctx.Err() == nil && !s.Failing() {
			s.opts.Logger.Error("Cannot raise findings; what was seen is kept, and is tried again", "err", err)
		}
		return 0, err
	}
	wait, now := budget.Recheck(s.Config().Window()), s.opts.Clock.Now()
	for _, t := range []time.Time{due, s.metrics.Load().expires} {
		if !t.IsZero() {
			wait = min(wait, t.Sub(now))
		}
	}
	return wait, nil
}

// settle commits what can be settled now, and returns when more can, or the zero time.
func (s *Settler) settle(ctx context.Context) (due time.Time, err error) {
	var r round
	for range maxTries {
		if r, err = s.decide(ctx); err != nil {
			return due, err
		} else if !r.stale {
			break
		}
	}
	for id, since := range r.Sweeps {
		s.opts.Inventory.SweepSoon(id, since)
	}
	if len(r.Findings)+len(r.Grants)+len(r.Changes) > 0 {
		if err := s.opts.Store.Settle(r.Outcome); err != nil {
			return due, err
		}
		if r.more {
			r.Due = s.opts.Clock.Now()
		}
	}
	s.evidence = r.evidence
	for _, f := range r.Findings {
		s.log(s.known.put(f), f)
	}
	if len(r.Findings) > 0 {
		s.metrics.Load().outdated = true
	}
	return r.Due, nil
}

// round is one decision, with what is known of its input.
type round struct {
	finding.Outcome
	evidence int64
	more     bool // observations were left for the next step
	stale    bool // a source committed meanwhile, so a wait may have ended unseen
}

// decide reads the store, and writes nothing but a step of the clock.
func (s *Settler) decide(ctx context.Context) (r round, err error) {
	cfg, db := s.Config(), s.opts.Store
	// These are read first, so that all they tell of is in the store by then.
	horizon := s.opts.Horizon()
	in := finding.Input{
		Wait: budget.FindingWait(s.Config().Window()), LogsRead: s.opts.LogsRead(), Groups: s.opts.Directory.Groups(),
		Watch: s.opts.Watch(), Privileged: cfg.Changes.Privileged,
	}
	before, err := db.Marks(ctx)
	if err != nil {
		return r, err
	}
	if in.Grants, err = db.UnsettledGrants(ctx, maxGrants); err != nil {
		return r, err
	}
	if in.Scans, r.more, err = db.UnsettledScans(ctx, maxChanges); err != nil {
		return r, err
	}
	if len(in.Scans) > 0 {
		horizon = time.Time{} // they may need what no later scan does
	}
	if in.Crowded = len(in.Grants) == maxGrants; in.Crowded {
		in.Grants, in.Scans, r.more = wholeReadings(in.Grants), nil, true // the rest may explain the scans
	}
	in.Now = s.opts.Clock.Now()
	if err := s.known.refresh(ctx, db, horizon, in.Now.Add(-time.Duration(cfg.Changes.Retention))); err != nil {
		return r, err
	}
	if err := s.steps.look(ctx, db, in.Now); err != nil {
		return r, err
	}
	in.Steps = s.steps.list
	t := newTenant(ctx, s.opts)
	t.prepare(in.Scans)
	in.Tenant, in.Known, in.Last, in.NewEvidence = t, s.known.findings, s.known.last, before.Evidence != s.evidence
	r.Outcome, r.evidence = finding.Settle(in), before.Evidence

	after, err := db.Marks(ctx)
	r.stale = after.Grants != before.Grants || in.Groups != s.opts.Directory.Groups()
	return r, errors.Join(t.err, err)
}

// wholeReadings drops the changes of the last reading, unless it is the only one:
// those that were not read may be part of the same act.
func wholeReadings(changes []grant.Change) []grant.Change {
	last := changes[len(changes)-1]
	if i := slices.IndexFunc(changes, func(c grant.Change) bool {
		return c.Workspace.ID == last.Workspace.ID && c.FoundAt.Equal(last.FoundAt)
	}); i > 0 {
		return changes[:i]
	}
	return changes
}
