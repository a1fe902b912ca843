// Package hints follows the changed grants in the store, and brings forward the
// scans of the watched users whom they reach. Only those scans record changes.
package hints

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// batchSize is the changed grants that one step takes.
const batchSize = 500

// Store is the part of *store.Store that the Follower reads.
type Store interface {
	GrantChangesAfter(ctx context.Context, id int64, limit int) ([]grant.Change, error)
	Held(ctx context.Context, principalIDs []string) ([]grant.Held, error)
	ItemsIn(ctx context.Context, workspaceIDs []string) (map[string][]access.Item, error)
}

// Roster says who is watched. A *directory.Keeper is one.
type Roster interface {
	Roster() *watch.Roster
	Watched(ctx context.Context, groupID string) ([]watch.User, error)
}

// Poller scans the users. A *users.Poller is one.
type Poller interface {
	Holdings(name string) (access.Holdings, access.Scope, error)
	Hint([]poll.Hint) error
}

// State is the Follower's place. Its JSON form is part of the storage format.
type State struct {
	Last int64 `json:"last"` // the id of the last changed grant whose hints are stored
}

// Options holds what a Follower works with.
type Options struct {
	Store  Store
	State  poll.Document[State]
	Roster Roster
	Groups func() *grant.Groups
	Poller Poller
	Logger *slog.Logger
}

// Follower turns changed grants into hints. Wake it when grants may have
// changed. It is safe for concurrent use.
type Follower struct {
	*poll.Task
	opts  Options
	state State // used by Run alone
}

// New returns a Follower that goes on where the last one was. Call Set before Run.
func New(opts Options) (*Follower, error) {
	state, err := opts.State.Load()
	if err != nil {
		return nil, fmt.Errorf("load the place among changed grants: %w", err)
	}
	f := &Follower{opts: opts, state: state}
	f.Task = poll.NewTask(f.step)
	return f, nil
}

func (f *Follower) step(ctx context.Context) (time.Duration, error) {
	changes, err := f.opts.Store.GrantChangesAfter(ctx, f.state.Last, batchSize)
	if err == nil && len(changes) == 0 {
		return poll.UntilWoken, nil
	}
	if err == nil {
		err = f.follow(ctx, changes)
	}
	if err != nil && ctx.Err() == nil && !f.Failing() {
		f.opts.Logger.Warn("Cannot turn changed grants into hints; trying again", "err", err)
	}
	return 0, err
}

// follow stores the hints before its place, so a crash can only repeat them.
func (f *Follower) follow(ctx context.Context, changes []grant.Change) error {
	effects, err := f.effects(ctx, changes)
	if err != nil {
		return err
	}
	hints, err := unseen(effects, f.opts.Poller)
	if err != nil {
		return err
	}
	if len(hints) > 0 {
		if err := f.opts.Poller.Hint(hints); err != nil {
			return err
		}
	}
	next := State{Last: changes[len(changes)-1].ID}
	if err := f.opts.State.Save(next); err != nil {
		return err
	}
	f.state = next
	return nil
}
