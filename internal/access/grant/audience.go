package grant

// Audiences tells which grants reach beyond the tenant's own named people. It is
// the set of the groups that are known to have a guest in them, nested or not.
type Audiences map[string]bool

// Audiences returns those of the listed groups.
func (g *Groups) Audiences() Audiences {
	if g == nil {
		return nil
	}
	var queue []string
	for id, p := range g.principals {
		if p.Type == Guest {
			queue = append(queue, id)
		}
	}
	withGuests := Audiences{}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, group := range g.parents[queue[0]] {
			if !withGuests[group] {
				withGuests[group], queue = true, append(queue, group)
			}
		}
	}
	return withGuests
}

// Of returns whom a grant to p exposes an item to: Guest, Organization, Internet, or "".
func (a Audiences) Of(p Principal) PrincipalType {
	switch {
	case p.Type == Guest, p.Type == Organization, p.Type == Internet:
		return p.Type
	case a[p.ID]:
		return Guest
	}
	return ""
}
