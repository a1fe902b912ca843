// Package grant is the tenant's side of access: who was given what, what changed
// between two readings, and by which paths a user reaches an item. It does no I/O.
//
// Every id in it is in lower case.
package grant

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"time"
)

// PrincipalType says what sort of thing holds a grant.
type PrincipalType string

// The types of principal.
const (
	User             PrincipalType = "user"
	Guest            PrincipalType = "guest"
	Group            PrincipalType = "group"
	ServicePrincipal PrincipalType = "service_principal"
	Organization     PrincipalType = "organization"
	Internet         PrincipalType = "internet"
)

// Principal is whoever holds a grant.
type Principal struct {
	// ID is the object id. A watched user has none while the directory is off.
	ID   string        `json:"id,omitempty"`
	Type PrincipalType `json:"type,omitempty"`
	// Name is a person's UPN in lower case, and a display name for the others.
	Name string `json:"name,omitempty"`
	Mail string `json:"mail,omitempty"` // in lower case
}

// Everyone returns the one principal of the type Organization or Internet.
func Everyone(t PrincipalType) Principal { return Principal{ID: string(t), Type: t, Name: string(t)} }

// Person reports whether p is a user or a guest.
func (p Principal) Person() bool { return p.Type == User || p.Type == Guest }

// Is reports whether two principals are the same: by id, or else by UPN.
func (p Principal) Is(other Principal) bool {
	if p.ID != "" && other.ID != "" {
		return p.ID == other.ID
	}
	return p.Name != "" && p.Name == other.Name && p.Person() && other.Person()
}

// String returns the name, or else the id.
func (p Principal) String() string { return cmp.Or(p.Name, p.ID) }

// Source is the API that showed a grant. Each is compared only with itself.
type Source string

// The sources.
const (
	FromSweep     Source = "sweep"
	FromDetails   Source = "details" // List Item Access Details, for the permissions that sweeps hide
	FromLinks     Source = "links"   // links for the whole organization, and publishing to the web
	FromDirectory Source = "directory"
)

// RoleGrant is a role in a workspace.
type RoleGrant struct {
	Principal Principal
	Role      Role
}

// Share is what one source shows a principal to have on an item, beyond what
// their role gives.
type Share struct {
	Principal   Principal
	Permissions []string // sorted, and never empty
	Source      Source
	// ByApp is set, in a Place, on the shares of the item's copy in an app.
	ByApp bool
	Actor string // who made a link
}

// Workspace is a workspace with its roles.
type Workspace struct {
	ID       string      `json:"id,omitempty"`
	Name     string      `json:"name,omitempty"`
	Personal bool        `json:"-"`
	Roles    []RoleGrant `json:"-"` // sorted by the principal's id
}

// RoleOf returns the role that was given to the principal itself.
func (w Workspace) RoleOf(principalID string) Role {
	i, found := slices.BinarySearchFunc(w.Roles, principalID, func(r RoleGrant, id string) int { return strings.Compare(r.Principal.ID, id) })
	if !found {
		return NoRole
	}
	return w.Roles[i].Role
}

func (w Workspace) rolesByID() map[string]Role {
	roles := make(map[string]Role, len(w.Roles))
	for _, r := range w.Roles {
		roles[r.Principal.ID] = r.Role
	}
	return roles
}

// Item is an item as the inventory knows it.
type Item struct {
	ID   string `json:"id,omitempty"`
	Type string `json:"type,omitempty"` // as List Access Entities spells it
	Name string `json:"name,omitempty"`
	// LabelID is the sensitivity label. The store adds Sensitivity: the label's
	// name, or else its id.
	LabelID     string `json:"-"`
	Sensitivity string `json:"sensitivity,omitempty"`

	Model string `json:"model,omitempty"` // the semantic model of a report
	// App and Original are set on the copy of a report that an app holds.
	App      string `json:"app,omitempty"`
	Original string `json:"original,omitempty"`

	Created time.Time `json:"-"` // zero where the scanner does not say
	Creator string    `json:"-"` // an object id, where it does

	// AbsentAt is the last sweep that lacked the item, and is zero if none did.
	// SeenAt is the first that had it, and GoneAt the first that lacked it again.
	AbsentAt, SeenAt, GoneAt time.Time `json:"-"`

	// SharesKnown is false until a sweep has listed the item's users, and after a
	// role was lowered in one that did not.
	SharesKnown bool    `json:"-"`
	Shares      []Share `json:"-"`
	// Partial is set, in a Sweep, where some entries among the item's users were unreadable.
	Partial bool `json:"-"`
}

// Opens reports whether a share of i gives access to the item with that id.
func (i Item) Opens(id string) bool { return id == i.ID || id == i.Original || id == i.App }

// HidesPermissions reports whether the item holds data, and so can be shared
// with permissions such as ReadAll that no sweep shows.
func (i Item) HidesPermissions() bool {
	switch i.Type {
	case "Lakehouse", "Warehouse", "WarehouseSnapshot", "SQLEndpoint", "SQLDatabase", "KQLDatabase", "Eventhouse",
		"CosmosDBDatabase", "SnowflakeDatabase":
		return true
	}
	return strings.HasPrefix(i.Type, "Mirrored")
}

// Hidden reports whether sweeps never show a permission.
func Hidden(permission string) bool {
	return !slices.Contains([]string{"Read", "Write", "Reshare", "Explore", "Execute"}, permission)
}

// Place is an item in its workspace, with the shares of all sources.
type Place struct {
	Workspace Workspace
	Item      Item
}

// Held is one role or share, as seen from its principal.
type Held struct {
	Principal   Principal
	Workspace   Workspace // without its roles
	Role        Role      // of a role
	Item        Item      // of a share, without its shares
	Permissions []string  // of a share
}

// Holder is a principal with their role in a workspace, or with the permissions
// of all their shares in it.
type Holder struct {
	Principal   Principal
	Role        Role
	Permissions []string
}

// Add adds to the permissions, and keeps them sorted.
func (h *Holder) Add(permissions iter.Seq[string]) {
	for p := range permissions {
		if i, found := slices.BinarySearch(h.Permissions, p); !found {
			h.Permissions = slices.Insert(h.Permissions, i, p)
		}
	}
}
