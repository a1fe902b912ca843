// Package inventory keeps the store's workspaces, items and grants current. It lists
// the workspaces, sweeps them with the scanner API, follows a share of a data item
// with List Item Access Details, and reads the lists of widely shared items.
package inventory

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Options holds what a Sweeper works with.
type Options struct {
	APIs  map[microsoft.Name]*microsoft.API
	Store *store.Store
	State poll.Document[State]
	// Groups returns who is in which group, for the guests in them.
	Groups func() *grant.Groups
	// OnCommit is called, from Run, when the inventory has changed or a wait for it may have ended.
	OnCommit func()
	Logger   *slog.Logger
	Clock    clock.Clock
}

// Sweeper keeps the inventory. It is safe for concurrent use.
type Sweeper struct {
	opts   Options
	client *scanner.Client
	cfg    atomic.Pointer[config.Config]

	erasing, listing, sweeping, details, links, guests *poll.Loop
	summaries                                          summaries

	// committing is held from a write of workspaces until memory agrees with it.
	committing sync.Mutex
	saving     sync.Mutex // keeps the saves of the State in order

	mu       sync.Mutex
	schedule *schedule
	watch    watch
	// endScope ends the reading that Run began with the present scope.
	endScope context.CancelFunc
	listedAt time.Time
}

// scope is the part of the configuration that says what may be stored.
type scope struct{ enabled, personal bool }

func scopeOf(cfg *config.Config) scope {
	return scope{cfg.Inventory.Enabled, cfg.Inventory.Enabled && cfg.Inventory.PersonalWorkspaces}
}

// New returns a Sweeper with its stored state. Call Set before anything else.
func New(opts Options) (*Sweeper, error) {
	s := &Sweeper{opts: opts, client: scanner.New(opts.APIs), schedule: newSchedule(), endScope: func() {}}
	s.summaries.stale = map[string]bool{}
	if err := s.load(); err != nil {
		return nil, fmt.Errorf("loading the inventory: %w", err)
	}
	s.erasing, s.listing, s.sweeping = s.newLoop(s.eraseAndRead), s.newLoop(s.list), s.newLoop(s.sweep)
	s.details, s.guests, s.links = s.newLoop((&detailReader{Sweeper: s}).read), s.newLoop(s.followGuests), s.newLoop(newLinkReader(s).read)
	return s, nil
}

func (s *Sweeper) newLoop(step poll.Step) *poll.Loop {
	return poll.NewLoop(step, func(failures int) time.Duration { return budget.InventoryRetry(s.window()).After(failures) })
}

func (s *Sweeper) window() time.Duration { return s.cfg.Load().Window() }

// Set applies a configuration, at the start or on a reload. It causes no request
// that is not due. Calls must not overlap.
func (s *Sweeper) Set(cfg *config.Config) {
	s.mu.Lock()
	if old := s.cfg.Swap(cfg); old != nil && scopeOf(old) != scopeOf(cfg) {
		s.endScope()
		s.erasing.Force()
	}
	s.schedule.interval, s.schedule.window = time.Duration(cfg.Inventory.Interval), s.window()
	s.mu.Unlock()
	s.refresh()
	for _, loop := range []*poll.Loop{s.listing, s.sweeping, s.details, s.links} {
		loop.Wake()
	}
}

// Run keeps the inventory until ctx ends.
func (s *Sweeper) Run(ctx context.Context) { s.erasing.Run(ctx) }

// eraseAndRead erases what the configuration does not allow, and then reads until
// that changes. So nothing is ever written during an erasure.
func (s *Sweeper) eraseAndRead(ctx context.Context) (time.Duration, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s.mu.Lock()
	allowed := scopeOf(s.cfg.Load())
	s.endScope, s.listedAt = cancel, time.Time{}
	s.mu.Unlock()

	if !allowed.personal {
		if err := s.erase(ctx, allowed); err != nil {
			return 0, err
		}
	}
	if !allowed.enabled {
		return poll.UntilWoken, nil
	}
	var running sync.WaitGroup
	for _, loop := range []*poll.Loop{s.listing, s.sweeping, s.details, s.guests, s.links} {
		running.Go(func() { loop.Run(ctx) })
	}
	running.Wait()
	return 0, nil
}

func (s *Sweeper) erase(ctx context.Context, allowed scope) error {
	s.mu.Lock()
	if !allowed.enabled {
		s.schedule.reset()
		s.watch = watch{}
	}
	for id, w := range s.schedule.workspaces {
		// The next listing tells which of those that are only listed may stay.
		if w.Personal || w.SweptAt.IsZero() && w.sweep == nil && len(w.wanted) == 0 {
			delete(s.schedule.workspaces, id)
		}
	}
	s.mu.Unlock()
	s.refresh()
	s.save()

	erased, err := s.opts.Store.EraseInventory(ctx, allowed.enabled)
	if erased > 0 {
		s.opts.Logger.Info("Erased the workspaces that the configuration no longer lets the inventory keep", "workspaces", erased)
		s.opts.OnCommit()
	}
	return err
}

// committed passes on what a write has changed in some workspaces.
func (s *Sweeper) committed(changes []grant.Change, altered ...string) {
	for _, c := range changes {
		s.opts.Logger.Debug("Grant changed", "kind", c.Kind, "direction", c.Direction, "principal", c.Principal.String(),
			"access", c.Access(), "workspace", c.Workspace.Name, "workspace_id", c.Workspace.ID,
			"item_name", c.Item.Name, "item_id", c.Item.ID, "source", c.Source)
	}
	if len(altered) > 0 {
		s.refresh(altered...)
	}
	s.opts.OnCommit()
}

// report records whether an API works, and logs it where that is news. cost says
// what is lost while it does not.
func (s *Sweeper) report(name microsoft.Name, err error, cost string) {
	switch {
	case !s.opts.APIs[name].SetUp(err == nil):
	case err == nil:
		s.opts.Logger.Info("A part of the inventory can be read again", "api", name)
	default:
		s.opts.Logger.Warn("Cannot read a part of the inventory; "+cost, "api", name, "err", err, "advice", microsoft.Advise(name, err))
		s.opts.OnCommit()
	}
}

func (s *Sweeper) usage(name microsoft.Name) budget.Usage { return s.opts.APIs[name].Ledger.Usage() }
