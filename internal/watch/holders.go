package watch

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Holders returns, sorted by id, the people whom the grants of watched workspaces
// put on a list: users with a privileged permission, and all guests.
func Holders(held []grant.Holder, groups *grant.Groups, privileged access.Privileged) []grant.Principal {
	holders := map[string]grant.Principal{}
	for _, h := range held {
		privilege := privileged.Any(h.Permissions...) ||
			slices.ContainsFunc(privileged, func(permission string) bool { return h.Role.Gives("", permission) })
		people, _ := groups.People(h.Principal)
		for _, p := range people {
			if privilege || p.Type == grant.Guest {
				holders[p.ID] = p
			}
		}
	}
	return slices.SortedFunc(maps.Values(holders), func(a, b grant.Principal) int { return strings.Compare(a.ID, b.ID) })
}

// WithHolders returns a copy of the lists with the Holders of each, by its name.
func (l *Lists) WithHolders(byList map[string][]grant.Principal) *Lists {
	with := *l
	with.All = slices.Clone(l.All)
	for i, list := range with.All {
		with.All[i].Holders = byList[list.Name]
	}
	return &with
}

// Individuals returns Users and then the object ids of the holders, each once.
// The directory is asked for them one by one.
func (l *Lists) Individuals() []string {
	all, seen := slices.Clone(l.Users), map[string]bool{}
	for _, user := range l.Users {
		seen[user] = true
	}
	for _, list := range l.All {
		for _, p := range list.Holders {
			if !seen[p.ID] {
				seen[p.ID], all = true, append(all, p.ID)
			}
		}
	}
	return all
}

// holder returns all that is known of a holder. The directory's word goes before
// a sweep's, which may have a UPN that has passed to someone else.
func (r *Roster) holder(p grant.Principal, dir *Directory) User {
	u := dir.user(p.ID)
	namesake, _ := r.Find(p.Name)
	if u.UPN == "" && cmp.Or(dir.holders[p.Name], namesake.ObjectID, p.ID) == p.ID {
		u.UPN = p.Name
	}
	u.Guest = u.Guest || p.Type == grant.Guest && dir.People[p.ID].UserType == ""
	return u
}
