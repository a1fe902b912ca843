package simulator

import (
	"fmt"
	"slices"
	"strings"
)

// Principal is whoever can hold a grant.
type Principal struct {
	ID   string
	Type string // user, guest, group, service_principal, organization or internet
	Name string // a person's UPN
}

// The id, type and name of the two principals that stand for everyone.
const (
	Organization = "organization"
	Internet     = "internet"
)

// principal is a user, a group, an application or everyone, with their grants.
type principal struct {
	user  *user
	group *group
	other Principal // if it is neither
	link  bool      // its shares are links, which only the widely shared lists show

	parents []*group
	roles   []*workspace     // in which it has a role
	shares  map[int][]string // permissions by item; empty where a seeded share was revoked
}

func everyone(who string, link bool) *principal {
	return &principal{other: Principal{who, who, who}, link: link}
}

func (p *principal) describe() Principal {
	switch {
	case p.group != nil:
		return Principal{p.group.ID, "group", p.group.Name}
	case p.user == nil:
		return p.other
	case p.user.Guest:
		return Principal{p.user.ID, "guest", p.user.UPN}
	default:
		return Principal{p.user.ID, "user", p.user.UPN}
	}
}

// withGroups returns p and each group that it is in, nested or not.
func (p *principal) withGroups() []*principal {
	found := []*principal{p}
	for i := 0; i < len(found); i++ {
		for _, g := range found[i].parents {
			if !slices.Contains(found, &g.principal) {
				found = append(found, &g.principal)
			}
		}
	}
	return found
}

// AddApplication creates a service principal.
func (t *Tenant) AddApplication(name string) Principal {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := &principal{other: Principal{newID(t.ids), "service_principal", name}}
	t.principals[p.other.ID], t.principals[name] = p, p
	return p.other
}

// findPrincipal also finds a deleted user or group by id, since their grants outlive them.
func (t *Tenant) findPrincipal(who string) *principal {
	if u := t.findUser(who); u != nil {
		return &u.principal
	}
	if p := t.principals[who]; p != nil {
		return p
	}
	if i := slices.IndexFunc(t.groups, func(g *group) bool { return g.Name == who }); i >= 0 {
		return &t.groups[i].principal
	}
	return nil
}

func (t *Tenant) mustPrincipal(who string) *principal {
	p := t.findPrincipal(who)
	if p == nil {
		panic(fmt.Sprintf("simulator: no user, group or application %q", who))
	}
	return p
}

// recipient describes p for an event.
func (p *principal) recipient() recipient {
	if p.user != nil {
		return recipient{User: p.user.User}
	}
	who := p.describe()
	if who.Type == Organization {
		who = Principal{Name: "Entire Organization"}
	}
	return recipient{User{ID: who.ID, DisplayName: who.Name}, p.group != nil}
}

// isApplication tells an actor's id from a UPN.
func isApplication(actor string) bool { return !strings.Contains(actor, "@") }
