package simulator

import (
	"slices"
	"time"
)

// GrantKind is a sort of grant.
type GrantKind string

// The kinds of grant.
const (
	RoleGrant       GrantKind = "role"
	ShareGrant      GrantKind = "share"
	LinkGrant       GrantKind = "link" // for the organization or the internet
	MembershipGrant GrantKind = "membership"
)

// Grant is something that a principal was given. The zero Grant is none.
type Grant struct {
	Kind        GrantKind
	Principal   Principal
	WorkspaceID string   // except of a membership
	Role        Role     // of a role
	ItemID      string   // of a share or link
	Permissions []string // of a share or link: sorted, and not to be modified
	GroupID     string   // of a membership
}

func (w *workspace) grant(p *principal, role Role) Grant {
	if role == NoRole {
		return Grant{}
	}
	return Grant{Kind: RoleGrant, Principal: p.describe(), WorkspaceID: w.ID, Role: role}
}

func (it *item) grant(p *principal, permissions []string) Grant {
	if len(permissions) == 0 {
		return Grant{}
	}
	g := Grant{Kind: ShareGrant, Principal: p.describe(), WorkspaceID: it.WorkspaceID, ItemID: it.ID, Permissions: permissions}
	if p.link {
		g.Kind = LinkGrant
	}
	return g
}

func (g *group) grant(p *principal) Grant {
	return Grant{Kind: MembershipGrant, Principal: p.describe(), GroupID: g.ID}
}

// Grants returns every grant there is now, the seeded ones too, whatever lags
// and faults hide it.
func (t *Tenant) Grants() []Grant {
	t.mu.Lock()
	defer t.mu.Unlock()
	var grants []Grant
	for _, w := range t.workspaces {
		for _, r := range w.roles {
			grants = append(grants, w.grant(r.holder, r.role))
		}
		for _, i := range w.items {
			for _, s := range t.sharesOf(i) {
				grants = append(grants, t.items[i].grant(s.holder, s.permissions))
			}
		}
	}
	for _, g := range t.groups {
		for _, p := range g.members {
			grants = append(grants, g.grant(p))
		}
	}
	return grants
}

// GrantChange is a grant given, altered or taken.
type GrantChange struct {
	At            time.Time
	Actor         string
	Before, After Grant
}

// History returns every change of a grant since [New], oldest first.
func (t *Tenant) History() []GrantChange {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.history)
}

func (a Actor) record(before, after Grant) {
	if before.Kind == after.Kind && before.Role == after.Role && slices.Equal(before.Permissions, after.Permissions) {
		return
	}
	t, now := a.t, a.t.opts.Now()
	t.history = append(t.history, GrantChange{now, a.userID(), before, after})
	for t.opts.Retention > 0 && now.Sub(t.history[0].At) > t.opts.Retention {
		t.history = t.history[1:]
	}
}

// Path is a grant by which a user reaches an item.
type Path struct {
	Kind        string    // role, share, app or organization
	Holder      Principal // the user, one of their groups, or the organization
	Role        Role
	Permissions []string // unless it is a role
}

// Paths returns all of a user's paths to an item now, whatever the switches are.
func (t *Tenant) Paths(user, itemID string) []Path {
	t.mu.Lock()
	defer t.mu.Unlock()
	u, i := t.mustUser(user), t.mustItem(itemID)
	it, holders := &t.items[i], u.withGroups()
	if !u.Guest {
		holders = append(holders, t.organization, t.links[OrgLinks])
	}
	var paths []Path
	for _, p := range holders {
		add := func(kind string, permissions []string) {
			if p.other.Type == Organization {
				kind = Organization
			}
			if len(permissions) > 0 {
				paths = append(paths, Path{Kind: kind, Holder: p.describe(), Permissions: slices.Clone(permissions)})
			}
		}
		if role := roleOf(it.home.roles, p); !it.deleted && len(role.Gives(it.Type)) > 0 {
			paths = append(paths, Path{Kind: "role", Holder: p.describe(), Role: role})
		}
		if it.Type == "App" {
			add("app", t.permissions(p, i))
		} else {
			add("share", t.permissions(p, i))
		}
		for _, app := range t.apps {
			if len(p.shares[app]) > 0 && slices.ContainsFunc(t.items[app].copies, func(c appCopy) bool { return c.original == i }) {
				add("app", readOnly)
			}
		}
	}
	return paths
}
