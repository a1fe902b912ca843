package inventory

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// Logged has the workspaces of some events swept out of turn, now and once more
// later, and the details of shared items read. What one call names shares a batch.
func (s *Sweeper) Logged(evidence []finding.Evidence) {
	if !s.cfg.Load().Inventory.Enabled {
		return
	}
	var shares []store.LoggedShare
	var unplaced []string
	for _, e := range evidence {
		if e.Kind != grant.ShareKind {
			continue
		}
		for _, id := range e.Targets {
			shares = append(shares, store.LoggedShare{ItemID: id, Asked: e.Names, Since: e.At.Add(-budget.HintMargin(s.window()))})
		}
		if e.Workspace == "" {
			unplaced = append(unplaced, e.Targets...)
		}
	}
	// The store logs a failed write. The next sweep in turn makes up for either failure.
	if len(shares) > 0 && s.opts.Store.RequestDetails(shares) == nil {
		s.details.Wake()
	}
	places, _ := s.opts.Store.Places(context.Background(), unplaced)

	now, later, wanted := time.Now(), budget.SecondSweep(s.window()), false
	s.mu.Lock()
	for _, e := range evidence {
		ids := []string{e.Workspace}
		for _, target := range e.Targets {
			ids = append(ids, places[target].Workspace.ID)
		}
		// The workspace may be too new to have been listed.
		for _, id := range slices.DeleteFunc(ids, func(id string) bool { return !userlist.IsObjectID(id) }) {
			if w := s.schedule.add(id); s.opts.Clock.ToWall(w.turn).Before(e.At.Add(later)) {
				w.want(now)
				w.want(now.Add(later))
				wanted = true
			}
		}
	}
	s.mu.Unlock()
	if wanted {
		s.save()
		s.sweeping.Wake()
	}
}

// SweepSoon has a workspace swept out of turn, unless a sweep has started since a time.
func (s *Sweeper) SweepSoon(workspaceID string, since time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	w, now := s.schedule.workspaces[workspaceID], time.Now()
	if !s.awaits(w, since) {
		return
	}
	if w.sweep == nil && !w.outOfTurn(now) || w.sweep != nil && w.sweep.Start.Before(since) {
		w.want(now)
		s.sweeping.Wake()
	}
}

// AwaitsSweep reports whether a workspace can be swept, and has not been since a time.
func (s *Sweeper) AwaitsSweep(workspaceID string, since time.Time) bool {
	if slices.ContainsFunc(sweepAPIs(), func(name microsoft.Name) bool { return !s.works(name) }) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.awaits(s.schedule.workspaces[workspaceID], since)
}

func (s *Sweeper) awaits(w *workspace, since time.Time) bool {
	return w != nil && !w.failsAlone() && s.opts.Clock.ToWall(w.turn).Before(since)
}

func (s *Sweeper) works(name microsoft.Name) bool {
	return s.opts.APIs[name].Enabled() && s.opts.APIs[name].Up()
}
