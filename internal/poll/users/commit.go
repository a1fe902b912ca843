package users

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// commit stores the outcome of a scan, and then shows it. It returns an error
// only if the store could not be written, and can then be called again.
func (p *Poller) commit(j *job) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if j.user.member.List == "" {
		return nil // they have left meanwhile
	}
	if j.err != nil {
		return p.commitFailure(j, explain(j.err, j.scan.Pages))
	}
	old, err := p.opts.Store.Holdings(j.user.row.ID)
	if err != nil {
		return p.commitFailure(j, "The stored holdings cannot be read: "+err.Error())
	}
	return p.commitSuccess(j, old)
}

func (p *Poller) commitSuccess(j *job, old access.Holdings) error {
	u, privileged := *j.user, access.Privileged(p.cfg.Changes.Privileged)
	j.scan.FoundAt = p.timestamp() // after a wait for the disk, changes must still be recent
	known, answer := access.Known{Holdings: old, Summary: u.row.Summary}, j.scan
	next, record, changes := access.Apply(known, answer, privileged)
	in := p.consult(&u, answer, changes)
	if answer.Contradicted = in.contradicted; len(in.contradicted) > 0 {
		next, record, changes = access.Apply(known, answer, privileged)
	}
	if !next.Doubted {
		u.row.Samples = in.samples
	}
	u.row.Summary, u.row.LastAttempt, u.row.Failures, u.row.LastError = next.Summary, time.Now(), 0, ""
	if u.hintInHand {
		u.row.HintedAt, u.row.HintBreadth = time.Time{}, 0
	}
	counts := next.Holdings.Counts()
	scan := store.Scan{User: p.stored(&u), Record: record, Old: old, New: next.Holdings, Counts: counts, Changes: changes, Contexts: in.contexts}
	if err := p.opts.Store.Commit(scan); err != nil {
		return err
	}

	u.scanned, u.pause = j.start, 0
	u.types, u.privilegedItems = snapshot.Gauges(counts, privileged)
	p.publish(j, u, "success", changes)
	if j.Trigger == schedule.Hint && len(changes) > 0 {
		p.metrics.hintScansWithChanges.Inc()
	}
	p.sumSamples()
	p.logScan(j, changes, in.contexts)
	if len(changes) > 0 && p.opts.OnCommit != nil {
		p.opts.OnCommit()
	}
	return nil
}

// commitFailure changes nothing but the scan's own status.
func (p *Poller) commitFailure(j *job, cause string) error {
	u, up := *j.user, p.opts.API.Up()
	u.row.LastAttempt, u.row.LastError, u.pause = time.Now(), cause, 0
	if up || u.row.Failures == 0 { // an outage is not this user's fault
		u.row.Failures++
	}
	if u.unknown() && u.row.LastSuccess.IsZero() {
		u.row.Failures = max(u.row.Failures, schedule.Chronic) // misspelt: an early retry would not help
	}
	if pause := p.pauseLeft(); up && microsoft.Throttled(j.err) && pause > budget.LongPause(p.window()) {
		u.pause = pause
	}
	switch {
	case u.hintInHand && up && u.unknown() && u.row.Failures >= schedule.Chronic:
		u.row.HintedAt, u.row.HintBreadth = time.Time{}, 0 // no scan will follow it up
	case !j.before.Hinted.IsZero() && (u.hintInHand || u.row.HintBreadth > j.before.Breadth):
		// The hint keeps its rank. A refresh has ignored the back-off once, and now waits as a hint.
		u.row.HintedAt, u.row.HintBreadth = j.before.Hinted, max(j.before.Breadth, 1)
	}
	if err := p.opts.Store.SaveUsers([]store.User{p.stored(&u)}); err != nil {
		return err
	}
	p.publish(j, u, "failure", nil)
	var advice microsoft.Advice
	if up && j.scan.Pages == 0 { // An outage has a line of its own, and a later page says nothing of the set-up.
		advice = microsoft.Advise(microsoft.Access, j.err)
	}
	p.opts.Logger.Warn("Scan failed; keeping the last good values", "user", u.row.Name(), "trigger", j.Trigger, "err", cause, "advice", advice)
	return nil
}

// publish makes u, which has been stored, the state of the job's user.
func (p *Poller) publish(j *job, u user, result string, changes []access.Change) {
	u.hintInHand, u.retryAtOnce = false, false
	*j.user = u
	p.post(snapshot.Update{Put: []snapshot.User{p.view(&u)}, Changes: map[int64][]access.Change{u.row.ID: changes}})
	p.metrics.scans.WithLabelValues(string(j.Trigger), result).Inc()
}
