package grant

import (
	"maps"
	"slices"
)

// Before returns the reach with the memberships among lost given back.
func (r Reach) Before(lost []Change) Reach {
	r.through = maps.Clone(r.through)
	for grew := true; grew; {
		grew = false
		for _, c := range lost {
			if c.Kind != MembershipKind || r.Has(c.Group) || !r.Has(c.Principal) {
				continue
			}
			r.through[c.Group.ID], grew = c.Principal.ID, true
			for group, member := range r.groups.Above(c.Group.ID) {
				if r.through[group] == "" {
					r.through[group] = member
				}
			}
		}
	}
	return r
}

// Before returns the place with the roles and shares among lost given back.
func (p Place) Before(lost []Change) Place {
	roles, shares := slices.Clone(p.Workspace.Roles), slices.Clone(p.Item.Shares)
	for _, c := range lost {
		switch {
		case c.Kind == RoleKind && c.Workspace.ID == p.Workspace.ID:
			roles = append(roles, RoleGrant{c.Principal, c.From})
		case c.Kind == ShareKind && c.Item.Opens(p.Item.ID):
			shares = append(shares, Share{Principal: c.Principal, Permissions: c.Permissions, Source: c.Source, ByApp: c.Item.ID != p.Item.ID})
		}
	}
	p.Workspace.Roles, p.Item.Shares = highestRoles(roles), shares
	return p
}
