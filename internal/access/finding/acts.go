package finding

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// act is the changed grants that one action made, oldest first. Only a share
// can have several.
type act []grant.Change

// bundle sorts changed grants into acts. Shares come first: where a scan has
// shown a share and a role at once, only the role is sure to tell something new.
func bundle(changes []grant.Change) []act {
	var shares, others []act
	related := map[[3]string][]int{} // indexes into shares
	for _, c := range changes {
		if c.Kind != grant.ShareKind {
			others = append(others, act{c})
			continue
		}
		key := [3]string{c.Principal.ID, c.Workspace.ID, string(c.Direction)}
		if i := slices.IndexFunc(related[key], func(i int) bool { return shares[i].takes(c) }); i >= 0 {
			shares[related[key][i]] = append(shares[related[key][i]], c)
		} else {
			related[key], shares = append(related[key], len(shares)), append(shares, act{c})
		}
	}
	return append(shares, others...)
}

// takes reports whether a changed share of the same principal belongs to the act.
func (a act) takes(c grant.Change) bool {
	return a.seenElsewhere(c) || slices.ContainsFunc(a, func(b grant.Change) bool {
		return b.Source == c.Source && b.FoundAt.Equal(c.FoundAt) && sharedTogether(b.Item, c.Item)
	})
}

// seenElsewhere reports whether c is another source's view of one of the act's shares.
func (a act) seenElsewhere(c grant.Change) bool {
	same := slices.DeleteFunc(slices.Clone(a), func(b grant.Change) bool {
		return b.Kind != grant.ShareKind || b.Item.ID != c.Item.ID || b.Direction != c.Direction || !b.Principal.Is(c.Principal)
	})
	return len(same) > 0 && !slices.ContainsFunc(same, func(b grant.Change) bool {
		return b.Source == c.Source || c.Earliest().After(b.FoundAt)
	})
}

// sharedTogether reports whether one action shares both items: a report and its
// model, the reports of an app, or a lakehouse and its endpoint, which has its name.
func sharedTogether(a, b grant.Item) bool {
	return a.Model == b.ID || b.Model == a.ID || a.App != "" && a.App == b.App ||
		a.Name == b.Name && a.Type != b.Type && (a.HidesPermissions() || b.HidesPermissions())
}

// main returns the change that names the act: not that of a model or an
// endpoint which was only shared along.
func (a act) main() grant.Change {
	i := slices.IndexFunc(a, func(c grant.Change) bool { return !sharedAlong(c.Item.Type) })
	return a[max(i, 0)]
}

func sharedAlong(itemType string) bool {
	return itemType == "SemanticModel" || itemType == "SQLEndpoint"
}

// waits reports whether an act is to wait for what could add to its labels.
func (s *settlement) waits(a act) bool {
	if s.Crowded {
		return false
	}
	found, p := a[0].FoundAt, a[0].Principal
	incomplete := s.LogsRead.Before(found) || p.Type == grant.Group && s.Tenant.AwaitsListing(p.ID) || slices.ContainsFunc(a, func(c grant.Change) bool {
		return c.Kind == grant.ShareKind && s.Tenant.AwaitsDetails(c.Item.ID)
	})
	// Item details show only a part of a share, and a sweep shows the rest.
	if workspace := a[0].Workspace.ID; onlyDetails(a) && s.Tenant.AwaitsSweep(workspace, found) {
		incomplete, s.Sweeps[workspace] = true, found
	}
	if incomplete && s.mayWait(found, s.Wait) {
		return true
	}
	// To drop an act because the directory is failing could lose its page for good.
	_, whole := s.Groups.People(p)
	return s.Groups != nil && !whole && s.describe(a).Watchlist == "" && s.mayWait(found, longWait)
}

func onlyDetails(changes []grant.Change) bool {
	return !slices.ContainsFunc(changes, func(c grant.Change) bool { return c.Source != grant.FromDetails })
}

