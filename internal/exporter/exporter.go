// Package exporter puts the parts together into one running exporter, without
// the listener. The serve and demo commands and the simulations all use it.
package exporter

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Name is the program's name, and the prefix of the metrics about the process.
const Name = "fabric_access_exporter"

// Options says what an Exporter runs on.
type Options struct {
	// LoadConfig is called at the start and for each reload.
	LoadConfig  func() (*config.Config, error)
	StoragePath string
	Logger      *slog.Logger

	// The rest is for the simulated tenant.
	Credential azcore.TokenCredential // nil: as configured
	Transport  http.RoundTripper
	Clock      clock.Clock
	Volatile   bool // see store.Options
}

// Exporter is the parts, and the state that they share.
type Exporter struct {
	opts     Options
	registry *prometheus.Registry
	store    *store.Store
	board    *snapshot.Board
	parts

	cfg     atomic.Pointer[config.Config]
	reloads reloads
	// These are guarded by reloads.
	enlisted      enlisted
	blindToGroups bool // as last logged
}

// New loads the configuration and the stored state. It sends no request.
func New(opts Options) (_ *Exporter, err error) {
	cfg, lists, err := load(opts.LoadConfig)
	if err != nil {
		return nil, err
	}
	if opts.Credential == nil {
		if opts.Credential, err = fabric.NewCredential(cfg.Credential()); err != nil {
			return nil, err
		}
	}
	e := &Exporter{opts: opts, registry: prometheus.NewRegistry(), board: snapshot.NewBoard(opts.Clock)}
	e.store, err = store.Open(opts.StoragePath, store.Options{
		Logger: opts.Logger, Registerer: e.registry, Clock: opts.Clock, Volatile: opts.Volatile,
	})
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = e.store.Close()
		}
	}()
	if err := e.assemble(cfg); err != nil {
		return nil, err
	}
	e.register()
	if err := e.apply(cfg, lists); err != nil {
		return nil, err
	}
	return e, nil
}

// Run polls until ctx ends.
func (e *Exporter) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	for _, api := range e.apis {
		running.Go(func() { api.Ledger.Run(ctx) })
	}
	running.Go(func() { e.keeper.Run(ctx) })

	// Until the directory has answered, one person may look like two users.
	cfg := e.cfg.Load()
	giveUp := time.NewTimer(min(time.Duration(cfg.Scan.Timeout), cfg.Window()))
	defer giveUp.Stop()
	select {
	case <-ctx.Done():
		return
	case <-e.keeper.Settled():
	case <-giveUp.C:
	}
	for _, run := range []func(context.Context){
		e.groups.Run, e.labels.Run, e.reader.Run, e.evidence.Run, e.auditor.Run,
		e.sweeper.Run, e.hints.Run, e.enlister.Run, e.settler.Run, e.pruner.Run,
	} {
		running.Go(func() { run(ctx) })
	}
	e.poller.Run(ctx)
}

// Close releases the storage folder. Run must have returned.
func (e *Exporter) Close() error { return e.store.Close() }

// View returns what the exporter serves at this moment.
func (e *Exporter) View() *snapshot.View { return e.board.View() }
