package grant

import (
	"maps"
	"slices"
)

// Groups is who is in which group. It is never changed. The nil Groups knows no
// group, as with the directory off.
type Groups struct {
	principals map[string]Principal
	members    map[string][]string
	parents    map[string][]string
	partial    map[string]bool // the groups with one below them that has not been listed
}

// NewGroups takes the ids of the direct members of each group that has been
// listed, and a description of those groups and members. It keeps both maps.
func NewGroups(members map[string][]string, principals map[string]Principal) *Groups {
	g := &Groups{principals, members, map[string][]string{}, map[string]bool{}}
	for _, group := range slices.Sorted(maps.Keys(members)) {
		for _, id := range members[group] {
			g.parents[id] = append(g.parents[id], group)
		}
	}
	for id := range g.parents {
		if principals[id].Type == Group && !g.Listed(id) {
			for group := range g.Above(id) {
				g.partial[group] = true
			}
		}
	}
	return g
}

// Principal describes a group or a member, as far as that is known.
func (g *Groups) Principal(id string) Principal {
	if g == nil || g.principals[id].ID == "" {
		return Principal{ID: id}
	}
	return g.principals[id]
}

// People returns the users and guests that a principal stands for, each once:
// itself, or the members of a group and of the groups nested in it. whole is
// false if one of those groups has not been listed.
func (g *Groups) People(p Principal) (people []Principal, whole bool) {
	whole = true
	seen := map[string]bool{p.ID: true}
	for queue := []Principal{p}; len(queue) > 0; queue = queue[1:] {
		switch p := queue[0]; {
		case p.Person():
			people = append(people, p)
		case p.Type != Group:
		case !g.Listed(p.ID):
			whole = false
		default:
			for _, id := range g.members[p.ID] {
				if !seen[id] {
					seen[id], queue = true, append(queue, g.Principal(id))
				}
			}
		}
	}
	return people, whole
}

// Members returns the ids of a group's direct members, which must not be modified.
func (g *Groups) Members(id string) []string {
	if g == nil {
		return nil
	}
	return g.members[id]
}

// Listed reports whether a group's direct members are known.
func (g *Groups) Listed(id string) bool {
	if g == nil {
		return false
	}
	_, listed := g.members[id]
	return listed
}

// Len returns how many groups have been listed.
func (g *Groups) Len() int {
	if g == nil {
		return 0
	}
	return len(g.members)
}

// Above returns the groups that a principal is in, nested or not. For each it
// gives the member through which the shortest way leads.
func (g *Groups) Above(id string) map[string]string {
	through := map[string]string{}
	for queue := []string{id}; g != nil && len(queue) > 0; queue = queue[1:] {
		for _, group := range g.parents[queue[0]] {
			if _, seen := through[group]; !seen && group != id {
				through[group], queue = queue[0], append(queue, group)
			}
		}
	}
	return through
}

// DiffMembers returns the changes between two listings of a group's direct members.
func DiffMembers(group Principal, old, now []Principal, r Reading) []Change {
	var changes []Change
	lacking := func(direction Direction, members, other []Principal) {
		has := make(map[string]bool, len(other))
		for _, p := range other {
			has[p.ID] = true
		}
		for _, p := range members {
			if !has[p.ID] {
				has[p.ID] = true
				changes = append(changes, Change{Kind: MembershipKind, Direction: direction, Principal: p, Group: group})
			}
		}
	}
	lacking(Gained, now, old)
	lacking(Lost, old, now)
	return r.stamp(changes, FromDirectory, Workspace{})
}
