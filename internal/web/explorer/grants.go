package explorer

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// grantRecord is a role in a workspace, or a share of an item.
type grantRecord struct {
	Kind grant.PathKind `json:"kind"`
	principal
	Watched     bool           `json:"watched"`
	Role        nullableString `json:"role"`
	Permissions []string       `json:"permissions"` // nil for a role
	Actor       nullableString `json:"actor"`       // who made a link
	item                       // of a role, only the workspace
	// Privileged is for pages only, which mark these permissions.
	Privileged access.Privileged `json:"-"`
}

func grantKinds() []grant.PathKind { return []grant.PathKind{grant.ByRole, grant.ByShare, grant.ByApp} }

// grants lists a workspace's roles and then the shares of some of its items, as
// far as they pass the request's filters.
func (r *request) grants(w grant.Workspace, items ...grant.Item) (list[grantRecord], error) {
	kind, err := kindOf(r, grantKinds())
	all := inMemory(r, func(context.Context) ([]grantRecord, error) {
		grants := each(w.Roles, func(g grant.RoleGrant) grantRecord {
			return grantRecord{
				Kind: grant.ByRole, principal: newPrincipal(g.Principal), Role: nullableString(g.Role), item: inventoryItem(grant.Place{Workspace: w}),
			}
		})
		for _, i := range items {
			grants = append(grants, shares(grant.Place{Workspace: w, Item: i})...)
		}
		return slices.DeleteFunc(grants, func(g grantRecord) bool { return kind != "" && g.Kind != kind || !r.passes(g) }), nil
	}, func(g grantRecord) string {
		// A role has no item, and so comes first.
		return strings.ToLower(string(g.Name + "\x00" + g.ID + "\x00" + g.Principal + "\x00" + g.PrincipalID + "\x00" + nullableString(g.Kind)))
	})
	return completed(all, func(grants []grantRecord) error {
		watched := make(map[string]bool, len(r.view.Users))
		for _, u := range r.view.Users {
			watched[cmp.Or(u.ObjectID, u.Name)] = true
		}
		for i, g := range grants {
			// Anyone may give a group or an application a person's name.
			person := grant.Principal{Type: grant.PrincipalType(g.PrincipalType)}.Person()
			grants[i].Watched = person && (watched[string(g.PrincipalID)] || watched[string(g.Principal)])
			grants[i].Privileged = r.view.Privileged
		}
		return nil
	}), err
}

// shares returns an item's shares, with those that several sources show as one.
func shares(p grant.Place) []grantRecord {
	type key struct {
		principal string
		kind      grant.PathKind
	}
	var records []grantRecord
	index := map[key]int{}
	for _, s := range p.Item.Shares {
		k := key{s.Principal.ID, grant.ByShare}
		if s.ByApp || p.Item.App != "" {
			k.kind = grant.ByApp
		}
		i, found := index[k]
		if !found {
			i, index[k] = len(records), len(records)
			records = append(records, grantRecord{Kind: k.kind, principal: newPrincipal(s.Principal), item: inventoryItem(p)})
		}
		g := &records[i]
		g.Permissions, g.Actor = slices.Concat(g.Permissions, s.Permissions), cmp.Or(g.Actor, nullableString(s.Actor))
		slices.Sort(g.Permissions)
		g.Permissions = slices.Compact(g.Permissions)
	}
	return records
}

// passes reports whether a grant passes the filters on its principal, and the search.
func (r *request) passes(g grantRecord) bool {
	names := []nullableString{g.Principal, g.PrincipalID, g.Mail}
	if r.principal != "" && !slices.ContainsFunc(names, func(n nullableString) bool { return strings.EqualFold(string(n), r.principal) }) ||
		r.principalType != "" && string(g.PrincipalType) != string(r.principalType) {
		return false
	}
	return r.searchMatches(string(g.Principal + " " + g.Mail + " " + g.Name + " " + g.Type + " " + g.Role))
}

// workspaceGrants lists the roles and shares in a workspace. It is a 404 for one that is gone.
func (r *request) workspaceGrants(id string) (list[grantRecord], *store.WholeWorkspace, error) {
	w, err := r.findWorkspace(id)
	switch {
	case err != nil:
		return nil, nil, err
	case w.Gone:
		return nil, nil, notFound("the workspace %q has been deleted", w.ID)
	}
	grants, err := r.grants(w.Workspace, w.Contents...)
	return grants, w, err
}

// itemGrants lists the roles and shares that open an item, whoever has them. It
// is a 404 where those are unknown, so that no list reads as "nobody".
func (r *request) itemGrants(id string) (list[grantRecord], grant.Place, error) {
	places, err := r.places([]string{id})
	p, found := places[id]
	switch {
	case err != nil:
		return nil, p, err
	case !found:
		return nil, p, notFound("the inventory knows no item with the id %q", id)
	case !p.Item.GoneAt.IsZero():
		return nil, p, notFound("the item %q has been deleted", id)
	}
	grants, err := r.grants(p.Workspace, p.Item)
	return grants, p, err
}

// withUnknownShares returns the items whose shares no sweep has listed.
func withUnknownShares(items []grant.Item) []grant.Item {
	return slices.DeleteFunc(slices.Clone(items), func(i grant.Item) bool { return i.SharesKnown })
}
