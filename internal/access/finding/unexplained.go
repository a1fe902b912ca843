package finding

import (
	"cmp"
	"maps"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// ownFindings is how many users get a finding each for the same change. The
// rest share one.
const ownFindings = 3

// raiseUnexplained raises the findings for a scan's changes that have no known
// cause: one for each workspace and direction.
func (s *settlement) raiseUnexplained(e explanation) {
	type key struct {
		workspace string
		direction grant.Direction
		common    bool
	}
	var keys []key
	parts := map[key][]*explained{}
	alike := slices.DeleteFunc(slices.Clone(s.findings), func(f *Finding) bool {
		return len(f.Shown) == 0 || e.previous.After(f.Seen.Add(grant.Lag)) || f.Subject.Is(e.user)
	})
	for i := range e.changes {
		if c := &e.changes[i]; c.unexplained() {
			k := key{c.place.Workspace.ID, c.direction(), len(having(alike, c)) >= ownFindings}
			if parts[k] = append(parts[k], c); len(parts[k]) == 1 {
				keys = append(keys, k)
			}
		}
	}
	for _, k := range keys {
		f := s.fromChanges(e, parts[k])
		if k.common {
			f = s.share(f, alike, parts[k])
		} else {
			s.raise(s.withLoggedAct(f, e, parts[k]))
		}
		for _, c := range parts[k] {
			c.finding = f
		}
	}
}

// having returns the findings that were raised by the same change of other users.
func having(findings []*Finding, c *explained) []*Finding {
	return slices.DeleteFunc(slices.Clone(findings), func(f *Finding) bool {
		return f.Direction != c.direction() || !slices.Contains(f.Shown[c.Item.ID], c.Permission)
	})
}

// share enters one more user in the finding that is shared for these changes.
// Where there is none yet, own becomes it.
func (s *settlement) share(own *Finding, alike []*Finding, changes []*explained) *Finding {
	for _, c := range changes {
		for _, f := range having(alike, c) {
			if f.Shared() && !hides(f, own.Privileged) && (f.Kind == own.Kind || f.Kind == Unexplained) {
				f = s.edit(f)
				f.Shown = shown(f.Shown, changes)
				f.Users, f.Items = f.Users+1, len(f.Shown)
				return f
			}
		}
	}
	own.Principal, own.PrincipalType = "", grant.User
	return s.raise(own)
}

// shown returns a copy of some permissions by item, with those of the changes added.
func shown(old map[string][]string, changes []*explained) map[string][]string {
	all := make(map[string][]string, len(old))
	maps.Copy(all, old)
	for _, c := range changes {
		if !slices.Contains(all[c.Item.ID], c.Permission) {
			all[c.Item.ID] = append(slices.Clip(all[c.Item.ID]), c.Permission)
		}
	}
	return all
}

// fromChanges returns the finding for changes of one workspace and direction.
func (s *settlement) fromChanges(e explanation, changes []*explained) *Finding {
	// The message is about the changes that would page, if there are any.
	weight := func(c *explained) int {
		w := 0
		if c.Privileged {
			w += 2
		}
		if c.Kind != access.Granted || c.newItem != nil && !*c.newItem || c.place.Item.ID != "" && c.newItem != nil {
			w++ // the item was there before, or is new where no role of the user gives it
		}
		return w
	}
	main := slices.MaxFunc(changes, func(a, b *explained) int { return weight(a) - weight(b) })
	workspace := main.place.Workspace
	f := &Finding{
		Labels: Labels{
			Kind: Unexplained, Direction: main.direction(), Privileged: main.Privileged, Watchlist: s.Watch.UserList(e.user),
			Principal: e.user.String(), PrincipalType: e.user.Type, Workspace: workspace.Name, Target: cmp.Or(main.ItemName, main.Item.ID),
		},
		After: e.previous, Seen: e.found, Subject: e.user, WorkspaceID: workspace.ID, TargetID: main.Item.ID,
		Users: 1, Shown: shown(nil, changes),
	}
	if weight(main)%2 == 0 {
		f.Kind = Appeared
	}
	var permissions, labels []string
	for _, c := range changes {
		if labels = append(labels, c.place.Item.Sensitivity); c.Item == main.Item {
			permissions = append(permissions, c.Permission)
		}
	}
	f.Items, f.Access, f.Sensitivity = len(f.Shown), list(permissions), list(labels)
	return f
}

// withLoggedAct makes a finding that of a share or a role where the log tells of
// just one such act that accounts for its changes. The other members of a group
// then join it, though no sweep has shown the grant yet.
func (s *settlement) withLoggedAct(f *Finding, e explanation, changes []*explained) *Finding {
	principals := []grant.Principal{e.user}
	for _, id := range e.reach.Holders() {
		if id != e.user.ID {
			principals = append(principals, s.Groups.Principal(id))
		}
	}
	// A role changes most items of a workspace.
	asRole := f.WorkspaceID != "" && f.Items > 1 && 2*f.Items >= s.Tenant.Overview(f.WorkspaceID).Items
	var logged []*Finding
	for _, p := range principals {
		guess := *f
		guess.Subject, guess.Principal, guess.PrincipalType = p, p.String(), p.Type
		role, share := guess, guess
		role.Kind, role.Target, role.TargetID = Role, f.Workspace, f.WorkspaceID
		share.Kind = Share
		if asRole && len(s.evidenceFor(&role)) > 0 {
			logged = append(logged, &role)
		}
		if slices.ContainsFunc(s.evidenceFor(&share), func(ev Evidence) bool {
			return !slices.ContainsFunc(changes, func(c *explained) bool { return !slices.Contains(ev.Targets, c.Item.ID) })
		}) {
			logged = append(logged, &share)
		}
	}
	if len(logged) != 1 {
		return f
	}
	people, _ := s.Groups.People(logged[0].Subject)
	logged[0].Users = max(1, len(slices.DeleteFunc(people, func(p grant.Principal) bool { return s.Watch.UserList(p) == "" })))
	*f = *logged[0]
	return f
}
