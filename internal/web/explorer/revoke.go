package explorer

import (
	"cmp"
	"context"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const revocationsShown = 10

// revocation is what would undo a gain, and whether that is still to be done.
type revocation struct {
	place
	Words   string
	State   grantState
	Detail  string
	InEntra bool
	AsOf    timestamp // the last sweep, for a role or a share
}

type grantState string

const (
	stands    grantState = "stands"
	revoked   grantState = "gone"
	uncertain grantState = "uncertain"
)

// revocations sets a finding's first gains against what the inventory and the directory know now.
func (r *request) revocations(f wholeFinding) ([]revocation, error) {
	gains := f.gains[:min(len(f.gains), revocationsShown)]
	places, err := r.places(each(gains, func(g grant.Change) string { return g.Item.ID }))
	if err != nil {
		return nil, err
	}
	all := make([]revocation, len(gains))
	for i, g := range gains {
		v, shown := &all[i], g
		shown.Principal.Name = shownName(g.Principal)
		v.Words, v.place = undo(shown), placeOf(grant.Place{Workspace: g.Workspace})
		if g.Kind == grant.MembershipKind {
			v.InEntra = true
			v.State, v.Detail = membershipState(g, r.Groups())
			continue
		}
		w, err := ask(r, func(ctx context.Context) (*store.WholeWorkspace, error) {
			return r.Store.FindRoles(ctx, cmp.Or(places[g.Item.ID].Workspace.ID, g.Workspace.ID))
		})
		switch {
		case err != nil:
			return nil, err
		case w == nil:
			v.State, v.Detail = uncertain, "The inventory does not have its workspace."
		case w.Gone:
			v.State, v.Detail = revoked, "The workspace has been deleted."
		case g.Kind == grant.RoleKind:
			v.AsOf = timestamp{w.SweptAt}
			v.State, v.Detail = roleState(g, w.Workspace)
		default:
			v.AsOf = timestamp{w.SweptAt}
			v.State, v.Detail = shareState(g, places[g.Item.ID])
		}
		if f.unswept && v.State == revoked && v.Detail == "" {
			v.State, v.Detail = uncertain, "No sweep has shown it: sweeps may lag, and hide some permissions."
		}
	}
	return all, nil
}

func membershipState(g grant.Change, groups *grant.Groups) (grantState, string) {
	if !groups.Listed(g.Group.ID) {
		return uncertain, "The directory does not list this group's members."
	}
	switch groups.Above(g.Principal.ID)[g.Group.ID] {
	case "":
		return revoked, ""
	case g.Principal.ID:
		return stands, ""
	}
	return revoked, "They are still in it through a nested group."
}

func roleOf(p grant.Principal, w grant.Workspace) grant.Role {
	if i := slices.IndexFunc(w.Roles, func(g grant.RoleGrant) bool { return g.Principal.Is(p) }); i >= 0 {
		return w.Roles[i].Role
	}
	return grant.NoRole
}

func roleState(g grant.Change, w grant.Workspace) (grantState, string) {
	switch role := roleOf(g.Principal, w); {
	case role == g.To && role != grant.NoRole:
		return stands, ""
	case role.Above(g.From):
		return stands, "The role is now " + string(role) + "."
	}
	return revoked, ""
}

func shareState(g grant.Change, p grant.Place) (grantState, string) {
	if !p.Item.GoneAt.IsZero() {
		return revoked, "The item has been deleted."
	}
	left := slices.DeleteFunc(slices.Clone(g.Permissions), func(permission string) bool {
		return !slices.ContainsFunc(p.Item.Shares, func(s grant.Share) bool {
			return s.Principal.Is(g.Principal) && slices.Contains(s.Permissions, permission)
		})
	})
	role := roleOf(g.Principal, p.Workspace)
	switch {
	case len(left) == len(g.Permissions):
		return stands, ""
	case len(left) > 0:
		return stands, "Still held: " + join(left) + "."
	case slices.ContainsFunc(g.Permissions, func(permission string) bool { return role.Gives(p.Item.Type, permission) }):
		return uncertain, "Their role as " + string(role) + " gives the same, and hides a share from sweeps."
	case !p.Item.SharesKnown:
		return uncertain, "No sweep has listed the item's shares."
	}
	return revoked, ""
}
