package simulator

import (
	"fmt"
	"slices"
	"strings"
)

// User is an account in the tenant's directory.
type User struct {
	ID, UPN, Mail, DisplayName string
	Guest                      bool
	Type                       string // in Graph, if that is not "user"
}

// Group is an Entra group.
type Group struct {
	ID, Name string
}

// The seeded groups. Each member of staff is in one of the four departments,
// which are nested in AllStaff. Guests are in Guests alone.
const (
	AllStaff    = "All Staff"
	Engineering = "Engineering"
	Finance     = "Finance"
	Sales       = "Sales"
	Operations  = "Operations"
	Guests      = "Guests"
)

type group struct {
	Group
	principal
	members []*principal
	hidden  bool
}

// seedDirectory makes every tenth user a guest, and gives every third a mail
// address that is not their UPN.
func (t *Tenant) seedDirectory() {
	all, guests := t.addGroup(AllStaff), t.addGroup(Guests)
	for _, name := range []string{Engineering, Finance, Sales, Operations} {
		all.add(&t.addGroup(name).principal)
	}
	jobs := []string{"engineer", "accountant", "seller", "analyst"}
	for i := range t.opts.Users {
		job, home := jobs[i%len(jobs)], all.members[i%len(jobs)].group
		if i%10 == 9 {
			job, home = "auditor", guests
		}
		name := fmt.Sprintf("%s%02d", job, i+1)
		account := User{UPN: name + "@example.com", Mail: name + "@example.com", DisplayName: "Sample " + name}
		switch {
		case home == guests:
			account.UPN, account.Mail, account.Guest = name+"_example.org#EXT#@example.com", name+"@example.org", true
		case i%3 == 2:
			account.Mail = name + "@mail.example.com"
		}
		u := t.addUser(account)
		u.first, u.seeded, u.editor = t.edits.IntN(t.opts.Items), t.opts.ItemsPerUser, t.edits.Uint64()&t.edits.Uint64()
		if account.Guest {
			u.editor = 0
		}
		home.add(&u.principal)
	}
	t.byFirst = slices.SortedStableFunc(slices.Values(t.users), func(a, b *user) int { return a.first - b.first })
}

func (t *Tenant) addUser(account User) *user {
	account.ID = newID(t.edits)
	u := &user{User: account}
	u.user, t.principals[u.ID] = u, &u.principal
	t.users = append(t.users, u)
	t.userBy[u.ID], t.userBy[strings.ToLower(u.UPN)] = u, u
	return u
}

func (t *Tenant) addGroup(name string) *group {
	g := &group{Group: Group{newID(t.edits), name}}
	g.group, t.principals[g.ID] = g, &g.principal
	t.groups = append(t.groups, g)
	return g
}

// Users returns every user, in the order of their creation.
func (t *Tenant) Users() []User {
	t.mu.Lock()
	defer t.mu.Unlock()
	return accounts(t.users)
}

// UPNs returns the UPN of every user, in the order of their creation.
func (t *Tenant) UPNs() []string {
	var upns []string
	for _, u := range t.Users() {
		upns = append(upns, u.UPN)
	}
	return upns
}

// AddUser creates a user who holds nothing: a guest if the UPN has #EXT#.
func (t *Tenant) AddUser(upn string) User {
	t.mu.Lock()
	defer t.mu.Unlock()
	u := t.addUser(User{UPN: upn, Mail: upn, DisplayName: "Sample user", Guest: strings.Contains(upn, "#EXT#")})
	t.report("users", object{"id": u.ID, "userPrincipalName": upn, "accountEnabled": true})
	return u.User
}

// SetUserType has Graph list a user under another type, such as "agentUser".
func (t *Tenant) SetUserType(name, graphType string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.mustUser(name).Type = graphType
}

// RenameUser changes a user's UPN. The old one is unknown from then on.
func (t *Tenant) RenameUser(name, upn string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	u := t.mustUser(name)
	delete(t.userBy, strings.ToLower(u.UPN))
	u.UPN, t.userBy[strings.ToLower(upn)] = upn, u
	t.report("users", object{"id": u.ID, "userPrincipalName": upn})
}

