package simulator

import "slices"

// AddMember is [Actor.AddMember] with no audit record.
func (t *Tenant) AddMember(group, member string) { t.Quietly().AddMember(group, member) }

// RemoveMember is [Actor.RemoveMember] with no audit record.
func (t *Tenant) RemoveMember(group, member string) { t.Quietly().RemoveMember(group, member) }

// AddMember puts a user, a group or an application into a group.
func (a Actor) AddMember(group, member string) {
	defer a.lock()()
	a.join(a.t.mustGroup(group), a.t.mustPrincipal(member))
}

// RemoveMember takes a direct member out of a group.
func (a Actor) RemoveMember(group, member string) {
	defer a.lock()()
	g, p := a.t.mustGroup(group), a.t.mustPrincipal(member)
	if slices.Contains(p.parents, g) {
		a.leave(g, p)
		a.t.reportMember(g, p, true)
		a.audit("Remove member from group", g, p)
	}
}

func (a Actor) join(g *group, p *principal) {
	if !slices.Contains(p.parents, g) {
		g.add(p)
		a.record(Grant{}, g.grant(p))
		a.t.reportMember(g, p, false)
		a.audit("Add member to group", g, p)
	}
}

func (g *group) add(p *principal) {
	g.members, p.parents = append(g.members, p), append(p.parents, g)
}

func (a Actor) leave(g *group, p *principal) {
	g.members, p.parents = remove(g.members, p), remove(p.parents, g)
	a.record(g.grant(p), Grant{})
}

// leaveAll is for a principal that is deleted, which the groups' delta does not report.
func (a Actor) leaveAll(p *principal) {
	for len(p.parents) > 0 {
		a.leave(p.parents[0], p)
	}
}

// transitive returns each user and group below g once. Entra allows cycles.
func (g *group) transitive() (users []*user, nested []*group) {
	seen := map[*principal]bool{&g.principal: true}
	queue := []*group{g}
	for i := 0; i < len(queue); i++ {
		for _, p := range queue[i].members {
			switch {
			case seen[p]:
			case p.user != nil:
				users = append(users, p.user)
			case p.group != nil:
				queue = append(queue, p.group)
			}
			seen[p] = true
		}
	}
	return users, queue[1:]
}