// settleAct joins an act to the findings that have shown it already, or else
// raises one if it matters.
func (s *settlement) settleAct(a act) {
	f := s.describe(a)
	switch earlier := s.showing(a, f); {
	case len(earlier) > 0:
		for _, e := range earlier {
			e = s.edit(e)
			e.Grants, e.Shown = slices.Concat(e.Grants, a), nil
			e.WorkspaceID, e.Users, e.Items = cmp.Or(e.WorkspaceID, f.WorkspaceID), max(e.Users, f.Users), max(e.Items, f.Items)
			s.seenBy(e, f.Seen)
		}
		s.link(a, earlier[0].Number)
	case f.Watchlist != "":
		s.link(a, s.raise(f).Number)
	default:
		s.link(a, 0)
	}
}

func (s *settlement) link(a act, number int64) {
	for _, c := range a {
		s.Outcome.Grants[c.ID] = number
	}
}

// showing returns the findings that stand for an act already: those that scans
// raised, the oldest for each user and workspace, or else the one that another
// source raised. One that did not page cannot stand for an act that would.
func (s *settlement) showing(a act, f *Finding) []*Finding {
	var byScan, bySource []*Finding
	for _, e := range s.findings {
		if len(e.Grants) > 0 && (f.Kind != Share || e.Grants[0].Principal.ID != f.Subject.ID) {
			continue // only a share has several sources
		}
		if e.Direction != f.Direction || a[0].Earliest().After(e.Seen) || e.After.After(f.Seen) || hides(e, f.Privileged) {
			continue
		}
		if len(e.Grants) > 0 {
			if slices.ContainsFunc(a, act(e.Grants).seenElsewhere) {
				bySource = []*Finding{e}
			}
			continue
		}
		again := slices.ContainsFunc(byScan, func(o *Finding) bool {
			return o.Subject == e.Subject && o.Shared() == e.Shared() && o.WorkspaceID == e.WorkspaceID
		})
		if !again && s.shows(e, a) {
			byScan = append(byScan, e)
		}
	}
	if len(byScan) > 0 {
		return byScan
	}
	return bySource
}

// hides reports whether joining a finding would keep a privileged gain from paging.
func hides(f *Finding, privileged bool) bool {
	return privileged && !f.Privileged && f.Direction == grant.Gained
}

// shows reports whether an act accounts for what a scan's finding says. An act
// behind its other changes has not been told of, and is a finding of its own.
func (s *settlement) shows(f *Finding, a act) bool {
	c := a[0]
	if !f.unnamed() && f.Kind != Kind(c.Kind) || !s.Groups.Reach(f.Subject).MayHave(c.Principal) {
		return false
	}
	if f.Kind == Role {
		return f.WorkspaceID == c.Workspace.ID && f.Subject.Is(c.Principal)
	}
	// A new role hides from sweeps a share that came just before it. Where a scan
	// showed only that share, or only a deleted item, the role is still news.
	otherCause := c.Direction == grant.Gained || !s.Tenant.Place(f.TargetID).Item.GoneAt.IsZero()
	if c.Kind == grant.RoleKind && otherCause && len(f.Shown) <= 2 && !s.mostOf(c.Workspace.ID, len(f.Shown)) {
		return false
	}
	// A model stays shared when the share of its report is taken back.
	if len(a) == 1 && slices.Equal(c.Permissions, []string{"Read"}) && slices.Contains(f.Shown[c.Item.ID], "Read") &&
		s.Tenant.Place(f.TargetID).Item.Model == c.Item.ID {
		return true
	}
	return slices.ContainsFunc(f.Shown[f.TargetID], func(permission string) bool {
		return s.Privileged.Any(permission) == f.Privileged && s.gives(a, f.TargetID, permission)
	})
}

// mostOf reports whether that many items are at least half of a workspace, as
// the changes of a role are.
func (s *settlement) mostOf(workspaceID string, items int) bool {
	return 2*items >= s.Tenant.Overview(workspaceID).Items
}

