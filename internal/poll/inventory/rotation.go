package inventory

import (
	"context"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	// rotationGaps leaves the rotation a third of the budget at most, so that it
	// never slows the call after a share.
	rotationGaps = 3
	maxRound     = 500
)

// rotate reads the details of the watched workspaces' data items in turn, each
// at most once an interval. That gives a share something to be compared with,
// and finds the ReadAll that leaves no event and shows in no sweep.
func (d *detailReader) rotate(ctx context.Context) (_ time.Duration, err error) {
	watched := d.watchedIDs()
	if len(watched) == 0 {
		d.rotation, d.idle = nil, true
		return poll.UntilWoken, nil
	}
	pace := rotationGaps * d.usage(microsoft.ItemAccess).Gap()
	if wait := pace - time.Since(d.turnAt); wait > 0 {
		return wait, nil
	}
	d.turnAt = time.Now()
	if len(d.rotation) == 0 {
		asOf := d.opts.Clock.Now().Add(-time.Duration(d.cfg.Load().Inventory.Interval))
		d.rotation, err = d.opts.Store.OutdatedDetails(ctx, watched, asOf, maxRound)
		if d.idle = len(d.rotation) == 0; d.idle {
			return max(pace, budget.Recheck(d.window())), err
		}
	}
	for len(d.rotation) > 0 && err == nil {
		request := d.rotation[0]
		if d.rotation = d.rotation[1:]; d.WorkspaceList(request.WorkspaceID) != "" {
			return 0, d.call(microsoft.WithoutFaultRetries(ctx), &request, d.skip)
		}
	}
	return pace, err
}

// skip leaves an item of the rotation for the next round.
func (d *detailReader) skip(_ *store.DetailRequest, err error) error {
	if aboutItem(err) {
		return nil
	}
	if d.failures++; d.failures < maxErrors {
		return nil
	}
	d.report(microsoft.ItemAccess, err, withoutDetails)
	return err
}

// watchedIDs returns the watched workspaces that have been swept.
func (s *Sweeper) watchedIDs() (ids []string) {
	s.summaries.mu.Lock()
	defer s.summaries.mu.Unlock()
	for id := range s.summaries.byID {
		ids = append(ids, id)
	}
	return ids
}
