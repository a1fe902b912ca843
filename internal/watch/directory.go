package watch

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// Known is the last good answers of the directory. Its JSON form is part of the
// storage format. Keys and addresses are in lower case.
type Known struct {
	People   map[string]Person   `json:"people,omitempty"`    // by object id
	Aliases  map[string]string   `json:"aliases,omitempty"`   // object ids, by a former UPN that the config uses
	GroupIDs map[string]string   `json:"group_ids,omitempty"` // by display name
	Members  map[string][]string `json:"members,omitempty"`   // sorted object ids, by the group's
}

// Person is a user as the directory describes them. Without the permission
// User.Read.All, only the ID is filled in.
type Person struct {
	ID       string `json:"-"`
	UPN      string `json:"upn,omitempty"`
	Mail     string `json:"mail,omitempty"`
	UserType string `json:"user_type,omitempty"` // "member", "guest" or unknown
}

// clone returns a copy with no nil map. Slices are replaced, never edited, so
// they can be shared.
func (k Known) clone() Known {
	return Known{cloneMap(k.People), cloneMap(k.Aliases), cloneMap(k.GroupIDs), cloneMap(k.Members)}
}

func cloneMap[V any](m map[string]V) map[string]V {
	clone := make(map[string]V, len(m))
	maps.Copy(clone, m)
	return clone
}

// directory is Known, and the rules by which answers change it. It does no I/O.
type directory struct {
	Known
	holders map[string]string // object ids, by current UPN
	version int               // rises with every change
}

func newDirectory(known Known) *directory {
	d := &directory{Known: known.clone(), holders: map[string]string{}}
	for id, p := range d.People {
		p.ID = id
		if d.People[id] = p; p.UPN != "" {
			d.holders[p.UPN] = id
		}
	}
	return d
}

// objectID returns that of a configured user, or "".
func (d *directory) objectID(user string) string {
	if userlist.IsObjectID(user) {
		return user
	}
	return cmp.Or(d.holders[user], d.Aliases[user])
}

// identities counts configured users by their object id, else by their UPN.
func (d *directory) identities(users []string) map[string]int {
	counts := make(map[string]int, len(users))
	for _, user := range users {
		counts[cmp.Or(d.objectID(user), user)]++
	}
	return counts
}

// user returns all that is known of a UPN or an object id.
func (d *directory) user(user string) User {
	u := User{UPN: user, ObjectID: d.objectID(user)}
	p := d.People[u.ObjectID]
	if u.ObjectID != "" {
		u.UPN = p.UPN
	}
	u.Guest = p.UserType == "guest" || p.UserType == "" && strings.Contains(u.UPN, "#ext#")
	return u
}

// groupID returns the object id of a configured group, or "".
func (d *directory) groupID(group string) string {
	if group = strings.ToLower(group); userlist.IsObjectID(group) {
		return group
	}
	return d.GroupIDs[group]
}

func (d *directory) members(group string) []string { return d.Members[d.groupID(group)] }

// learn records an answer about a person. A bare id erases nothing.
func (d *directory) learn(p Person) {
	old, known := d.People[p.ID]
	if known && (p == old || p.UPN == "") {
		return
	}
	if old.UPN != "" && old.UPN != p.UPN {
		delete(d.holders, old.UPN)
		d.Aliases[old.UPN] = p.ID
	}
	if p.UPN != "" {
		// A UPN can pass to someone else, whom it then means.
		if other, held := d.People[d.holders[p.UPN]]; held && other.ID != p.ID {
			other.UPN = ""
			d.People[other.ID] = other
		}
		delete(d.Aliases, p.UPN)
		d.holders[p.UPN] = p.ID
	}
	d.People[p.ID] = p
	d.version++
}

// learnAs records the answer to a question about a configured user.
func (d *directory) learnAs(user string, p Person) {
	if p.UPN == "" && !userlist.IsObjectID(user) && d.People[p.ID].UPN == "" {
		p.UPN = user
	}
	if d.learn(p); d.objectID(user) == "" {
		d.Aliases[user] = p.ID
		d.version++
	}
}

// learnGroup records a whole listing of a configured group.
func (d *directory) learnGroup(group, id string, members []Person) {
	ids := make([]string, len(members))
	for i, p := range members {
		d.learn(p)
		ids[i] = p.ID
	}
	slices.Sort(ids)
	if old, known := d.Members[id]; !known || !slices.Equal(old, ids) {
		d.Members[id] = ids
		d.version++
	}
	if d.groupID(group) != id {
		d.GroupIDs[strings.ToLower(group)] = id
		d.version++
	}
}

// forget drops what the lists no longer need, since it is personal data.
func (d *directory) forget(lists *Lists) {
	needed := map[string]bool{}
	for _, user := range lists.users {
		needed[user], needed[d.objectID(user)] = true, true
	}
	for _, group := range lists.groups() {
		needed[strings.ToLower(group)], needed[d.groupID(group)] = true, true
		for _, id := range d.members(group) {
			needed[id] = true
		}
	}
	d.version += keep(d.People, needed) + keep(d.Aliases, needed) + keep(d.GroupIDs, needed) + keep(d.Members, needed)
	maps.DeleteFunc(d.holders, func(_, id string) bool { return !needed[id] })
}

// keep deletes all other keys, and returns how many those were.
func keep[V any](m map[string]V, keys map[string]bool) int {
	before := len(m)
	maps.DeleteFunc(m, func(key string, _ V) bool { return !keys[key] })
	return before - len(m)
}