// describe returns the finding that an act would be. It has no Watchlist unless
// the act reaches a watched user or lies in a watched workspace.
func (s *settlement) describe(a act) *Finding {
	c := a.main()
	f := &Finding{
		Labels: Labels{Kind: Kind(c.Kind), Direction: c.Direction, Principal: c.Principal.String(), PrincipalType: c.Principal.Type},
		After:  a[0].After, Seen: a[0].FoundAt, Subject: c.Principal, Grants: a,
	}
	lists := map[string]bool{}
	var held []grant.Held
	switch c.Kind {
	case grant.RoleKind:
		_, role := c.Roles()
		f.Target, f.TargetID, held = cmp.Or(c.Workspace.Name, c.Workspace.ID), c.Workspace.ID, []grant.Held{{Workspace: c.Workspace, Role: role}}
	case grant.ShareKind:
		f.Target, f.TargetID = cmp.Or(c.Item.Name, c.Item.ID), c.Item.ID
		for _, c := range a {
			held = append(held, grant.Held{Workspace: c.Workspace, Item: c.Item, Permissions: c.Permissions})
		}
		if c.Direction == grant.Gained && onlyDetails(a) && s.lacksRead(c) {
			// Details report only the hidden part of a share, and every new share gives Read.
			held = append(held, grant.Held{Workspace: c.Workspace, Item: c.Item, Permissions: []string{"Read"}})
		}
	case grant.MembershipKind:
		groups := s.Groups.Reach(c.Group).Holders()
		f.Target, f.TargetID, held = c.Group.String(), c.Group.ID, s.Tenant.Held(groups)
		for _, id := range groups {
			lists[s.Watch.GroupList(id)] = true
		}
	}
	s.sumUp(f, held)
	f.Privileged = f.Privileged || c.Principal.Type == grant.Internet

	for _, h := range held {
		lists[s.Watch.WorkspaceList(h.Workspace.ID)] = true
	}
	people, _ := s.Groups.People(c.Principal)
	for _, p := range people {
		if list := s.Watch.UserList(p); list != "" {
			f.Users++
			lists[list] = lists[list] || len(held) > 0
		}
	}
	f.Watchlist = s.firstList(lists)
	return f
}

// lacksRead reports whether sweeps show a share's principal with no role and no share on its item.
func (s *settlement) lacksRead(c grant.Change) bool {
	place := s.Tenant.Place(c.Item.ID)
	return place.Item.SharesKnown && place.Workspace.RoleOf(c.Principal.ID) == grant.NoRole &&
		!slices.ContainsFunc(place.Item.Shares, func(held grant.Share) bool {
			return held.Source == grant.FromSweep && held.Principal.Is(c.Principal)
		})
}

// sumUp fills in what some roles and shares come to.
func (s *settlement) sumUp(f *Finding, held []grant.Held) {
	var (
		highest             grant.Role
		permissions, labels []string
		workspaces, byRole  = map[string]string{}, map[string]int{} // names, and numbers of items
		shared              = map[string]string{}                   // workspaces, by item
	)
	for _, h := range held {
		workspaces[h.Workspace.ID] = h.Workspace.Name
		if h.Role == grant.NoRole {
			shared[h.Item.ID] = h.Workspace.ID
			permissions, labels = append(permissions, h.Permissions...), append(labels, h.Item.Sensitivity)
			continue
		}
		overview := s.Tenant.Overview(h.Workspace.ID)
		byRole[h.Workspace.ID], labels = overview.Items, append(labels, overview.Labels...)
		f.Privileged = f.Privileged || s.privilegedRole(h.Role, overview.Types)
		if h.Role.Above(highest) {
			highest = h.Role
		}
	}
	maps.DeleteFunc(shared, func(_, workspace string) bool { return byRole[workspace] > 0 })
	f.Items = len(shared)
	for _, items := range byRole {
		f.Items += items
	}
	f.Privileged = f.Privileged || s.Privileged.Any(permissions...)
	f.Access, f.Sensitivity = strings.Trim(string(highest)+", "+list(permissions), ", "), list(labels)
	if len(workspaces) == 1 {
		f.WorkspaceID, f.Workspace = held[0].Workspace.ID, held[0].Workspace.Name
	}
}

func (s *settlement) privilegedRole(role grant.Role, types []string) bool {
	return role.Above(grant.Viewer) || slices.ContainsFunc(types, func(itemType string) bool {
		return slices.ContainsFunc([]string{"Read", "ReadData"}, func(p string) bool { return role.Gives(itemType, p) && s.Privileged.Any(p) })
	})
}

// list joins words, sorted and each once.
func list(words []string) string {
	return strings.TrimPrefix(strings.Join(slices.Compact(slices.Sorted(slices.Values(words))), ", "), ", ")
}
