package finding

import (
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// maxSweeps bounds the workspaces that one scan asks for, to one request.
const maxSweeps = 100

// explanation is a scan with what is known of each of its changes.
type explanation struct {
	user            grant.Principal
	reach           grant.Reach
	previous, found time.Time
	changes         []explained
}

// explained is a change with its cause. Where it has none of the three, it is unexplained.
type explained struct {
	Change
	place   grant.Place
	newItem *bool

	finding *Finding
	act     act  // that is not a finding yet
	routine bool // the item was created or deleted, and no grant changed
}

func (c explained) unexplained() bool { return c.finding == nil && c.act == nil && !c.routine }

func (c Change) direction() grant.Direction { return grant.DirectionOf(c.Kind.Gain()) }

// explain looks for the cause of each change of a scan, and settles nothing.
func (s *settlement) explain(scan Scan) explanation {
	first := scan.Changes[0]
	e := explanation{user: scan.User, reach: s.Groups.Reach(scan.User), previous: first.PreviousScan, found: first.FoundAt}
	findings := s.candidates(e, slices.Concat(scan.Joined, s.joined[scan.User]))
	acts := map[string][]act{} // by workspace
	for _, change := range scan.Changes {
		c := explained{Change: change, place: s.Tenant.Place(change.Item.ID)}
		c.newItem = s.isNew(c)
		workspace := c.place.Workspace.ID
		if _, looked := acts[workspace]; !looked {
			acts[workspace] = s.unraised(e, workspace)
		}
		if i := slices.IndexFunc(findings, func(f *Finding) bool { return s.explains(f, c) }); i >= 0 {
			c.finding = findings[i]
		} else if i := slices.IndexFunc(acts[workspace], func(a act) bool {
			return a[0].Direction == c.direction() && s.gives(a, c.Item.ID, c.Permission)
		}); i >= 0 {
			c.act = acts[workspace][i]
		} else {
			c.routine = s.routine(e, c)
		}
		e.changes = append(e.changes, c)
	}
	return e
}

// candidates returns the findings whose act can lie between the user's two scans
// and can reach them: first those that surely reach them, and newest first.
func (s *settlement) candidates(e explanation, joined []int64) []*Finding {
	var sure, possible []*Finding
	for _, f := range slices.Backward(s.findings) {
		// List Access Entities may lag too. But once it has shown an act, a later
		// change is another act.
		seen := f.Seen
		if !slices.Contains(joined, f.Number) {
			seen = seen.Add(grant.Lag)
		}
		principal := f.Subject
		if len(f.Grants) > 0 {
			principal = f.Grants[0].Principal
		}
		switch {
		case e.previous.After(seen) || f.After.Add(-grant.Lag).After(e.found):
		case len(f.Grants) == 0 && principal.Type != grant.Group:
			// It has one user's changes, and says nothing of their others.
		case e.reach.Has(principal):
			sure = append(sure, f)
		case e.reach.MayHave(principal):
			possible = append(possible, f)
		}
	}
	return append(sure, possible...)
}

// unraised returns the acts in a workspace that can reach the user and are no
// finding: they wait for their context, or were not known to reach anyone.
func (s *settlement) unraised(e explanation, workspace string) []act {
	acts := slices.Clone(s.waiting)
	if workspace != "" {
		dormant := s.Tenant.Dormant(workspace, e.previous.Add(-grant.Lag))
		for _, c := range s.Input.Grants {
			if number, settled := s.Outcome.Grants[c.ID]; settled && number == 0 && c.Workspace.ID == workspace {
				dormant = append(slices.Clip(dormant), c)
			}
		}
		acts = append(acts, bundle(dormant)...)
	}
	return slices.DeleteFunc(acts, func(a act) bool {
		return s.Outcome.Grants[a[0].ID] != 0 || a[0].Earliest().After(e.found) || !e.reach.MayHave(a[0].Principal)
	})
}

func (s *settlement) explains(f *Finding, c explained) bool {
	switch {
	case f.Direction != c.direction() || hides(f, c.Privileged):
		return false
	case len(f.Grants) > 0:
		return s.gives(f.Grants, c.Item.ID, c.Permission)
	case f.Kind == Role:
		return f.WorkspaceID == c.place.Workspace.ID
	}
	return slices.Contains(f.Shown[c.Item.ID], c.Permission)
}

// gives reports whether an act can be why its principal gained a permission on
// an item, or lost it.
func (s *settlement) gives(a act, itemID, permission string) bool {
	place := s.Tenant.Place(itemID)
	itemType := place.Item.Type
	return slices.ContainsFunc(a, func(c grant.Change) bool {
		switch c.Kind {
		case grant.ShareKind:
			return c.Item.Opens(itemID) && (slices.Contains(c.Permissions, permission) || grant.Hidden(permission))
		case grant.RoleKind:
			lower, higher := c.Roles()
			// What Viewer gives beside Read is not documented.
			minor := lower == grant.NoRole && grant.Hidden(permission) && !s.Privileged.Any(permission)
			return c.Workspace.ID == place.Workspace.ID && (minor || higher.Gives(itemType, permission) && !lower.Gives(itemType, permission))
		}
		return slices.ContainsFunc(s.Groups.Reach(c.Group).Paths(place), func(p grant.Path) bool {
			return p.Kind != grant.ByOrganization && (p.Gives(itemType, permission) || grant.Hidden(permission))
		})
	})
}

// isNew reports whether an item that a user was granted came after their
// previous scan, or nil if that is not known.
func (s *settlement) isNew(c explained) *bool {
	item, previous := c.place.Item, c.PreviousScan
	switch {
	case c.Kind != access.Granted:
		return new(false)
	case item.Created.After(previous), item.AbsentAt.After(previous), s.createdAfter(c.Item.ID, previous):
		return new(true)
	case !item.Created.IsZero(), !item.SeenAt.IsZero() && !item.SeenAt.After(previous):
		return new(false)
	}
	return nil
}

// routine reports whether a change is only that of an item which was deleted, or
// was created under a role that the user already had.
func (s *settlement) routine(e explanation, c explained) bool {
	item := c.place.Item
	switch c.Kind {
	case access.Revoked:
		return !item.GoneAt.IsZero()
	case access.Escalated, access.Reduced:
		return false
	}
	isNew := c.newItem != nil && *c.newItem
	if item.ID == "" {
		return isNew // by an event. Roles are unknown, and a sweep would still show a share
	}
	// The previous scan may have missed an item that was only just made.
	lately := item.Created.After(c.PreviousScan.Add(-grant.Lag)) || !item.AbsentAt.IsZero() && item.SeenAt.After(c.PreviousScan)
	return (isNew || lately) && slices.ContainsFunc(c.place.Workspace.Roles, func(r grant.RoleGrant) bool {
		minor := grant.Hidden(c.Permission) && !c.Privileged
		return e.reach.MayHave(r.Principal) && (r.Role.Gives(item.Type, c.Permission) || minor || item.Creator != "" && item.Creator == e.user.ID)
	})
}

// ready reports whether a scan is to be settled now. Otherwise it asks for the
// sweeps that could explain it.
func (s *settlement) ready(e explanation) bool {
	if s.overdue(e.found) {
		return true
	}
	ready, workspaces, unplaced := true, map[string]bool{}, false
	for _, c := range e.changes {
		if c.unexplained() {
			ready = ready && s.LogsRead.After(e.found)
			workspaces[c.place.Workspace.ID], unplaced = true, unplaced || c.place.Item.ID == ""
		}
		ready = ready && (c.act == nil || !s.isWaiting(c.act))
	}
	if unplaced {
		// An item that no sweep has seen is most likely new under one of the user's roles.
		for _, h := range s.Tenant.Held(e.reach.Holders()) {
			if h.Role != grant.NoRole && len(workspaces) < maxSweeps {
				workspaces[h.Workspace.ID] = true
			}
		}
	}
	for id := range workspaces {
		if id != "" && s.Tenant.AwaitsSweep(id, e.found) {
			ready, s.Sweeps[id] = false, e.found
		}
	}
	return ready
}

func (s *settlement) isWaiting(a act) bool {
	return slices.ContainsFunc(s.waiting, func(w act) bool { return w[0].ID == a[0].ID })
}

// settleScan gives each change of a scan its finding.
func (s *settlement) settleScan(e explanation) {
	for i, c := range e.changes {
		if c.act != nil {
			e.changes[i].finding, e.changes[i].act = s.wake(c.act, e.user), nil
		}
		if f := e.changes[i].finding; f != nil && hides(f, c.Privileged) {
			e.changes[i].finding = nil
		}
	}
	s.raiseUnexplained(e)

	for _, c := range e.changes {
		v := Verdict{ID: c.ID, NewItem: c.newItem, Context: e.reach.Context(c.place)}
		if c.finding != nil {
			v.Finding = c.finding.Number
			s.seenBy(c.finding, e.found)
			if !slices.Contains(s.joined[e.user], v.Finding) {
				s.joined[e.user] = append(s.joined[e.user], v.Finding)
			}
		}
		s.Changes = append(s.Changes, v)
	}
}

// wake returns the finding of an act that a scan has shown to reach a watched user.
func (s *settlement) wake(a act, user grant.Principal) *Finding {
	if s.isWaiting(a) {
		s.waiting = slices.DeleteFunc(s.waiting, func(w act) bool { return w[0].ID == a[0].ID })
		s.settleAct(a)
	}
	if number := s.Outcome.Grants[a[0].ID]; number != 0 {
		return s.owned[number]
	}
	f := s.describe(a)
	f.Users, f.Watchlist = max(f.Users, 1), s.Watch.UserList(user)
	s.link(a, s.raise(f).Number)
	return f
}
