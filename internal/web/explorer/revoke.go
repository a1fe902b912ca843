package explorer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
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
		case g.Source == grant.FromLinks: // which no sweep reads
			v.State, v.Detail = shareState(g, places[g.Item.ID])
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

// pathsTried is how many changes of a finding are looked at for what to revoke.
const pathsTried = 200

// likelyGrants stands in for an act that is not known: it returns the grants
// that gave a finding's permissions, by the paths of its changes.
func (r *request) likelyGrants(number int64) ([]grant.Change, error) {
	page, err := ask(r, func(ctx context.Context) (store.Page[store.Change], error) {
		return r.Store.Changes(ctx, store.ChangeFilter{Finding: number}, store.Paging{Limit: pathsTried})
	})
	var grants []grant.Change
	for _, c := range page.Rows {
		for _, p := range c.Paths {
			g := grant.Change{
				Kind: grant.ShareKind, Direction: grant.Gained, Principal: grant.Principal{ID: c.User.ObjectID, Name: c.User.Name}, To: p.Role,
				Workspace: grant.Workspace{ID: c.WorkspaceID, Name: c.Workspace}, Item: grant.Item{ID: c.Item.ID, Type: c.Item.Type, Name: c.ItemName}, Permissions: p.Permissions,
			}
			if p.Kind == grant.ByRole {
				g.Kind = grant.RoleKind
			}
			if p.Kind == grant.ByOrganization {
				g.Principal = grant.Everyone(grant.Organization)
			} else if len(p.Groups) > 0 {
				g.Principal = p.Groups[len(p.Groups)-1]
			}
			if p.Gives(c.Item.Type, c.Permission) {
				grants = append(grants, g)
			}
		}
	}
	return grants, err
}

// loggedGrant stands in for a role or a share that an event has named, and no sweep has shown.
func loggedGrant(f *finding.Finding) grant.Change {
	g := grant.Change{Kind: grant.Kind(f.Kind), Direction: f.Direction, Principal: f.Subject, Workspace: grant.Workspace{ID: f.WorkspaceID, Name: f.Workspace}}
	if f.Kind == finding.Share {
		g.Item, g.Permissions = grant.Item{ID: f.TargetID, Name: f.Target}, strings.Split(f.Access, ", ")
	}
	return g
}

// undo says what takes back a grant that was gained.
func undo(c grant.Change) string {
	workspace := "the workspace " + cmp.Or(c.Workspace.Name, c.Workspace.ID)
	item := cmp.Or(c.Item.Name, c.Item.ID)
	if c.Workspace.ID != "" {
		item += " in " + workspace
	}
	switch {
	case c.Kind == grant.MembershipKind:
		return fmt.Sprintf("Remove %s from the group %s.", c.Principal, c.Group)
	case c.Kind == grant.RoleKind && c.From != grant.NoRole:
		return fmt.Sprintf("Lower %s from %s to %s in %s.", c.Principal, c.To, c.From, workspace)
	case c.Kind == grant.RoleKind && c.To == grant.NoRole:
		return fmt.Sprintf("Take back the role that %s was given in %s.", c.Principal, workspace)
	case c.Kind == grant.RoleKind:
		return fmt.Sprintf("Remove %s as %s of %s.", c.Principal, c.To, workspace)
	case c.Principal.Type == grant.Internet:
		return fmt.Sprintf("Delete the embed code that publishes %s to the web.", item)
	case c.Principal.Type == grant.Organization:
		return fmt.Sprintf("Remove the whole organization's link or access to %s.", item)
	}
	return fmt.Sprintf("Take %s on %s from %s.", join(c.Permissions), item, c.Principal)
}
