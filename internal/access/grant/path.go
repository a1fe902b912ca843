package grant

import (
	"slices"
	"strings"
)

// PathKind is the sort of grant at the end of a path.
type PathKind string

// The kinds of path.
const (
	ByRole         PathKind = "role"
	ByShare        PathKind = "share"
	ByApp          PathKind = "app"
	ByOrganization PathKind = "organization"
)

// Path is a grant by which a user reaches an item. Its JSON form is part of the
// storage format.
type Path struct {
	Kind        PathKind `json:"kind"`
	Role        Role     `json:"role,omitempty"`
	Permissions []string `json:"permissions,omitempty"` // unless it is a role
	// Groups leads from the group that the user is in to the one that holds the
	// grant. It is empty for the user's own grant.
	Groups []Principal `json:"groups,omitempty"`
}

// Group returns the name of the group that holds the grant, or "".
func (p Path) Group() string {
	if len(p.Groups) == 0 {
		return ""
	}
	return p.Groups[len(p.Groups)-1].String()
}

// Words returns the path in words, such as "role Admin through Data Eng".
func (p Path) Words() string {
	words := strings.TrimSpace(string(p.Kind) + " " + string(p.Role))
	if group := p.Group(); group != "" {
		words += " through " + group
	}
	return words
}

// Gives reports whether the path may give a permission on an item of the type.
func (p Path) Gives(itemType, permission string) bool {
	return p.Role.Gives(itemType, permission) || slices.Contains(p.Permissions, permission)
}

// Reach is a user with the groups that they are in.
type Reach struct {
	user    Principal
	groups  *Groups
	through map[string]string
}

// Reach prepares to find one user's paths. It works for a group too.
func (g *Groups) Reach(user Principal) Reach { return Reach{user, g, g.Above(user.ID)} }

// Holders returns the ids of the user, where known, and of their groups.
func (r Reach) Holders() []string {
	var ids []string
	for id := range r.through {
		ids = append(ids, id)
	}
	slices.Sort(ids)
	if r.user.ID != "" {
		ids = append(ids, r.user.ID)
	}
	return ids
}

// Has reports whether the user is known to have what is given to a principal.
func (r Reach) Has(p Principal) bool {
	_, in := r.through[p.ID]
	return in || r.user.Is(p)
}

// MayHave is Has, but is also true where that cannot be ruled out.
func (r Reach) MayHave(p Principal) bool {
	return r.Has(p) || p.Type == Organization || p.Type == Group && (!r.groups.Listed(p.ID) || r.groups.partial[p.ID] || r.user.ID == "")
}

// Paths returns the user's paths to an item: roles first, the highest at the
// front. Where none is found it returns an empty list, or nil if there may be
// one that the inventory cannot see.
func (r Reach) Paths(place Place) []Path {
	paths, unsure := []Path{}, !place.Item.SharesKnown
	for _, held := range place.Workspace.Roles {
		if r.Has(held.Principal) {
			paths = append(paths, Path{Kind: ByRole, Role: held.Role, Groups: r.chain(held.Principal)})
		}
		unsure = unsure || r.MayHave(held.Principal)
	}
	slices.SortStableFunc(paths, func(a, b Path) int { return b.Role.rank() - a.Role.rank() })

	for _, s := range place.Item.Shares {
		path := Path{Kind: ByShare, Permissions: s.Permissions, Groups: r.chain(s.Principal)}
		switch {
		case s.Principal.Type == Organization && r.user.Type != Guest:
			path.Kind = ByOrganization
		case !r.Has(s.Principal):
			unsure = unsure || s.Principal.Type == Group && r.MayHave(s.Principal)
			continue
		case s.ByApp || place.Item.App != "":
			path.Kind = ByApp
		}
		paths = join(paths, path)
	}
	if len(paths) == 0 && unsure {
		return nil
	}
	return paths
}

// join adds a path, or its permissions where another source has shown the same grant.
func join(paths []Path, path Path) []Path {
	i := slices.IndexFunc(paths, func(p Path) bool { return p.Kind == path.Kind && slices.Equal(p.Groups, path.Groups) })
	if i < 0 {
		return append(paths, path)
	}
	paths[i].Permissions = slices.Compact(slices.Sorted(slices.Values(slices.Concat(paths[i].Permissions, path.Permissions))))
	return paths
}

// chain returns the groups from the user up to the holder of a grant.
func (r Reach) chain(holder Principal) []Principal {
	var chain []Principal
	for p := holder; r.through[p.ID] != ""; p = r.groups.Principal(r.through[p.ID]) {
		chain = append(chain, p)
	}
	slices.Reverse(chain)
	return chain
}

// Context is where an item is, and how one user reaches it. Its zero value is unknown.
type Context struct {
	WorkspaceID, Workspace, Sensitivity string
	Paths                               []Path // nil where unknown
}

// Context returns the user's context of an item.
func (r Reach) Context(place Place) Context {
	if place.Item.ID == "" {
		return Context{}
	}
	return Context{place.Workspace.ID, place.Workspace.Name, place.Item.Sensitivity, r.Paths(place)}
}
