package watch

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

const (
	// rechecks is how many users that were looked up before are looked up again in
	// one interval. It only bounds how late a rename is noticed.
	rechecks = 200
	// lookupGap keeps a long list to a small part of what Graph allows a tenant.
	lookupGap = 50 * time.Millisecond
	// maxFailures in a row are an outage, and not the fault of the users.
	maxFailures = 3
	// A long run of look-ups is committed at growing steps between these two.
	firstCommit, lastCommit = 5 * time.Second, 5 * time.Minute
)

// lookups is the progress through the users that the config and its files name.
type lookups struct {
	tried     map[string]bool // since the start, without getting an id
	cursor    int             // where the next rechecks start
	rechecked time.Time       // when the last rechecks began
}

// refreshUsers looks up configured users one by one, for an interval from start
// at most: then the groups are due again.
func (r *refresher) refreshUsers(ctx context.Context, p *plan, start time.Time) {
	defer r.commit()
	step, committed := firstCommit, time.Now()
	asked, answered, failures := false, false, 0
	for _, user := range r.dueUsers(p, start) {
		if asked && clock.Sleep(ctx, min(lookupGap, p.interval/1000)) != nil ||
			r.plan.Load() != p || time.Since(start) >= p.interval {
			break
		}
		err := r.lookUp(ctx, user)
		if asked = true; ctx.Err() != nil {
			return
		}
		if err == nil {
			answered, failures = true, 0
		} else if failures++; r.giveUp(err, failures) {
			break
		}
		if time.Since(committed) >= step {
			r.commit()
			r.settle()
			step, committed = min(2*step, lastCommit), time.Now()
		}
	}
	if asked && len(p.groups()) == 0 {
		r.health.Store(&health{down: !answered || failures >= maxFailures})
	}
	if answered && failures == 0 {
		delete(r.warned, "users")
	}
}

// giveUp notes a failed look-up, and reports whether the rest should wait.
func (r *refresher) giveUp(err error, failures int) bool {
	r.failed, r.lookups.rechecked = true, time.Time{}
	if microsoft.Status(err) == http.StatusForbidden {
		r.noteUserPermission(err)
		return true
	}
	r.note("users", "Cannot look up users in the directory; they stay watched", err)
	return failures >= maxFailures
}

// dueUsers returns the users that were never looked up and, once an interval,
// the next of the others. Those that a group has just described are left out.
func (r *refresher) dueUsers(p *plan, now time.Time) []string {
	l := &r.lookups
	if l.tried == nil {
		// Starting by the clock, frequent restarts still get round a long list.
		l.cursor = int(r.opts.Clock.Now().UnixNano() / int64(p.interval) % 1e6 * rechecks)
	}
	var due, others []string
	tried := map[string]bool{}
	for _, user := range p.users {
		id := r.dir.objectID(user)
		_, known := r.dir.People[id]
		switch {
		case r.listed[id]:
		case known:
			others = append(others, user)
		case l.tried[user]:
			tried[user], others = true, append(others, user)
		default:
			due = append(due, user)
		}
	}
	if l.tried = tried; now.Sub(l.rechecked) < p.interval {
		return due
	}
	l.rechecked = now
	for range min(rechecks, len(others)) {
		l.cursor = (max(l.cursor, 0) + 1) % len(others)
		due = append(due, others[l.cursor])
	}
	return due
}

// lookUp asks for one configured user. It returns nil where Graph gave an
// answer, also if that is "no such user": the user's scans will say the rest.
func (r *refresher) lookUp(ctx context.Context, user string) error {
	r.lookups.tried[user] = true
	stored := r.dir.objectID(user)
	person, err := r.graph.User(ctx, user)
	if errors.Is(err, ErrNotFound) && stored != "" && stored != user {
		person, err = r.graph.User(ctx, stored)
	}
	switch {
	case errors.Is(err, ErrNotFound), microsoft.Status(err) == http.StatusBadRequest:
		r.note("user "+user, "The directory does not know a watched user", err, "user", user)
		return nil
	case err != nil:
		return err
	}
	var renamed error
	if user != person.ID && person.UPN != "" && user != person.UPN {
		renamed = fmt.Errorf("the UPN is now %s", person.UPN)
	}
	r.note("user "+user, "A watched user was renamed and stays watched; update the watch list", renamed, "user", user)
	r.edit(func(d *directory) { d.learnAs(user, person) })
	return nil
}
