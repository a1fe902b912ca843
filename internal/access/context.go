package access

import (
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Contexts returns the context of one scan's changes, by item id. A loss has the
// paths from before the grants in lost were taken. Where no path gives a changed
// permission the inventory is behind, and the paths are unknown.
func Contexts(changes []Change, reach grant.Reach, places map[string]grant.Place, lost []grant.Change) map[string]grant.Context {
	contexts, before := map[string]grant.Context{}, reach.Before(lost)
	for _, c := range changes {
		id := c.Item.ID
		if _, done := contexts[id]; !done && !c.Kind.Gain() {
			contexts[id] = before.Context(places[id].Before(lost))
		}
	}
	for _, c := range changes {
		context, done := contexts[c.Item.ID]
		if !done {
			context = reach.Context(places[c.Item.ID])
		}
		// Sweeps do not show every permission that comes with a grant.
		if len(context.Paths) == 0 || !grant.Hidden(c.Permission) && !gives(context.Paths, c) {
			context.Paths = nil
		}
		contexts[c.Item.ID] = context
	}
	return contexts
}

// Contradicted returns the items on which a role or a share still gives the user
// a permission that their scan has lost.
func Contradicted(losses []Change, reach grant.Reach, places map[string]grant.Place) map[Item]bool {
	items := map[Item]bool{}
	for _, c := range losses {
		place := places[c.Item.ID]
		// A link for the organization gives nothing to those who have not opened it.
		paths := slices.DeleteFunc(reach.Paths(place), func(p grant.Path) bool { return p.Kind == grant.ByOrganization })
		if place.Item.GoneAt.IsZero() && gives(paths, c) {
			items[c.Item] = true
		}
	}
	return items
}

func gives(paths []grant.Path, c Change) bool {
	return slices.ContainsFunc(paths, func(p grant.Path) bool { return p.Gives(c.Item.Type, c.Permission) })
}

// RoleWorkspaces returns the ids of the workspaces of the roles among held.
func RoleWorkspaces(held []grant.Held) []string {
	var ids []string
	for _, h := range held {
		if h.Role != grant.NoRole {
			ids = append(ids, h.Workspace.ID)
		}
	}
	return ids
}
