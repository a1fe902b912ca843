package users

import (
	"context"
	"log/slog"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// finish records the outcome of a scan. While the store fails it keeps the
// result and tries again, so that no budget is spent on what cannot be kept.
func (p *Poller) finish(ctx context.Context, j *job, scanErr error) {
	if scanErr != nil && ctx.Err() != nil {
		return
	}
	j.end = p.timestamp()
	j.scan.End = j.end
	p.mu.Lock()
	defer p.mu.Unlock()
	p.book(j, scanErr)
	p.judge(j, scanErr)

	for j.user.member.List != "" { // unless they left meanwhile
		p.expectProgress(0)
		if p.commit(j, scanErr) == nil {
			return
		}
		wait := budget.SaveRetry(p.window())
		p.expectProgress(wait)
		p.mu.Unlock()
		err := clock.Sleep(ctx, wait)
		p.mu.Lock()
		if err != nil {
			return
		}
		// Its changes must still be recent when they are first served.
		j.scan.FoundAt = p.timestamp()
	}
}

// book moves the start of the next scan on by this one's requests. A little
// lost time is made up for, so that slow answers do not waste budget, but not
// the time of a 429 pause.
func (p *Poller) book(j *job, scanErr error) {
	usage := p.opts.Ledger.Usage()
	requests := usage.Sent - j.sent
	if !j.Charge.Burst {
		p.paced = clock.Later(p.paced, j.start.Add(-j.window/30)).Add(j.paused + time.Duration(requests)*usage.Gap())
	}
	// That share limits waste, and this was none.
	if j.Charge.Share == budget.Failing && scanErr == nil {
		p.opts.Ledger.Rebook(requests, budget.Rotation)
	}
}

// commit returns an error only if the store could not be written.
func (p *Poller) commit(j *job, scanErr error) error {
	if scanErr != nil {
		return p.commitFailure(j, explain(scanErr, j.pages), j.pages == 0 && microsoft.UnknownUser(scanErr))
	}
	old, err := p.opts.Store.Holdings(j.user.row.ID)
	if err != nil {
		return p.commitFailure(j, "The stored holdings cannot be read: "+err.Error(), false)
	}
	return p.commitSuccess(j, old)
}

func (p *Poller) commitSuccess(j *job, old access.Holdings) error {
	u, privileged := j.user, access.Privileged(p.cfg.Changes.Privileged)
	before, row := u.row, u.row
	j.scan.Pages = j.pages
	next, record, changes := access.Apply(access.Known{Holdings: old, Summary: row.Summary}, j.scan, privileged)
	holdings := next.Holdings
	row.Summary = next.Summary
	row.LastAttempt, row.Failures, row.LastError = j.end, 0, ""
	row.HintedAt, row.HintBreadth = p.opts.Clock.ToWall(u.lateHint.since), u.lateHint.breadth
	counts := holdings.Counts()
	if err := p.opts.Store.Commit(store.Scan{User: row, Record: record, Old: old, New: holdings, Counts: counts, Changes: changes}); err != nil {
		return err
	}

	u.row = row
	u.due = schedule.User{
		List: u.due.List, Cost: row.Cost, Scanned: j.start, Tried: time.Now(), Doubted: row.Doubted,
		Hinted: u.lateHint.since, Breadth: u.lateHint.breadth,
	}
	u.types, u.privilegedItems = snapshot.Gauges(counts, privileged)
	p.post(snapshot.Update{Put: []snapshot.User{u.view()}, Changes: map[int64][]access.Change{row.ID: changes}})

	p.metrics.scans.WithLabelValues(string(j.Trigger), "success").Inc()
	if j.Trigger == schedule.Hint && len(changes) > 0 {
		p.metrics.hintScansWithChanges.Inc()
	}
	p.logScan(j, before, changes)
	return nil
}

// logScan logs each change, and a scan only where it is news.
func (p *Poller) logScan(j *job, before store.User, changes []access.Change) {
	row := j.user.row
	level, message := slog.LevelInfo, "Scanned"
	switch {
	case row.Doubted:
		message = "This scan may be incomplete; its losses wait for a second one"
	case before.Doubted:
		message = "A second scan has settled the losses in doubt"
	case before.Failures > 0:
		message = "Scans of this user work again"
	case !p.scanned:
		message = "Signed in and scanned a first user"
	default:
		level = slog.LevelDebug
	}
	p.scanned = true
	logger := p.opts.Logger.With("user", row.Name())
	logger.Log(context.Background(), level, message,
		"trigger", j.Trigger, "items", len(j.scan.Holdings), "pages", j.pages, "full_page", len(j.scan.FullPages) > 0)
	for _, c := range changes {
		logger.Info("Permission changed", "change", c.Kind, "permission", c.Permission, "privileged", c.Privileged,
			"type", c.Item.Type, "item_id", c.Item.ID, "item_name", c.ItemName, "previous_scan", c.PreviousScan.UTC())
	}
}

// commitFailure changes nothing but the scan's own status. unknown says that
// the API does not know the user.
func (p *Poller) commitFailure(j *job, cause string, unknown bool) error {
	u := j.user
	row := u.row
	row.LastAttempt, row.LastError = j.end, cause
	if p.down.Load() {
		row.Failures = max(row.Failures, 1) // not this user's fault
	} else {
		row.Failures++
	}
	if unknown && row.LastSuccess.IsZero() {
		row.Failures = max(row.Failures, schedule.Chronic) // misspelt: an early retry would not help
	}
	// A hint waits until a scan can follow it up. A refresh ignores the
	// back-off only once, and then waits as a hint.
	hint := pending{u.due.Hinted, u.due.Breadth}
	switch {
	case unknown && row.Failures >= schedule.Chronic && !p.down.Load():
		hint = u.lateHint
	case j.Trigger == schedule.Refresh && (u.lateHint.since.IsZero() || u.lateHint.breadth > 0):
		hint.breadth = 1
	}
	row.HintedAt, row.HintBreadth = p.opts.Clock.ToWall(hint.since), hint.breadth
	if err := p.opts.Store.SaveUsers([]store.User{row}); err != nil {
		return err
	}

	u.row, u.unsaved = row, false
	u.due.Tried, u.due.Failures, u.due.Hinted, u.due.Breadth = time.Now(), row.Failures, hint.since, hint.breadth
	p.post(snapshot.Update{Put: []snapshot.User{u.view()}})
	p.metrics.scans.WithLabelValues(string(j.Trigger), "failure").Inc()
	p.opts.Logger.Warn("Scan failed; keeping the last good values", "user", row.Name(), "trigger", j.Trigger, "err", row.LastError)
	return nil
}
