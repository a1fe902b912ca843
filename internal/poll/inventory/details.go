package inventory

import (
	"context"
	"net/http"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// maxDetailFailures is how often one item's details are asked for, over about half a day.
const maxDetailFailures = 8

const withoutDetails = "shares show no permissions such as ReadAll"

// AwaitsDetails reports whether List Item Access Details works, and is still to be called for an item.
func (s *Sweeper) AwaitsDetails(itemID string) bool {
	if !s.works(microsoft.ItemAccess) {
		return false
	}
	awaits, err := s.opts.Store.AwaitsDetails(context.Background(), itemID)
	return awaits && err == nil
}

// detailReader makes the calls of List Item Access Details.
type detailReader struct {
	*Sweeper
	askedAt  time.Time
	failures int // in a row

	rotation []store.DetailRequest // the calls that are left of this round
	turnAt   time.Time             // of its last call, or look for some
	idle     bool                  // whether that look found none
}

// read makes the next call that the store has queued, or else that of the rotation.
func (d *detailReader) read(ctx context.Context) (time.Duration, error) {
	// The second half of the budget is spent slowly, so that a long queue leaves
	// room for the next share.
	if usage := d.usage(microsoft.ItemAccess); 2*usage.Remaining() < usage.Limits.Requests {
		if wait := 2*usage.Gap() - time.Since(d.askedAt); wait > 0 {
			return wait, nil
		}
	}
	request, err := d.opts.Store.NextDetailRequest(ctx)
	if err != nil {
		return 0, err
	}
	if request == nil {
		wait, err := d.rotate(ctx)
		if d.idle {
			d.failures = 0
			d.opts.APIs[microsoft.ItemAccess].SetUp(true) // Nothing is left that could show otherwise.
		}
		return wait, err
	}
	// A longer wait was left by a clock that has since been set back.
	if wait := request.RetryAt.Sub(d.opts.Clock.Now()); wait > 0 && wait <= budget.LoneRetry(d.window()).Longest {
		if !d.works(microsoft.ItemAccess) {
			return wait, nil
		}
		untilTurn, err := d.rotate(ctx)
		return min(wait, untilTurn), err
	}
	return 0, d.call(ctx, request, d.fail)
}

// call reads an item's details and stores them, or else returns what fail makes of the error.
func (d *detailReader) call(ctx context.Context, request *store.DetailRequest, fail func(*store.DetailRequest, error) error) error {
	d.askedAt = time.Now()
	users, err := d.client.ItemAccess(ctx, request.WorkspaceID, request.Item)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		return fail(request, err)
	}
	d.failures = 0
	d.report(microsoft.ItemAccess, nil, "")
	changes, err := d.opts.Store.CommitDetails(request, users, d.opts.Clock.Now())
	if err == nil {
		d.committed(changes, request.WorkspaceID)
	}
	return err
}

// fail postpones a call. It returns nil where the next item need not wait.
func (d *detailReader) fail(r *store.DetailRequest, err error) error {
	defer d.opts.OnCommit()
	var storeErr error
	if r.Failures+1 < maxDetailFailures {
		storeErr = d.opts.Store.PostponeDetails(r, d.opts.Clock.Now().Add(budget.LoneRetry(d.window()).After(r.Failures+1)))
	} else {
		d.opts.Logger.Warn("Giving up on an item's details; permissions such as ReadAll on it stay unknown", "item_name", r.Item.Name, "err", err)
		storeErr = d.opts.Store.DropDetails(r)
	}
	// One item may have been deleted since its sweep, but not one after another.
	if d.failures++; d.failures < maxErrors && aboutItem(err) {
		return storeErr
	}
	d.report(microsoft.ItemAccess, err, withoutDetails)
	return err
}

// aboutItem reports whether an error may say no more than that the item is unknown to the API.
func aboutItem(err error) bool {
	code := microsoft.Status(err)
	return code == http.StatusNotFound || code == http.StatusBadRequest
}
