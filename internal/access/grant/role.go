package grant

import (
	"slices"
	"strings"
)

// Role is a workspace role.
type Role string

// The roles, from the lowest.
const (
	NoRole      Role = ""
	Viewer      Role = "Viewer"
	Contributor Role = "Contributor"
	Member      Role = "Member"
	Admin       Role = "Admin"
)

// ParseRole reads a role in any letter case. "None" is no role, and a word that
// is not known is kept.
func ParseRole(s string) Role {
	for _, r := range []Role{Viewer, Contributor, Member, Admin} {
		if strings.EqualFold(s, string(r)) {
			return r
		}
	}
	if strings.EqualFold(s, "None") {
		return NoRole
	}
	return Role(s)
}

// Documented reports whether r is one of the four roles.
func (r Role) Documented() bool {
	return slices.Contains([]Role{Viewer, Contributor, Member, Admin}, r)
}

// Above reports whether r is the higher role. One that is not known ranks just
// above Viewer, so that it counts as a privilege.
func (r Role) Above(other Role) bool { return r.rank() > other.rank() }

func (r Role) rank() int {
	const unknown = "?"
	order := []Role{NoRole, Viewer, unknown, Contributor, Member, Admin}
	if i := slices.Index(order, r); i >= 0 {
		return i
	}
	return slices.Index(order, unknown)
}

// Gives reports whether the role may give a permission on items of a type.
//
// Microsoft documents the exact words only in part. So a role above Viewer is
// taken to give all that it is not known to lack: else an unexpected word would
// make every new item look shared with every role holder.
func (r Role) Gives(itemType, permission string) bool {
	switch r {
	case NoRole:
		return false
	case Viewer:
		return permission == "Read" || permission == "ReadData" && (itemType == "Warehouse" || itemType == "SQLEndpoint")
	case Member, Admin:
		return true
	}
	return permission != "Reshare"
}

// beyond returns the permissions that the role does not give.
func (r Role) beyond(itemType string, permissions []string) []string {
	return keep(permissions, func(p string) bool { return !r.Gives(itemType, p) })
}

// keep returns the elements that pass, or nil, and leaves s as it is.
func keep[T any](s []T, pass func(T) bool) []T {
	var kept []T
	for _, v := range s {
		if pass(v) {
			kept = append(kept, v)
		}
	}
	return kept
}
