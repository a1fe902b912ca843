// Package retention deletes what is older than changes.retention, beside the
// scans and without holding them up.
package retention

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Options holds what a Pruner works with.
type Options struct {
	Store *store.Store
	// Forget calls the store's Forget, at a moment when no user can return to a list.
	Forget func(before time.Time) error
	Clock  clock.Clock
}

// Pruner prunes once a budget.window. Its methods are safe for concurrent use.
type Pruner struct {
	opts Options
	loop *poll.Loop
	cfg  atomic.Pointer[config.Config]
}

// New returns a Pruner. Set must come before Run.
func New(opts Options) *Pruner {
	p := &Pruner{opts: opts}
	p.loop = poll.NewLoop(p.prune, func(int) time.Duration {
		return budget.SaveRetry(p.cfg.Load().Window())
	})
	return p
}

// Set applies a configuration, from the next round on.
func (p *Pruner) Set(cfg *config.Config) { p.cfg.Store(cfg) }

// Run prunes until ctx ends. A round that is cut short goes on at the next start.
func (p *Pruner) Run(ctx context.Context) { p.loop.Run(ctx) }

// prune is one round. The store logs a write that fails.
func (p *Pruner) prune(ctx context.Context) (time.Duration, error) {
	cfg := p.cfg.Load()
	before := p.opts.Clock.Now().Add(-time.Duration(cfg.Changes.Retention))
	// The changes go first, so that none is ever shown without its user's name.
	if err := p.opts.Store.Prune(ctx, before); err != nil {
		return 0, err
	}
	if err := p.opts.Forget(before); err != nil {
		return 0, err
	}
	return cfg.Window(), p.opts.Store.Purge(ctx)
}
