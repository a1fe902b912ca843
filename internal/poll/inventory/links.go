package inventory

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// linkReader reads the two lists of widely shared items.
type linkReader struct {
	*Sweeper
	lists []*linkList
}

// linkList is one of them.
type linkList struct {
	audience grant.PrincipalType
	due      time.Time
	empty    bool  // whether its last listing was
	err      error // of its last listing,
	failures int   // and how many have failed in a row
}

func newLinkReader(s *Sweeper) *linkReader {
	return &linkReader{s, []*linkList{{audience: grant.Internet}, {audience: grant.Organization}}}
}

// read reads the list that is due. Each has its own back-off, so that one which
// fails does not hold up the other. The errors that it returns are the store's.
func (r *linkReader) read(ctx context.Context) (time.Duration, error) {
	list := slices.MinFunc(r.lists, func(a, b *linkList) int { return a.due.Compare(b.due) })
	if wait := time.Until(list.due); wait > 0 {
		return wait, nil
	}
	start, before := r.opts.Clock.Now(), r.usage(microsoft.Links)
	links, err := r.client.Links(ctx, list.audience)
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	// Each list may spend half of the budget.
	wait := max(budget.LinksPeriod(r.window()), 2*time.Duration(r.usage(microsoft.Links).Sent-before.Sent)*before.Gap())
	if list.err, list.failures = err, list.failures+1; err == nil {
		list.failures = 0
	} else {
		wait = budget.Backoff{First: wait, Longest: max(wait, budget.InventoryRetry(r.window()).Longest)}.After(list.failures)
	}
	list.due = time.Now().Add(wait)
	r.report(microsoft.Links, errors.Join(r.lists[0].err, r.lists[1].err), "links and publishing to the web stay as they were last read")
	if err != nil {
		return 0, nil //nolint:nilerr // The list has its own back-off.
	}
	return 0, r.commit(ctx, list, links, start)
}

func (r *linkReader) commit(ctx context.Context, list *linkList, links map[string][]grant.Share, start time.Time) error {
	// An empty list would remove every link, so it waits for a second.
	first := len(links) == 0 && !list.empty
	if list.empty = len(links) == 0; first {
		if had, err := r.opts.Store.HasLinks(ctx, list.audience); had || err != nil {
			return err
		}
	}
	changes, altered, err := r.opts.Store.CommitLinks(list.audience, links, start, r.opts.Clock.Now())
	if err == nil && len(altered) > 0 {
		r.committed(changes, altered...)
	}
	return err
}
