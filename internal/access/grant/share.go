package grant

import (
	"slices"
	"strings"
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
func diffShares(item Item, old, now []Share, oldRoles, nowRoles map[string]Role) []Change {
	var changes []Change
	lacking := func(direction Direction, shares, other []Share, otherRoles map[string]Role) {
		for _, s := range shares {
			permissions := s.Permissions
			if i, found := searchShares(other, s.Principal.ID); found {
				permissions = keep(permissions, func(p string) bool { return !slices.Contains(other[i].Permissions, p) })
			}
			if permissions = otherRoles[s.Principal.ID].beyond(item.Type, permissions); len(permissions) == 0 {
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

// ApplyLinks returns an item's shares from links after a listing of those for
// one audience, and the changes that it proves. The item's links for the other
// audience stay.
func ApplyLinks(place Place, audience PrincipalType, links []Share, r Reading) (next []Share, changes []Change) {
	item := place.Item
	old := item.sharesFrom(FromLinks)
	item.Shares = append(keep(old, func(s Share) bool { return s.Principal.Type != audience }), links...)
	next = beyondRoles(item, Workspace{}, FromLinks)
	return next, r.stamp(diffShares(item, old, next, nil, nil), FromLinks, place.Workspace)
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
