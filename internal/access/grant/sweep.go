package grant

import (
	"maps"
	"slices"
	"strings"
	"time"
)

// Contents is a workspace with its items, whose shares are those of sweeps alone.
type Contents struct {
	Workspace
	Items []Item // sorted by id
	// Waiting has the items that sweeps now give without their users.
	Waiting []LastKnown
}

// LastKnown is the last sweep that told some items' shares. The next one that tells
// them is compared with it, whatever came between. Its JSON form is part of the
// storage format.
type LastKnown struct {
	Start  time.Time       `json:"start"`
	Roles  map[string]Role `json:"roles"`            // by principal id
	Absent bool            `json:"absent,omitempty"` // it lacked the items, which so had no shares
	Items  []string        `json:"items"`            // sorted
}

// lastKnown returns the last sweep that told an item's shares, if they wait for the next.
func (c Contents) lastKnown(itemID string) (LastKnown, bool) {
	for _, last := range c.Waiting {
		if _, found := slices.BinarySearch(last.Items, itemID); found {
			return last, true
		}
	}
	return LastKnown{}, false
}

// wait adds an item to Waiting. Items must come in order.
func (c *Contents) wait(itemID string, last LastKnown) {
	i := slices.IndexFunc(c.Waiting, func(l LastKnown) bool { return l.Start.Equal(last.Start) && l.Absent == last.Absent })
	if i < 0 {
		last.Items = nil
		i, c.Waiting = len(c.Waiting), append(c.Waiting, last)
	}
	c.Waiting[i].Items = append(c.Waiting[i].Items, itemID)
}

// Sweep is what one sweep says of one workspace, in any order. An item's Shares
// are its users as listed, whether or not those repeat the roles.
type Sweep struct {
	Contents
	Reading
}

// ApplySweep returns what is known of a workspace after a sweep, and the changes
// that the sweep proves, in a stable order. It modifies neither argument.
//
// An item that the sweep lacks stays, as gone, so that a user's loss of it can
// still be placed. Its shares stay too, since it may be restored.
func ApplySweep(known Contents, sweep Sweep) (next Contents, changes []Change) {
	next.Workspace = sweep.Workspace
	next.Roles = highestRoles(sweep.Roles)
	changes = sweep.stamp(diffRoles(known.Workspace, next.Workspace), FromSweep, next.Workspace)

	// A role that is lowered uncovers shares, which are unknown on an item whose
	// users this sweep does not list.
	lowered := slices.ContainsFunc(changes, func(c Change) bool { return c.Direction == Lost })

	old := make(map[string]Item, len(known.Items))
	items := make(map[string]Item, len(sweep.Items))
	unlisted := map[string]bool{} // the items that came without their users
	for _, item := range known.Items {
		old[item.ID] = item
		if item.GoneAt.IsZero() {
			item.GoneAt = sweep.End
		}
		item.SharesKnown = item.SharesKnown && !lowered
		items[item.ID] = item
	}
	for _, item := range sweep.Items {
		was, had := old[item.ID]
		item.AbsentAt, item.SeenAt, item.GoneAt = was.AbsentAt, was.SeenAt, time.Time{}
		switch {
		case !had && item.predates(sweep.Previous):
			item.SeenAt = sweep.End
		case !had || !was.GoneAt.IsZero():
			item.AbsentAt, item.SeenAt = sweep.Previous, sweep.End
		}
		if item.Partial {
			item.Shares, item.Partial = withUnlisted(item.Shares, was.Shares), false
		}
		if unlisted[item.ID] = !item.SharesKnown; item.SharesKnown {
			item.Shares = beyondRoles(item, next.Workspace, FromSweep)
		} else {
			item.Shares, item.SharesKnown = was.Shares, was.SharesKnown && !lowered
		}
		items[item.ID] = item
	}

	oldRoles, roles := known.rolesByID(), next.rolesByID()
	for _, id := range slices.Sorted(maps.Keys(items)) {
		item := items[id]
		next.Items = append(next.Items, item)
		was, had := old[id]
		last, waited := known.lastKnown(id)
		if !waited {
			if had && !was.SharesKnown || !had && item.AbsentAt.IsZero() {
				continue // a baseline
			}
			last = LastKnown{Start: sweep.Previous, Roles: oldRoles, Absent: !had}
		}
		if unlisted[id] {
			next.wait(id, last)
			continue
		}
		// A role hides the shares that add nothing to it, so a share that comes
		// or goes with a change of role may have been there all along.
		found := diffShares(item, was.Shares, item.Shares, last.Roles, roles)
		// Whoever creates an item may hold more on it than their role gives.
		found = keep(found, func(c Change) bool { return !last.Absent || c.Principal.ID != item.Creator })
		changes = append(changes, Reading{Previous: last.Start, End: sweep.End}.stamp(found, FromSweep, next.Workspace)...)
	}
	return next, changes
}

// predates reports whether an item is far older than a sweep that lacked it: it
// was moved here, or the scanner has begun to list its type. Its shares are then
// old too. An app's copy of a report may bear the report's date.
func (i Item) predates(sweep time.Time) bool {
	const margin = 24 * time.Hour // since dates come without a zone
	return i.App == "" && !i.Created.IsZero() && i.Created.Before(sweep.Add(-margin))
}

// withUnlisted adds to a partial list the old shares of those whom it lacks.
func withUnlisted(listed, old []Share) []Share {
	return slices.Concat(listed, keep(old, func(o Share) bool {
		return !slices.ContainsFunc(listed, func(s Share) bool { return s.Principal.ID == o.Principal.ID })
	}))
}

// highestRoles returns each principal's highest role, sorted by principal.
func highestRoles(roles []RoleGrant) []RoleGrant {
	roles = keep(roles, func(r RoleGrant) bool { return r.Role != NoRole })
	slices.SortStableFunc(roles, func(a, b RoleGrant) int {
		if a.Principal.ID == b.Principal.ID {
			return b.Role.rank() - a.Role.rank()
		}
		return strings.Compare(a.Principal.ID, b.Principal.ID)
	})
	return slices.CompactFunc(roles, func(a, b RoleGrant) bool { return a.Principal.ID == b.Principal.ID })
}

func diffRoles(old, now Workspace) []Change {
	var changes []Change
	for _, r := range now.Roles {
		if from := old.RoleOf(r.Principal.ID); from != r.Role {
			changes = append(changes, Change{Kind: RoleKind, Direction: DirectionOf(!from.Above(r.Role)), Principal: r.Principal, From: from, To: r.Role})
		}
	}
	for _, r := range old.Roles {
		if now.RoleOf(r.Principal.ID) == NoRole {
			changes = append(changes, Change{Kind: RoleKind, Direction: Lost, Principal: r.Principal, From: r.Role})
		}
	}
	return changes
}
