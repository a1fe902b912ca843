package grant

import (
	"slices"
	"strings"
	"time"
)

// beyondRoles returns the item's shares without what roles give: one for each
// principal, sorted by principal.
func beyondRoles(item Item, w Workspace, source Source) []Share {
	var shares []Share
	for _, s := range item.Shares {
		s.Source, s.Permissions = source, w.RoleOf(s.Principal.ID).beyond(item.Type, s.Permissions)
		if len(s.Permissions) == 0 {
			continue
		}
		i, found := searchShares(shares, s.Principal.ID)
		if found {
			s.Permissions = slices.Concat(shares[i].Permissions, s.Permissions)
		} else {
			shares = slices.Insert(shares, i, s)
		}
		slices.Sort(s.Permissions)
		shares[i].Permissions = slices.Compact(s.Permissions)
	}
	return shares
}

func searchShares(sorted []Share, principalID string) (int, bool) {
	return slices.BinarySearchFunc(sorted, principalID, func(s Share, id string) int { return strings.Compare(s.Principal.ID, id) })
}

// diffShares compares two lists that are sorted by principal. A permission that
// the principal's role gave on the other side is no change.
func diffShares(item Item, old, now []Share, oldRoles, nowRoles Workspace) []Change {
	var changes []Change
	lacking := func(direction Direction, shares, other []Share, otherRoles Workspace) {
		for _, s := range shares {
			permissions := s.Permissions
			if i, found := searchShares(other, s.Principal.ID); found {
				permissions = keep(permissions, func(p string) bool { return !slices.Contains(other[i].Permissions, p) })
			}
			if permissions = otherRoles.RoleOf(s.Principal.ID).beyond(item.Type, permissions); len(permissions) == 0 {
				continue
			}
			c := Change{Kind: ShareKind, Direction: direction, Principal: s.Principal, Item: item, Permissions: permissions}
			if direction == Gained {
				c.Actor = s.Actor
			}
			changes = append(changes, c)
		}
	}
	lacking(Gained, now, old, oldRoles)
	lacking(Lost, old, now, nowRoles)
	return changes
}

// Details is one answer of List Item Access Details.
type Details struct {
	Users []Share
	// Asked is the ids and addresses, in lower case, of those whose new or logged
	// share caused the call, and Since a time before that share.
	Asked []string
	Since time.Time
	End   time.Time
	First bool // no answer for the item has come before
}

// ApplyDetails returns an item's shares from details after an answer, and the
// changes that it proves.
//
// Only hidden permissions are taken, since sweeps answer for the rest. The call
// is not made regularly, so what others are seen to have gained may be years
// old, or have been hidden by a role: that is stored, and is no change.
func ApplyDetails(place Place, d Details) (next []Share, changes []Change) {
	item, w := place.Item, place.Workspace
	old := item.sharesFrom(FromDetails)
	item.Shares = slices.Clone(d.Users)
	for i, s := range item.Shares {
		item.Shares[i].Permissions = keep(s.Permissions, Hidden)
	}
	next = beyondRoles(item, w, FromDetails)
	changes = keep(diffShares(item, old, next, w, w), func(c Change) bool {
		return c.Principal.NamedIn(d.Asked) && (!d.First || !d.altersShare(place, c.Principal))
	})
	return next, Reading{Previous: d.Since, End: d.End}.stamp(changes, FromDetails, w)
}

// altersShare reports whether the answer differs from a principal's older share in
// what sweeps show. That explains the call, so their hidden permissions may be old.
func (d Details) altersShare(place Place, p Principal) bool {
	item := place.Item
	old := keep(item.sharesFrom(FromSweep), func(s Share) bool { return s.Principal.ID == p.ID })
	item.Shares = keep(d.Users, func(s Share) bool { return s.Principal.ID == p.ID })
	changes := diffShares(item, old, beyondRoles(item, place.Workspace, FromSweep), place.Workspace, place.Workspace)
	return len(old) > 0 && slices.ContainsFunc(changes, func(c Change) bool {
		return slices.ContainsFunc(c.Permissions, func(permission string) bool { return !Hidden(permission) })
	})
}

// ApplyLinks returns an item's shares from links after a listing of those for
// one audience, and the changes that it proves. The item's links for the other
// audience stay.
func ApplyLinks(place Place, audience PrincipalType, links []Share, r Reading) (next []Share, changes []Change) {
	item := place.Item
	old := item.sharesFrom(FromLinks)
	item.Shares = append(keep(old, func(s Share) bool { return s.Principal.Type != audience }), links...)
	next = beyondRoles(item, Workspace{}, FromLinks)
	return next, r.stamp(diffShares(item, old, next, Workspace{}, Workspace{}), FromLinks, place.Workspace)
}

// sharesFrom returns the item's own shares from one source, sorted by principal.
func (i Item) sharesFrom(source Source) []Share {
	i.Shares = keep(i.Shares, func(s Share) bool { return s.Source == source && !s.ByApp })
	return beyondRoles(i, Workspace{}, source)
}

// NamedIn reports whether one of the names, which are in lower case, is the
// principal's id, name or address.
func (p Principal) NamedIn(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		return name != "" && (name == p.ID || name == p.Mail || strings.EqualFold(name, p.Name))
	})
}
