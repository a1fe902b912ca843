package directory

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// step refreshes the groups and the users when that is due or the config is
// new. In between it asks about what has changed, and makes up for a failed save.
func (k *Keeper) step(ctx context.Context) (time.Duration, error) {
	p := k.plan.Load()
	if !p.enabled {
		return k.forgetAll(p), nil
	}
	if p != k.refreshed || !time.Now().Before(k.due) {
		k.refreshed, k.described = nil, map[string]bool{}
		groupsErr := k.refreshGroups(ctx, p, p.Groups())
		k.due = time.Now().Add(p.interval)
		usersErr := k.refreshUsers(ctx, p)
		k.settle()
		if err := errors.Join(groupsErr, usersErr); err != nil {
			return 0, err
		}
		k.refreshed = p
	}
	if err := k.catchUp(ctx, p); err != nil {
		return 0, err
	}
	if k.unsaved() {
		return min(time.Until(k.due), budget.DirectoryRetry(p.interval).First), nil
	}
	return time.Until(k.due), nil
}

// forgetAll drops the answers of a directory that was turned off, since they are
// personal data. It returns the wait until that must be tried again.
func (k *Keeper) forgetAll(p *plan) time.Duration {
	if p.interval == 0 {
		return poll.UntilWoken // There is no config yet.
	}
	k.mu.Lock()
	k.dir = watch.NewDirectory(watch.Known{})
	k.mu.Unlock()
	k.lookups = lookups{}
	if k.commit(); k.unsaved() {
		return budget.DirectoryRetry(p.interval).First
	}
	return poll.UntilWoken
}

// commit saves and publishes what has changed. A roster that cannot be saved is
// still the right one to use.
func (k *Keeper) commit() {
	k.mu.Lock()
	if p := k.plan.Load(); p.enabled {
		k.dir.Forget(k.lists.Load())
	}
	k.mu.Unlock()
	if k.unsaved() {
		known := k.dir.Clone()
		err := k.opts.Cache.Save(known)
		if k.warnOnce("save", "Cannot store the directory's answers; trying again", err); err == nil {
			k.saved = known
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.rebuild() {
		k.opts.OnChange(k.Roster())
	}
}

func (k *Keeper) unsaved() bool { return !reflect.DeepEqual(k.saved, k.dir.Known) }

// warnOnce logs a trouble once, and again only if it changes in kind. A nil err ends it.
func (k *Keeper) warnOnce(subject, message string, err error, args ...any) {
	if err == nil {
		delete(k.warned, subject)
		return
	}
	kind := fmt.Sprint(message, microsoft.LackedPermission(err), microsoft.SignInFailed(err))
	if graph.Final(err) && microsoft.Status(err) == 0 { // An answer's text has a request id, which is always new.
		kind = err.Error()
	}
	if k.warned[subject] != kind {
		k.warned[subject] = kind
		k.opts.Logger.Warn(message, append(args, "err", err, "advice", microsoft.Advise(microsoft.Graph, err))...)
	}
}

// warnOfUserPermission is the one warning for both signs of the missing permission.
func (k *Keeper) warnOfUserPermission(sign string) {
	k.warnOnce("permission", "Graph does not describe users; they are scanned under the object id or UPN at hand",
		errors.New(sign), "advice", microsoft.MissingPermission(microsoft.ReadUsers))
}

// refreshGroups lists configured groups, and returns the last failure that may pass.
func (k *Keeper) refreshGroups(ctx context.Context, p *plan, groups []string) (failure error) {
	watched := k.dir.Identities(p.Users)
	for _, group := range p.Groups() {
		tally(watched, k.dir.MembersOf(group), 1)
	}
	answered := false
	for i, group := range groups {
		if !k.plan.Load().enabled {
			break
		}
		err := k.refreshGroup(ctx, group, watched, p.Limit)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err == nil || graph.Final(err) {
			answered = true
		} else {
			failure = err
		}
		// An outage shows before the end, since each group may take a whole timeout to fail.
		if answered || i+1 >= min(maxFailures, len(groups)) {
			k.opts.API.SetUp(answered)
		}
		key := strings.ToLower(group)
		if err == nil {
			k.unresolved.Delete(key)
		} else {
			k.unresolved.Store(key, true)
		}
		k.warnOnce("group "+key, "Cannot resolve a group; any members known from before stay watched", err,
			"group", group, "members", len(k.dir.MembersOf(group)))
	}
	k.commit()
	return failure
}

// refreshGroup lists one configured group. watched counts how often the lists
// name each user, and is kept up to date.
func (k *Keeper) refreshGroup(ctx context.Context, group string, watched map[string]int, limit int) error {
	id, nameErr := k.graph.GroupID(ctx, group)
	if nameErr != nil {
		// Whoever renames the group, or creates another of its name, must not
		// thereby freeze its members.
		if id = k.dir.GroupID(group); id == "" || !graph.Final(nameErr) {
			return nameErr
		}
		nameErr = fmt.Errorf("%w (following %s, which had this name)", nameErr, id)
	}
	members, err := k.graph.Members(ctx, id)
	if err != nil {
		return err
	}
	old, ids := k.dir.MembersOf(group), make([]string, len(members))
	for i, p := range members {
		ids[i] = p.ID
	}
	tally(watched, old, -1)
	if tally(watched, ids, 1); len(watched) > limit {
		tally(watched, ids, -1)
		tally(watched, old, 1)
		return fmt.Errorf("with the %d members of group %q there would be %w", len(ids), group, userlist.ErrTooMany)
	}
	if previous := k.dir.GroupID(group); previous != "" && previous != id {
		k.opts.Logger.Warn("A watched name now belongs to another group, whose members are watched instead",
			"group", group, "object_id", id, "previous_object_id", previous)
	}
	var empty error
	if len(members) == 0 {
		empty = fmt.Errorf("the directory lists no users in %s", id)
	}
	k.warnOnce("empty "+id, "A watched group has no users", empty, "group", group)
	k.mu.Lock()
	k.dir.LearnGroup(group, id, members)
	k.mu.Unlock()
	for _, p := range members {
		if p.UPN != "" {
			k.described[p.ID] = true
		}
	}
	if len(members) > 0 && len(k.described) == 0 {
		k.warnOfUserPermission(fmt.Sprintf("the members of group %q came as bare ids", group))
	}
	return nameErr
}

// tally adds step to the count of each id, and drops counts that reach 0.
func tally(counts map[string]int, ids []string, step int) {
	for _, id := range ids {
		if counts[id] += step; counts[id] <= 0 {
			delete(counts, id)
		}
	}
}
