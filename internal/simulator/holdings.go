package simulator

import (
	"iter"
	"maps"
	"slices"
)

// user keeps shares as a rule plus its exceptions, so that a user costs the
// same few bytes with ten items or a hundred thousand.
type user struct {
	User
	principal
	disabled      bool
	formerGroups  []*group // while deleted
	first, seeded int      // this run of the seeded items, wrapping round, is shared with the user
	editor        uint64   // bit n: as an editor, not a viewer, in the nth 14 items modulo 64
}

// Holding is what a user holds on one item.
type Holding struct {
	Item
	// Permissions are sorted, and spelt Reshare and ViewOutput whatever the wire says.
	Permissions []string
}

// Holdings returns what List Access Entities has for a user now, under the
// switches, whatever faults hide it.
func (t *Tenant) Holdings(name string) []Holding {
	t.mu.Lock()
	defer t.mu.Unlock()
	u := t.mustUser(name)
	holdings, indirect := make([]Holding, 0, u.seeded), t.indirect(u)
	for i := range t.listed(u, indirect) {
		holdings = append(holdings, Holding{t.items[i].Item, slices.Clone(union(t.permissions(&u.principal, i), indirect[i]))})
	}
	return holdings
}

// Permissions is [Tenant.Holdings] for one item; nil for no access.
func (t *Tenant) Permissions(name, itemID string) []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	u, i := t.mustUser(name), t.mustItem(itemID)
	return append([]string(nil), union(t.permissions(&u.principal, i), t.indirect(u)[i])...)
}

// held yields the items that are shared with u directly, in a stable order.
func (t *Tenant) held(u *user) iter.Seq[int] {
	return func(yield func(int) bool) {
		for n := range u.seeded {
			i := (u.first + n) % t.opts.Items
			if permissions, edited := u.shares[i]; (!edited || len(permissions) > 0) && !yield(i) {
				return
			}
		}
		for _, i := range slices.Sorted(maps.Keys(u.shares)) {
			if !t.seededWith(u, i) && !yield(i) {
				return
			}
		}
	}
}

// listed yields what held does, and then the rest of the indirect items.
func (t *Tenant) listed(u *user, indirect map[int][]string) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := range t.held(u) {
			if !yield(i) {
				return
			}
		}
		for _, i := range slices.Sorted(maps.Keys(indirect)) {
			if len(t.permissions(&u.principal, i)) == 0 && !yield(i) {
				return
			}
		}
	}
}

// indirect returns the permissions, by item, that the access API lists for u
// through roles, groups, apps and the organization.
func (t *Tenant) indirect(u *user) map[int][]string {
	holders := []*principal{&u.principal}
	if !t.opts.GroupsUnlisted {
		holders = u.withGroups()
	}
	if t.opts.OrganizationListed && !u.Guest {
		holders = append(holders, t.organization, t.links[OrgLinks])
	}
	found := map[int][]string{}
	add := func(i int, permissions []string) {
		if len(permissions) > 0 {
			found[i] = union(found[i], permissions)
		}
	}
	for _, p := range holders {
		if p.user == nil {
			for i, permissions := range p.shares {
				add(i, permissions)
			}
		}
		for _, app := range t.apps {
			for _, c := range t.items[app].copies {
				if len(p.shares[app]) > 0 {
					add(c.original, readOnly)
				}
			}
		}
		for _, w := range p.roles {
			for role, n := roleOf(w.roles, p), 0; n < len(w.items) && !t.opts.RolesUnlisted; n++ {
				add(w.items[n], role.Gives(t.items[w.items[n]].Type))
			}
		}
	}
	return found
}

var readOnly = []string{"Read"}

// union joins two sorted lists, and may return either.
func union(a, b []string) []string {
	if len(b) == 0 {
		return a
	}
	if len(a) == 0 {
		return b
	}
	return sorted(slices.Concat(a, b))
}

func sorted(words []string) []string { return slices.Compact(slices.Sorted(slices.Values(words))) }

// Grant adds to a user's share of an item, or to that of each user now in a
// group. To share with the group itself, use [Actor.Share].
func (t *Tenant) Grant(who, itemID string, log Log, permissions ...string) {
	t.edit(who, itemID, log, func(old []string) []string { return slices.Concat(old, permissions) })
}

// Revoke takes permissions on an item from a user, or from everyone now in a
// group. Given none, it takes the whole item.
func (t *Tenant) Revoke(who, itemID string, log Log, permissions ...string) {
	t.edit(who, itemID, log, func(old []string) []string { return without(old, permissions) })
}

// Set replaces the permissions on an item for a user, or for everyone now in a
// group. Given none, it takes the whole item.
func (t *Tenant) Set(who, itemID string, log Log, permissions ...string) {
	t.edit(who, itemID, log, func([]string) []string { return permissions })
}

func (t *Tenant) edit(who, itemID string, log Log, next func(old []string) []string) {
	a := t.By(Owner, log)
	defer a.lock()()
	i, p := t.mustItem(itemID), t.mustPrincipal(who)
	users := []*user{p.user}
	if p.group != nil {
		users, _ = p.group.transitive()
	}
	for _, u := range users {
		a.setShare(&u.principal, i, next(t.permissions(&u.principal, i)))
	}
	a.logEdit(i, p.recipient())
}

// Edit is what [Tenant.EditAtRandom] did. Before and After always differ.
type Edit struct {
	Item          Item
	Before, After []string // empty: no access
}

// EditAtRandom makes one seeded change to a user's own shares: it grants an item,
// revokes one, or adds or removes a permission. The user keeps about as many as
// they started with, and never loses the last.
func (t *Tenant) EditAtRandom(name string, log Log) Edit {
	t.mu.Lock()
	defer t.mu.Unlock()
	u := t.mustUser(name)
	held := slices.Collect(t.held(u))

	i := t.edits.IntN(t.opts.Items)
	for n := 0; t.items[i].deleted && n < t.opts.Items; n++ {
		i = (i + 1) % t.opts.Items
	}
	wholeItem := t.edits.IntN(2) == 0
	revoke := wholeItem && len(held) > max(u.seeded, 1)
	if len(held) > 0 && (revoke || !wholeItem) {
		i = held[t.edits.IntN(len(held))]
	}
	before := t.permissions(&u.principal, i)
	var after []string
	switch toggled := []string{"Write", "Reshare", "Explore"}[t.edits.IntN(3)]; {
	case revoke:
	case len(before) == 0:
		after = t.items[i].kind.viewer
	case slices.Contains(before, toggled):
		after = append(remove(slices.Clone(before), toggled), "Read")
	default:
		after = append(slices.Clone(before), toggled)
	}
	a := t.By(Owner, log)
	a.setShare(&u.principal, i, after)
	a.logEdit(i, u.recipient())
	return Edit{t.items[i].Item, slices.Clone(before), slices.Clone(t.permissions(&u.principal, i))}
}