// RemoveUser is [Actor.DeleteUser].
func (t *Tenant) RemoveUser(name string) { t.Quietly().DeleteUser(name) }

// DeleteUser deletes a user from the directory and from every group. Their roles
// and shares stay.
func (a Actor) DeleteUser(name string) {
	defer a.lock()()
	t, u := a.t, a.t.mustUser(name)
	delete(t.userBy, strings.ToLower(u.UPN))
	delete(t.userBy, u.ID)
	t.users, u.formerGroups = remove(t.users, u), slices.Clone(u.parents)
	a.leaveAll(&u.principal)
	t.report("users", object{"id": u.ID, "@removed": object{"reason": "changed"}})
}

// RestoreUser undoes [Actor.DeleteUser]. The user is back in their groups, which
// the groups' delta does not report.
func (a Actor) RestoreUser(id string) {
	defer a.lock()()
	t, u := a.t, a.t.mustPrincipal(id).user
	t.users, t.userBy[u.ID], t.userBy[strings.ToLower(u.UPN)] = append(t.users, u), u, u
	for _, g := range u.formerGroups {
		g.add(&u.principal)
		a.record(Grant{}, g.grant(&u.principal))
	}
	t.report("users", object{"id": u.ID, "userPrincipalName": u.UPN, "accountEnabled": !u.disabled})
}

// DisableUser blocks a user's sign-in. Their grants stay.
func (a Actor) DisableUser(name string) { a.enable(name, false) }

// EnableUser undoes [Actor.DisableUser].
func (a Actor) EnableUser(name string) { a.enable(name, true) }

func (a Actor) enable(name string, enabled bool) {
	defer a.lock()()
	u := a.t.mustUser(name)
	u.disabled = !enabled
	a.t.report("users", object{"id": u.ID, "accountEnabled": enabled})
}

// Group returns the first group of that name.
func (t *Tenant) Group(name string) Group {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.mustGroup(name).Group
}

// Members returns the users in a group, nested ones too.
func (t *Tenant) Members(name string) []User {
	t.mu.Lock()
	defer t.mu.Unlock()
	users, _ := t.mustGroup(name).transitive()
	return accounts(users)
}

// AddGroup creates a group of users and other groups. Names need not be unique.
func (t *Tenant) AddGroup(name string, members ...string) Group {
	t.mu.Lock()
	defer t.mu.Unlock()
	g := t.addGroup(name)
	for _, member := range members {
		t.Quietly().join(g, t.mustPrincipal(member))
	}
	return g.Group
}

// HideMembers gives a group hidden membership. The caller lacks the permission
// Member.Read.Hidden, so listing its members is refused.
func (t *Tenant) HideMembers(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.mustGroup(name).hidden = true
}

// RemoveGroup deletes a group.
func (t *Tenant) RemoveGroup(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	gone := t.mustGroup(name)
	t.groups = remove(t.groups, gone)
	t.Quietly().leaveAll(&gone.principal)
	for len(gone.members) > 0 {
		t.Quietly().leave(gone, gone.members[0])
	}
	t.report("groups", object{"id": gone.ID, "@removed": object{"reason": "deleted"}})
}

func (t *Tenant) findUser(name string) *user { return t.userBy[strings.ToLower(name)] }

func (t *Tenant) mustUser(name string) *user {
	u := t.findUser(name)
	if u == nil {
		panic(fmt.Sprintf("simulator: no user %q", name))
	}
	return u
}

func (t *Tenant) mustGroup(name string) *group {
	i := slices.IndexFunc(t.groups, func(g *group) bool { return g.ID == name || g.Name == name })
	if i < 0 {
		panic(fmt.Sprintf("simulator: no user or group %q", name))
	}
	return t.groups[i]
}

func accounts(users []*user) []User {
	list := make([]User, len(users))
	for i, u := range users {
		list[i] = u.User
	}
	return list
}

func remove[T comparable](list []T, gone T) []T {
	return slices.DeleteFunc(list, func(v T) bool { return v == gone })
}
