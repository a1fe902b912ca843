package hints

import (
	"context"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// effect is what a changed grant should do to the scans of some watched users.
type effect struct {
	grant.Change
	way   access.Way
	users []string
	items []changedItem
}

// changedItem is the permissions that are gained or lost on an item.
type changedItem struct {
	access.Item
	permissions []string
}

// effects returns the effects of those changes that reach someone who is watched.
// The organization reaches nobody here: a hint for everyone is the rotation.
func (f *Follower) effects(ctx context.Context, changes []grant.Change) ([]effect, error) {
	// One deadline for the batch, so that an outage of Graph holds up little.
	lookups, cancel := context.WithTimeout(ctx, budget.HintLookup(f.Config().Window()))
	defer cancel()
	groups := f.opts.Groups()
	var effects []effect
	changed := map[subject][]changedItem{} // many share a workspace or a group
	for _, c := range changes {
		e := effect{Change: c, way: access.ByGroup, users: f.watched(lookups, groups, c.Principal)}
		if len(e.users) == 0 {
			continue
		}
		if c.Kind != grant.MembershipKind {
			e.way = access.WayOf(asHeld(c))
		}
		key, done := subject{c.Workspace.ID, c.Group.ID, c.From, c.To}, false
		if e.items, done = changed[key]; !done || c.Kind == grant.ShareKind {
			var err error
			if e.items, err = f.changedItems(ctx, groups, c); err != nil {
				return nil, err
			}
			changed[key] = e.items
		}
		effects = append(effects, e)
	}
	return effects, ctx.Err()
}

// subject is what decides the items of a changed role or membership.
type subject struct {
	workspace, group string
	from, to         grant.Role
}

// asHeld returns the role or the share that a change gives or takes.
func asHeld(c grant.Change) grant.Held {
	_, higher := c.Roles()
	return grant.Held{Principal: c.Principal, Workspace: c.Workspace, Role: higher, Item: c.Item, Permissions: c.Permissions}
}

// watched returns the names of the watched users whom a principal stands for.
func (f *Follower) watched(ctx context.Context, groups *grant.Groups, p grant.Principal) []string {
	people, whole := groups.People(p)
	var users []watch.User
	if !whole { // a group with its first grant, or just without its last
		var err error
		if users, err = f.opts.Roster.Watched(ctx, p.ID); err != nil {
			f.opts.Logger.Warn("Cannot look up a group whose grant changed; its members wait for their turn", "group", p.String(), "err", err)
		}
	}
	roster := f.opts.Roster.Roster()
	for _, person := range people {
		if user, ok := roster.FindPrincipal(person); ok {
			users = append(users, user)
		}
	}
	names := make([]string, len(users))
	for i, user := range users {
		names[i] = user.Name()
	}
	return names
}

// changedItems returns the items on which a change gives or takes permissions.
func (f *Follower) changedItems(ctx context.Context, groups *grant.Groups, c grant.Change) (changed []changedItem, err error) {
	held := []grant.Held{asHeld(c)}
	if c.Kind == grant.MembershipKind {
		if held, err = f.opts.Store.Held(ctx, groups.Reach(c.Group).Holders()); err != nil {
			return nil, err
		}
	}
	items, err := f.opts.Store.ItemsIn(ctx, access.RoleWorkspaces(held))
	lower, _ := c.Roles()
	for _, h := range held {
		if h.Role == grant.NoRole {
			for _, item := range access.Opened(h.Item) {
				changed = append(changed, changedItem{item, h.Permissions})
			}
			continue
		}
		for _, item := range items[h.Workspace.ID] {
			changed = append(changed, changedItem{item, between(lower, h.Role, item.Type)})
		}
	}
	return changed, err
}

// between returns the permissions that tell two roles apart in a scan. There is
// none between Member and Admin.
func between(lower, higher grant.Role, itemType string) []string {
	permissions := []string{"Read", "Write", "Reshare"}
	return slices.DeleteFunc(permissions, func(p string) bool { return lower.Gives(itemType, p) || !higher.Gives(itemType, p) })
}

// shown reports whether a user's holdings, by item id, already show all of the
// effect that lies within their types.
func (e effect) shown(holdings map[string][]string, types access.Scope) bool {
	for _, item := range e.items {
		for _, permission := range item.permissions {
			if types.Covers(item.Type) && slices.Contains(holdings[item.ID], permission) != (e.Direction == grant.Gained) {
				return false
			}
		}
	}
	return true
}
