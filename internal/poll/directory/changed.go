package directory

import (
	"context"
	"maps"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

// changed is the groups and users to ask about ahead of the next refresh, by object id.
type changed struct{ groups, users map[string]bool }

// GroupsChanged has those of the groups that are on a watch list listed at once.
func (k *Keeper) GroupsChanged(ids []string) {
	k.note(k.changed.groups, ids, func(id string) bool { return k.GroupList(id) != "" })
}

// UsersChanged has those of the users who are watched looked up at once.
func (k *Keeper) UsersChanged(ids []string) {
	k.note(k.changed.users, ids, func(id string) bool { _, ok := k.Roster().Find(id); return ok })
}

// AnyUserChanged has the watched users looked up whom the next refresh of the
// groups will not describe.
func (k *Keeper) AnyUserChanged() {
	var ids []string
	for _, u := range k.Roster().Users {
		ids = append(ids, u.ObjectID)
	}
	k.mu.Lock()
	inGroups := map[string]int{}
	for _, members := range k.dir.Members {
		tally(inGroups, members, 1)
	}
	k.mu.Unlock()
	k.UsersChanged(slices.DeleteFunc(ids, func(id string) bool { return inGroups[id] > 0 }))
}

func (k *Keeper) note(set map[string]bool, ids []string, watched func(string) bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, id := range ids {
		if watched(id) {
			set[id] = true
			k.loop.Wake()
		}
	}
}

func (k *Keeper) take(set map[string]bool) []string {
	k.mu.Lock()
	defer k.mu.Unlock()
	defer clear(set)
	return slices.Sorted(maps.Keys(set))
}

// catchUp asks about what has changed. What fails is asked about again.
func (k *Keeper) catchUp(ctx context.Context, p *plan) error {
	defer k.commit()
	if ids := k.take(k.changed.groups); len(ids) > 0 {
		groups := slices.DeleteFunc(p.Groups(), func(group string) bool { return !slices.Contains(ids, k.dir.GroupID(group)) })
		if err := k.refreshGroups(ctx, p, groups); err != nil {
			k.GroupsChanged(ids)
			return err
		}
	}
	return k.lookUpChanged(ctx, p)
}

// lookUpChanged returns the last failure. One user who always fails holds up nobody.
func (k *Keeper) lookUpChanged(ctx context.Context, p *plan) (failure error) {
	failures := 0
	for i, id := range k.take(k.changed.users) {
		if !k.plan.Load().enabled || i > 0 && failures < maxFailures && clock.Sleep(ctx, budget.LookupGap(p.interval)) != nil {
			break
		}
		if failures == maxFailures {
			k.UsersChanged([]string{id})
		} else if err := k.lookUp(ctx, id); err != nil {
			k.UsersChanged([]string{id})
			failure, failures = err, failures+1
		} else {
			failures = 0
		}
	}
	return failure
}
