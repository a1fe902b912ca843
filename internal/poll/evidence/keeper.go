// Package evidence keeps the events and audit records that say who acted, for
// as long as a change can be matched with them.
package evidence

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// longest is the most that evidence is kept, however slow the rotation.
const longest = 30 * 24 * time.Hour

// Options configures a Keeper.
type Options struct {
	Store *store.Store
	// Logged is given each new event of the activity log before it is stored.
	Logged func([]finding.Evidence)
	// Horizon returns the oldest reading, of any source, with which the next
	// one will be compared. It is zero if there is none.
	Horizon func() time.Time
	Clock   clock.Clock
}

// Keeper stores evidence, and prunes it once a budget.window. Its methods are safe for concurrent use.
type Keeper struct {
	*poll.Task
	opts Options
}

// NewKeeper returns a Keeper. Set must come before all else.
func NewKeeper(opts Options) *Keeper {
	k := &Keeper{opts: opts}
	k.Task = poll.NewTask(k.prune)
	return k
}

// Add stores what is new among evidence, and not too old to be of use.
func (k *Keeper) Add(ctx context.Context, evidence []finding.Evidence) error {
	if len(evidence) == 0 {
		return nil
	}
	oldest := k.oldest()
	evidence = slices.DeleteFunc(slices.Clone(evidence), func(e finding.Evidence) bool { return e.At.Before(oldest) })
	unseen, err := k.opts.Store.UnseenEvidence(ctx, evidence)
	if err != nil || len(unseen) == 0 {
		return err
	}
	if events := slices.DeleteFunc(slices.Clone(unseen), func(e finding.Evidence) bool { return e.Kind == grant.MembershipKind }); len(events) > 0 {
		k.opts.Logged(events)
	}
	return k.opts.Store.AddEvidence(unseen)
}

// oldest returns the time of the oldest evidence that is still of use.
func (k *Keeper) oldest() time.Time {
	cfg, now := k.Config(), k.opts.Clock.Now()
	horizon := k.opts.Horizon()
	if horizon.IsZero() || horizon.After(now) {
		horizon = now
	}
	// The window is for the changes that were just found, and wait for their evidence.
	needed := horizon.Add(-finding.Lookback - cfg.Window())
	return clock.Later(needed, now.Add(-min(time.Duration(cfg.Changes.Retention), longest)))
}

// prune is one round. All that came from a source which is off goes.
func (k *Keeper) prune(ctx context.Context) (time.Duration, error) {
	cfg := k.Config()
	before := func(enabled bool) time.Time {
		if enabled {
			return k.oldest()
		}
		return k.opts.Clock.Now().Add(longest)
	}
	return cfg.Window(), k.opts.Store.PruneEvidence(ctx, before(cfg.ActivityLog.Enabled), before(cfg.Directory.Enabled))
}
