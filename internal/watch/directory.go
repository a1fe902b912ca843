package watch

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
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

// Person is a graph.Person as it is stored.
type Person struct {
	ID       string        `json:"-"`
	UPN      string        `json:"upn,omitempty"`
	Mail     string        `json:"mail,omitempty"`
	UserType string        `json:"user_type,omitempty"` // "member", "guest" or unknown
	Account  graph.Account `json:"account,omitempty"`
}

// Clone returns a copy with no nil map. Slices are replaced, never edited, so
// they can be shared.
func (k Known) Clone() Known {
	return Known{cloneMap(k.People), cloneMap(k.Aliases), cloneMap(k.GroupIDs), cloneMap(k.Members)}
}

func cloneMap[V any](m map[string]V) map[string]V {
	clone := make(map[string]V, len(m))
	maps.Copy(clone, m)
	return clone
}

// Directory is Known, and the rules by which answers change it. It does no I/O.
type Directory struct {
	Known
	holders map[string]string // object ids, by current UPN
}

// NewDirectory returns a Directory that starts from a copy of known.
func NewDirectory(known Known) *Directory {
	d := &Directory{Known: known.Clone(), holders: map[string]string{}}
	for id, p := range d.People {
		p.ID = id
		if d.People[id] = p; p.UPN != "" {
			d.holders[p.UPN] = id
		}
	}
	return d
}

// ObjectID returns the object id of a configured user, or "".
func (d *Directory) ObjectID(user string) string {
	if userlist.IsObjectID(user) {
		return user
	}
	return cmp.Or(d.holders[user], d.Aliases[user])
}

// Identities counts configured users by their object id, else by their UPN.
func (d *Directory) Identities(users []string) map[string]int {
	counts := make(map[string]int, len(users))
	for _, user := range users {
		counts[cmp.Or(d.ObjectID(user), user)]++
	}
	return counts
}

// user returns all that is known of a UPN or an object id.
func (d *Directory) user(user string) User {
	u := User{UPN: user, ObjectID: d.ObjectID(user)}
	p := d.People[u.ObjectID]
	if u.ObjectID != "" {
		u.UPN = p.UPN
	}
	u.Account = p.Account
	u.Guest = graph.Person{UPN: u.UPN, UserType: p.UserType}.Guest()
	return u
}

// GroupID returns the object id of a configured group, or "".
func (d *Directory) GroupID(group string) string {
	if group = strings.ToLower(group); userlist.IsObjectID(group) {
		return group
	}
	return d.GroupIDs[group]
}

// MembersOf returns the object ids in a configured group.
func (d *Directory) MembersOf(group string) []string { return d.Members[d.GroupID(group)] }

// learn records an answer about a person. A bare id erases nothing.
func (d *Directory) learn(p Person) {
	old, known := d.People[p.ID]
	if known && p.UPN == "" {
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
}

// LearnUser records the answer to a question about a configured user.
func (d *Directory) LearnUser(user string, p graph.Person) {
	if p.UPN == "" && !userlist.IsObjectID(user) && d.People[p.ID].UPN == "" {
		p.UPN = user
	}
	if d.learn(Person(p)); d.ObjectID(user) == "" {
		d.Aliases[user] = p.ID
	}
}

// LearnDeleted records that an account is no more.
func (d *Directory) LearnDeleted(id string) {
	p := d.People[id]
	p.ID, p.Account = id, graph.Deleted
	d.People[id] = p
}

// LearnGroup records a whole listing of a configured group.
func (d *Directory) LearnGroup(group, id string, members []graph.Person) {
	ids := make([]string, len(members))
	for i, p := range members {
		d.learn(Person(p))
		ids[i] = p.ID
	}
	slices.Sort(ids)
	d.Members[id] = ids
	if d.GroupID(group) != id {
		d.GroupIDs[strings.ToLower(group)] = id
	}
}

// Forget drops what the lists no longer need, since it is personal data.
func (d *Directory) Forget(lists *Lists) {
	needed := map[string]bool{}
	for _, user := range lists.Individuals() {
		needed[user], needed[d.ObjectID(user)] = true, true
	}
	for _, group := range lists.Groups() {
		needed[strings.ToLower(group)], needed[d.GroupID(group)] = true, true
		for _, id := range d.MembersOf(group) {
			needed[id] = true
		}
	}
	maps.DeleteFunc(d.People, func(id string, _ Person) bool { return !needed[id] })
	maps.DeleteFunc(d.Members, func(id string, _ []string) bool { return !needed[id] })
	maps.DeleteFunc(d.Aliases, func(upn, _ string) bool { return !needed[upn] })
	maps.DeleteFunc(d.GroupIDs, func(name, _ string) bool { return !needed[name] })
	maps.DeleteFunc(d.holders, func(_, id string) bool { return !needed[id] })
}
