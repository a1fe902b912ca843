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
	joined          []int64 // the findings that the user's earlier changes have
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
	e := explanation{user: scan.User, reach: s.Groups.Reach(scan.User), previous: s.earliest(first.PreviousScan), found: first.FoundAt}
	e.joined = slices.Concat(scan.Joined, s.joined[scan.User])
	findings := s.candidates(e)
	acts := map[string][]act{} // by workspace
	for _, change := range scan.Changes {
		c := explained{Change: change, place: s.Tenant.Place(change.Item.ID)}
		c.newItem = s.isNew(c)
		if i := slices.IndexFunc(findings, func(f *Finding) bool { return s.explains(f, c) }); i >= 0 {
			c.finding = findings[i]
		} else {
			c.routine = s.routine(e, c)
			workspace := c.place.Workspace.ID
			if _, looked := acts[workspace]; !looked {
				acts[workspace] = slices.DeleteFunc(s.unraised(e, workspace), func(a act) bool { return s.rulesOut(e, scan, a[0]) })
			}
			if i := slices.IndexFunc(acts[workspace], func(a act) bool {
				// The role that makes a change look routine may itself be what waits.
				return (!c.routine || s.isWaiting(a)) && a[0].Direction == c.direction() && s.gives(a, c.Item.ID, c.Permission)
			}); i >= 0 {
				c.act, c.routine = acts[workspace][i], false
			}
		}
		e.changes = append(e.changes, c)
	}
	return e
}

// holders returns the user and the groups that they are known to be in.
func (s *settlement) holders(e explanation) []grant.Principal {
	holders := []grant.Principal{e.user}
	for _, id := range e.reach.Holders() {
		if id != e.user.ID {
			holders = append(holders, s.Groups.Principal(id))
		}
	}
	return holders
}

// candidates returns the findings whose act can lie between the user's two scans
// and can reach them: first those that surely reach them, and newest first.
func (s *settlement) candidates(e explanation) []*Finding {
	var sure, possible []*Finding
	for _, f := range slices.Backward(s.findings) {
		// List Access Entities may lag too. But once it has shown an act, a later
		// change is another act.
		seen, joined := f.Seen, slices.Contains(e.joined, f.Number)
		if !joined {
			seen = seen.Add(grant.Lag)
		}
		switch principal := f.holder(); {
		case e.previous.After(seen) || f.After.Add(-grant.Lag).After(e.found):
		case joined && (f.unnamed() || len(f.Grants) == 0):
			// It told of what an earlier scan showed, and of no more.
		case len(f.Grants) == 0 && principal.Type != grant.Group:
			// It has one user's changes, and says nothing of another's.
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
		acts = append(acts, bundle(s.widen(dormant))...)
	}
	return slices.DeleteFunc(acts, func(a act) bool {
		return s.Outcome.Grants[a[0].ID] != 0 || !e.reach.MayHave(a[0].Principal) ||
			a[0].Earliest().After(e.found) || e.previous.After(a[0].FoundAt.Add(grant.Lag))
	})
}

// rulesOut reports whether a scan speaks against its user being in a group whose
// role has begun to give Write, or Copy on a report: it shows no such gain there.
func (s *settlement) rulesOut(e explanation, scan Scan, g grant.Change) bool {
	if g.Kind != grant.RoleKind || g.From.Above(grant.Viewer) || !g.To.Above(grant.Viewer) || e.reach.Has(g.Principal) {
		return false
	}
	return !slices.ContainsFunc(scan.Changes, func(c Change) bool {
		return c.Kind.Gain() && (c.Permission == "Write" || c.Permission == "Copy") && s.Tenant.Place(c.Item.ID).Workspace.ID == g.Workspace.ID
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
			// A source cannot rule out the permissions that it does not show.
			unseen := grant.Hidden(permission) || c.Source == grant.FromDetails
			return c.Item.Opens(itemID) && (unseen || slices.Contains(c.Permissions, permission))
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
	case item.Created.After(previous), item.AbsentAt.After(previous):
		return new(true)
	case !item.Created.IsZero(), !item.SeenAt.IsZero() && !item.SeenAt.After(previous):
		return new(false)
	case s.createdAfter(c.Item.ID, previous):
		return new(true)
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
		// An event has told. Roles are unknown, and a sweep would still show a share.
		return isNew && !s.sharedAfter(c.Item.ID, e)
	}
	// The previous scan may have missed an item that was only just made.
	lately := item.Created.After(c.PreviousScan.Add(-grant.Lag)) || !item.AbsentAt.IsZero() && item.SeenAt.After(e.previous)
	return (isNew || lately) && slices.ContainsFunc(c.place.Workspace.Roles, func(r grant.RoleGrant) bool {
		minor := grant.Hidden(c.Permission) && !c.Privileged
		return e.reach.MayHave(r.Principal) && (r.Role.Gives(item.Type, c.Permission) || minor || item.Creator != "" && item.Creator == e.user.ID)
	})
}

// ready reports whether a scan is to be settled now. Otherwise it asks for the
// sweeps that could explain it.
func (s *settlement) ready(e explanation) bool {
	ready, workspaces, unplaced := true, map[string]bool{}, false
	for _, c := range e.changes {
		if c.unexplained() {
			ready = ready && !s.LogsRead.Before(e.found)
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
	return ready || !s.mayWait(e.found, s.Wait)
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
			if v.Finding = c.finding.Number; !slices.Contains(e.joined, v.Finding) {
				s.join(c.finding, e)
				e.joined = append(e.joined, v.Finding)
			}
		}
		s.Changes = append(s.Changes, v)
	}
}

// join notes that a user's changes are part of a finding.
func (s *settlement) join(f *Finding, e explanation) {
	s.joined[e.user] = append(s.joined[e.user], f.Number)
	s.seenBy(f, e.found)
	if len(f.Grants) > 0 && !e.reach.Has(f.holder()) {
		s.edit(f).Users++ // the directory did not tell of this one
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
	f.Watchlist = s.Watch.UserList(user)
	s.link(a, s.raise(f).Number)
	return f
}
