package evidence

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
)

// AuditOptions configures an Auditor.
type AuditOptions struct {
	API    *microsoft.API // microsoft.Graph
	Keeper *Keeper        // whose configuration applies
	// Groups returns the groups whose records are kept.
	Groups func() *grant.Groups
	// ReadAt keeps the start of the last whole read.
	ReadAt   poll.Document[time.Time]
	Progress *poll.Progress
	Logger   *slog.Logger
}

// Auditor reads from Entra's audit log who added and removed members of groups.
type Auditor struct {
	*poll.Loop
	opts  AuditOptions
	graph *graph.Client

	tried           time.Time
	failed, refused bool // the last read
}

// NewAuditor returns an Auditor. Wake it when the configuration changes.
func NewAuditor(opts AuditOptions) *Auditor {
	a := &Auditor{opts: opts, graph: graph.New(opts.API)}
	a.Loop = poll.NewLoop(a.step, nil) // No step fails.
	return a
}

func (a *Auditor) step(ctx context.Context) (time.Duration, error) {
	cfg := a.opts.Keeper.Config()
	interval := time.Duration(cfg.Directory.DeltaInterval)
	if a.opts.Groups().Len() == 0 {
		a.opts.Progress.Rest()
		return interval, nil
	}
	if a.refused {
		interval = cfg.Window()
	}
	if wait := time.Until(a.tried.Add(interval)); wait > 0 {
		return wait, nil
	}
	a.tried = time.Now()
	err := a.read(ctx)
	refused := microsoft.Status(err) == http.StatusForbidden || errors.Is(err, graph.ErrNotFound)
	switch {
	case err == nil || ctx.Err() != nil:
	case refused && !a.refused:
		a.opts.Logger.Info("With one more Graph permission, findings would say who changed a group's members",
			"permission", microsoft.ReadAudits, "answer", err)
	case !refused && !a.failed:
		a.opts.Logger.Warn("Cannot read Entra's audit log; findings about groups may lack their actor", "err", err)
	}
	if a.failed, a.refused = err != nil, refused || err != nil && a.refused; a.failed {
		a.opts.Progress.Rest()
	}
	return 0, nil
}

// read goes back far enough for the records that show up late.
func (a *Auditor) read(ctx context.Context) error {
	keeper := a.opts.Keeper
	start := keeper.opts.Clock.Now()
	last, err := a.opts.ReadAt.Load()
	if err != nil {
		return err
	}
	if last.IsZero() || last.After(start) {
		last = start
	}
	err = a.graph.MembershipAudits(ctx, clock.Later(last.Add(-grant.Lag), keeper.oldest()), func(records []finding.Evidence) error {
		groups := a.opts.Groups()
		return keeper.Add(ctx, slices.DeleteFunc(records, func(e finding.Evidence) bool { return !groups.Listed(e.Targets[0]) }))
	})
	if err != nil {
		return err
	}
	a.opts.Progress.Read(start)
	_ = a.opts.ReadAt.Save(start) // The store logs a failure, which only makes the next read longer.
	return nil
}
