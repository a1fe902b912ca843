package inventory

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// goneAfter is the whole listings in a row that must lack a workspace.
const goneAfter = 2

// list reads the list of all workspaces when that is due.
func (s *Sweeper) list(ctx context.Context) (time.Duration, error) {
	period := max(budget.ListingPeriod(s.window()), s.usage(microsoft.Workspaces).Gap())
	s.mu.Lock()
	wait := time.Until(s.listedAt.Add(period))
	s.mu.Unlock()
	if wait > 0 {
		return wait, nil
	}
	ids, err := s.client.Workspaces(ctx, s.cfg.Load().Inventory.PersonalWorkspaces)
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	if s.report(microsoft.Workspaces, err, "new workspaces are not found"); err != nil {
		return 0, err
	}
	gone, err := s.applyListing(ids)
	if err != nil {
		return 0, err
	}
	s.refresh(gone...)
	if s.sweeping.Wake(); len(gone) > 0 {
		s.opts.Logger.Info("The tenant no longer lists some workspaces; they stop counting", "workspaces", len(gone))
		s.opts.OnCommit()
	}
	return period, nil
}

// applyListing takes the sorted ids of a listing, and returns those that are now gone.
func (s *Sweeper) applyListing(ids []string) (gone []string, err error) {
	s.committing.Lock()
	defer s.committing.Unlock()
	s.mu.Lock()
	for _, id := range ids {
		s.schedule.add(id).misses = 0
	}
	for id, w := range s.schedule.workspaces {
		if _, listed := slices.BinarySearch(ids, id); !listed {
			if w.misses++; w.misses >= goneAfter {
				gone = append(gone, id)
			}
		}
	}
	s.mu.Unlock()

	if len(gone) > 0 {
		if err := s.opts.Store.MarkGone(s.opts.Clock.Now(), gone); err != nil {
			return nil, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range gone {
		delete(s.schedule.workspaces, id)
	}
	s.listedAt, s.schedule.listed = time.Now(), true
	return gone, nil
}
