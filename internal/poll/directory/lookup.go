package directory

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
)

const (
	// rechecks is how many users that were looked up before are looked up again in
	// one interval. It only bounds how late a rename is noticed.
	rechecks = 200
	// maxFailures in a row are an outage, and not the fault of the users or groups.
	maxFailures = 3
)

// commitGap is the time between two commits in a long run of look-ups.
var commitGap = budget.Backoff{First: 5 * time.Second, Longest: 5 * time.Minute}

// lookups is the progress through the users that the config and its files name.
type lookups struct {
	tried     map[string]bool // since the start, without getting the state of the account
	cursor    int             // where the next rechecks start
	rechecked time.Time       // when the last rechecks began
}

// refreshUsers looks up configured users one by one, at most until the groups
// are due again. It returns the last failure.
func (k *Keeper) refreshUsers(ctx context.Context, p *plan) (failure error) {
	defer k.commit()
	committed, commits := time.Now(), 0
	answered, failures := false, 0
	for i, user := range k.dueUsers(p, time.Now()) {
		if i > 0 && clock.Sleep(ctx, budget.LookupGap(p.interval)) != nil || k.plan.Load() != p || !time.Now().Before(k.due) {
			break
		}
		err := k.lookUp(ctx, user)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err == nil {
			answered, failures = true, 0
		} else {
			failure, k.lookups.rechecked = err, time.Time{}
			if microsoft.Status(err) == http.StatusForbidden {
				k.warnOfUserPermission(err.Error())
				break
			}
			k.warnOnce("users", "Cannot look up users in the directory; they stay watched", err)
			if failures++; failures == maxFailures {
				break
			}
		}
		if time.Since(committed) >= commitGap.After(commits+1) {
			k.commit()
			k.settle()
			committed, commits = time.Now(), commits+1
		}
	}
	if len(p.Groups()) == 0 && (answered || failure != nil) {
		k.opts.API.SetUp(answered && failures < maxFailures)
	}
	if answered && failures == 0 {
		delete(k.warned, "users")
	}
	return failure
}

// dueUsers returns the users that were never looked up and, once an interval,
// the next of the others. Those that a group has just described are left out.
func (k *Keeper) dueUsers(p *plan, now time.Time) []string {
	l := &k.lookups
	if l.tried == nil {
		// Starting by the clock, frequent restarts still get round a long list.
		l.cursor = int(k.opts.Clock.Now().UnixNano() / int64(p.interval) % 1e6 * rechecks)
	}
	var due, others []string
	tried := map[string]bool{}
	for _, user := range k.lists.Load().Individuals() {
		id := k.dir.ObjectID(user)
		known := k.dir.People[id].Account != ""
		switch {
		case k.described[id]:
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
func (k *Keeper) lookUp(ctx context.Context, user string) error {
	k.lookups.tried[user] = true
	stored := k.dir.ObjectID(user)
	person, err := k.graph.User(ctx, user)
	if errors.Is(err, graph.ErrNotFound) && stored != "" && stored != user {
		person, err = k.graph.User(ctx, stored)
	}
	switch {
	case errors.Is(err, graph.ErrNotFound), microsoft.Status(err) == http.StatusBadRequest:
		k.warnOnce("user "+user, "The directory does not know a watched user", err, "user", user)
		// What only the config names may be a mistake, and not an account that was deleted.
		if _, known := k.dir.People[stored]; errors.Is(err, graph.ErrNotFound) && stored != "" && (known || !slices.Contains(k.plan.Load().Users, user)) {
			k.mu.Lock()
			defer k.mu.Unlock()
			k.dir.LearnDeleted(stored)
		}
		return nil
	case err != nil:
		return err
	}
	var renamed error
	if user != person.ID && person.UPN != "" && user != person.UPN {
		renamed = fmt.Errorf("the UPN is now %s", person.UPN)
	}
	k.warnOnce("user "+user, "A watched user was renamed and stays watched; update the watch list", renamed, "user", user)
	k.mu.Lock()
	defer k.mu.Unlock()
	k.dir.LearnUser(user, person)
	return nil
}
