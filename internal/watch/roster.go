// Package watch decides who is watched, from the config's watch lists, their
// user files and what is known of the Entra directory. It sends no request.
package watch

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
)

// User is one watched person.
type User struct {
	UPN, ObjectID string // lower case; either may be empty
	Guest         bool
	Account       graph.Account
	List          string // the first watch list that has the user
}

// Name returns the UPN where it is known, else the object id.
func (u User) Name() string { return cmp.Or(u.UPN, u.ObjectID) }

// Principal returns the user as grants name them.
func (u User) Principal() grant.Principal {
	p := grant.Principal{ID: u.ObjectID, Type: grant.User, Name: u.UPN}
	if u.Guest {
		p.Type = grant.Guest
	}
	return p
}

// Roster is the watched users at one moment. It is never changed.
type Roster struct {
	// Users are in the config's order. No two share a Name or an ObjectID.
	Users []User
	// Sizes counts the users of each list, also those whom an earlier list has.
	Sizes map[string]int
	// Omitted counts the places on lists that the limit of users left empty.
	Omitted int
	// Groups has the first list of each group on the lists, by object id.
	Groups map[string]string

	index map[string]int // into Users
}

// Find returns the user with that UPN, mail address or object id, in any letter
// case. A UPN that the config still uses after a rename is found too.
func (r *Roster) Find(addressOrID string) (User, bool) {
	i, ok := r.index[strings.ToLower(addressOrID)]
	if !ok {
		return User{}, false
	}
	return r.Users[i], true
}

// FindPrincipal returns the watched user who is that person. A UPN counts only
// where an object id is unknown, since it can pass to someone else.
func (r *Roster) FindPrincipal(p grant.Principal) (User, bool) {
	for _, key := range []string{p.ID, p.Name} {
		if u, ok := r.Find(key); ok && u.Principal().Is(p) {
			return u, true
		}
	}
	return User{}, false
}

// Equal reports whether two rosters have the same users, under the same names, and the same groups.
func (r *Roster) Equal(other *Roster) bool {
	return slices.Equal(r.Users, other.Users) && maps.Equal(r.index, other.index) && maps.Equal(r.Groups, other.Groups)
}

// NewRoster joins the lists with what is known from the directory.
func NewRoster(lists *Lists, dir *Directory) *Roster {
	r := &Roster{Sizes: map[string]int{}, Groups: map[string]string{}, index: map[string]int{}}
	// Over the limit, members and holders give way to the users that the config names.
	named := dir.Identities(lists.Users)
	room := lists.Limit - len(named)
	for _, list := range lists.All {
		onList := map[int]bool{}
		addIfRoom := func(u User) {
			if _, listed := r.position(u); !listed && named[u.ObjectID]+named[u.UPN] == 0 {
				if room <= 0 {
					r.Omitted++
					return
				}
				room--
			}
			onList[r.add(u, list.Name)] = true
		}
		for _, user := range list.Users {
			onList[r.add(dir.user(user), list.Name)] = true
		}
		for _, group := range list.Groups {
			if id := dir.GroupID(group); id != "" && r.Groups[id] == "" {
				r.Groups[id] = list.Name
			}
			for _, id := range dir.MembersOf(group) {
				addIfRoom(dir.user(id))
			}
		}
		for _, p := range list.Holders {
			addIfRoom(r.holder(p, dir))
		}
		r.Sizes[list.Name] = len(onList)
	}
	// Other addresses come last: one person's mail can be another's UPN.
	for former, id := range dir.Aliases {
		r.alias(former, id)
	}
	for _, u := range r.Users {
		r.alias(dir.People[u.ObjectID].Mail, u.ObjectID)
	}
	return r
}

// position returns the user's index in Users, if they are there.
func (r *Roster) position(u User) (int, bool) {
	if i, listed := r.index[u.ObjectID]; listed {
		return i, true
	}
	i, listed := r.index[u.UPN]
	return i, listed && r.Users[i].Principal().Is(u.Principal())
}

// add returns the user's index in Users, where they may be already.
func (r *Roster) add(u User, list string) int {
	if i, listed := r.position(u); listed {
		return i
	}
	u.List = list
	for _, key := range []string{u.UPN, u.ObjectID} {
		if key != "" {
			r.index[key] = len(r.Users)
		}
	}
	r.Users = append(r.Users, u)
	return len(r.Users) - 1
}

func (r *Roster) alias(address, id string) {
	i, watched := r.index[id]
	if _, taken := r.index[address]; watched && !taken && address != "" {
		r.index[address] = i
	}
}
