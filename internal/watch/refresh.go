package watch

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// maxSettling is how long a slow or throttled first refresh may hold up scans.
const maxSettling = 30 * time.Second

// refresher is the state of Run.
type refresher struct {
	*Keeper
	published, saved int               // versions of dir
	warned           map[string]string // the kind of trouble, by subject, while it lasts
	bareIDs          bool              // the missing permission was logged
	failed           bool              // in this refresh, in a way that may pass
	listed           map[string]bool   // object ids that this refresh's groups described
	lookups          lookups
}

// Run refreshes the roster from Graph, while the directory is enabled, until
// ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	defer time.AfterFunc(maxSettling, k.settle).Stop()
	r := &refresher{Keeper: k, warned: map[string]string{}}
	var due <-chan time.Time
	var backoff time.Duration
	for r.wait(ctx, due) {
		p := k.plan.Load()
		if due = nil; !p.enabled {
			continue
		}
		r.failed, r.listed = false, map[string]bool{}
		r.refreshGroups(ctx, p)
		start := time.Now()
		r.refreshUsers(ctx, p, start)
		next := start.Add(p.interval)
		if ctx.Err() != nil {
			return
		}
		k.settle()
		if !r.failed {
			backoff, due = 0, time.After(time.Until(next))
			continue
		}
		backoff = min(max(2*backoff, p.firstRetry()), p.interval)
		due = time.After(min(backoff, time.Until(next)))
	}
}

// wait returns true when a refresh is due or the plan is new, and false when
// ctx ends. Meanwhile it retries a failed save.
func (r *refresher) wait(ctx context.Context, due <-chan time.Time) bool {
	for {
		var retry <-chan time.Time
		if r.saved != r.dir.version {
			retry = time.After(r.plan.Load().firstRetry())
		}
		select {
		case <-ctx.Done():
			return false
		case <-r.wake:
			return true
		case <-due:
			return true
		case <-retry:
			r.commit()
		}
	}
}

// edit changes the directory. Nobody sees the change until commit.
func (r *refresher) edit(change func(*directory)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(r.dir)
}

// commit saves and publishes what has changed. A roster that cannot be saved is
// still the right one to use.
func (r *refresher) commit() {
	r.edit(func(d *directory) {
		if p := r.plan.Load(); p.enabled {
			d.forget(p.Lists)
		}
	})
	if r.saved != r.dir.version {
		err := r.opts.Cache.Save(r.dir.clone())
		if r.note("save", "Cannot store the directory's answers; trying again", err); err == nil {
			r.saved = r.dir.version
		}
	}
	if r.published != r.dir.version {
		r.published = r.dir.version
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.rebuild() {
			r.opts.OnChange(r.Roster())
		}
	}
}

// note logs a trouble once, and again only if it changes in kind. A nil err ends it.
func (r *refresher) note(subject, message string, err error, args ...any) {
	if err == nil {
		delete(r.warned, subject)
		return
	}
	kind := fmt.Sprint(message, microsoft.Status(err) == http.StatusForbidden)
	if isVerdict(err) {
		kind = err.Error()
	}
	if r.warned[subject] != kind {
		r.warned[subject] = kind
		r.opts.Logger.Warn(message, append(args, "err", err)...)
	}
}

// noteUserPermission is the one warning for both signs of the missing permission.
func (r *refresher) noteUserPermission(err error) {
	if !r.bareIDs {
		r.bareIDs = true
		r.opts.Logger.Warn("Graph does not describe users: grant the application permission User.Read.All. "+
			"Until then they are scanned under the object id or UPN at hand", "err", err)
	}
}

// isVerdict reports whether err is a working directory's answer, which asking
// again soon will not change.
func isVerdict(err error) bool {
	return errors.Is(err, ErrNotFound) || errors.Is(err, ErrAmbiguous) || errors.Is(err, userlist.ErrTooMany)
}

func (r *refresher) refreshGroups(ctx context.Context, p *plan) {
	groups := p.groups()
	h := &health{down: len(groups) > 0 || r.health.Load().down, unresolved: map[string]bool{}}
	watched := r.dir.identities(p.users)
	for _, group := range groups {
		tally(watched, r.dir.members(group), 1)
	}
	for i, group := range groups {
		if !r.plan.Load().enabled {
			break
		}
		if h.down && i == maxFailures {
			// Each further group may take a whole timeout to fail.
			r.health.Store(&health{down: true, unresolved: r.health.Load().unresolved})
		}
		err := r.refreshGroup(ctx, group, watched, p.limit)
		if ctx.Err() != nil {
			return
		}
		key := strings.ToLower(group)
		h.unresolved[key] = err != nil
		if err == nil || isVerdict(err) {
			h.down = false
		} else {
			r.failed = true
		}
		if microsoft.Status(err) == http.StatusForbidden {
			err = fmt.Errorf("%w: grant the application permission GroupMember.Read.All", err)
		}
		r.note("group "+key, "Cannot resolve a group; any members known from before stay watched", err,
			"group", group, "members", len(r.dir.members(group)))
	}
	r.commit()
	r.health.Store(h)
}

// refreshGroup lists one configured group. watched counts how often the lists
// name each user, and is kept up to date.
func (r *refresher) refreshGroup(ctx context.Context, group string, watched map[string]int, limit int) error {
	id, nameErr := r.graph.GroupID(ctx, group)
	if nameErr != nil {
		// Whoever renames the group, or creates another of its name, must not
		// thereby freeze its members.
		if id = r.dir.groupID(group); id == "" || !isVerdict(nameErr) {
			return nameErr
		}
		nameErr = fmt.Errorf("%w (following %s, which had this name)", nameErr, id)
	}
	members, err := r.graph.Members(ctx, id)
	if err != nil {
		return err
	}
	old, ids := r.dir.members(group), make([]string, len(members))
	for i, p := range members {
		ids[i] = p.ID
	}
	tally(watched, old, -1)
	if tally(watched, ids, 1); len(watched) > limit {
		tally(watched, ids, -1)
		tally(watched, old, 1)
		return fmt.Errorf("with the %d members of group %q there would be %w", len(ids), group, userlist.ErrTooMany)
	}
	if previous := r.dir.groupID(group); previous != "" && previous != id {
		r.opts.Logger.Warn("A watched name now belongs to another group, whose members are watched instead",
			"group", group, "object_id", id, "previous_object_id", previous)
	}
	var empty error
	if len(members) == 0 {
		empty = fmt.Errorf("the directory lists no users in %s", id)
	}
	r.note("empty "+id, "A watched group has no users", empty, "group", group)
	r.edit(func(d *directory) { d.learnGroup(group, id, members) })
	for _, p := range members {
		if p.UPN != "" {
			r.listed[p.ID] = true
		}
	}
	if len(members) > 0 && len(r.listed) == 0 {
		r.noteUserPermission(fmt.Errorf("the members of group %q came as bare ids", group))
	}
	return nameErr
}

func tally(counts map[string]int, ids []string, step int) {
	for _, id := range ids {
		if counts[id] += step; counts[id] <= 0 {
			delete(counts, id)
		}
	}
}
