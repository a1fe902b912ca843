package finding

import (
	"cmp"
	"maps"
	"slices"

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
		return len(f.Shown) == 0 || e.previous.After(f.Seen.Add(grant.Lag))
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
			f = s.share(f, e, alike, parts[k])
		} else {
			s.raise(s.withLoggedAct(f, e, parts[k]))
		}
		for _, c := range parts[k] {
			c.finding = f
		}
	}
}

// having returns the findings that were raised by the same change of other users,
// since it was last seen undone.
func having(findings []*Finding, c *explained) (same []*Finding) {
	for _, f := range slices.Backward(findings) {
		if slices.Contains(f.Shown[c.Item.ID], c.Permission) {
			if f.Direction != c.direction() {
				break
			}
			same = append(same, f)
		}
	}
	return same
}

// share enters one more user in the finding that is shared for these changes.
// Where there is none yet, own becomes it.
func (s *settlement) share(own *Finding, e explanation, alike []*Finding, changes []*explained) *Finding {
	for _, c := range changes {
		for _, f := range having(alike, c) {
			if f.Shared() && !slices.Contains(e.joined, f.Number) && !hides(f, own.Privileged) && (f.Kind == own.Kind || f.Kind == Unexplained) {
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
	// The message is about the change that matters most.
	main := slices.MaxFunc(changes, func(a, b *explained) int { return a.weight() - b.weight() })
	workspace := main.place.Workspace
	f := &Finding{
		Labels: Labels{
			Kind: Unexplained, Direction: main.direction(), Privileged: main.Privileged, Watchlist: s.Watch.UserList(e.user),
			Principal: e.user.String(), PrincipalType: e.user.Type, Workspace: workspace.Name, Target: cmp.Or(main.ItemName, main.Item.ID),
		},
		After: e.previous, Seen: e.found, Subject: e.user, WorkspaceID: workspace.ID, TargetID: main.Item.ID,
		Users: 1, Shown: shown(nil, changes),
	}
	if !slices.ContainsFunc(changes, func(c *explained) bool { return c.newItem != nil }) {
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

// weight ranks a change by its privilege, then by whether it is more than a new
// item, then by whether its item is more than one that is shared along.
func (c *explained) weight() (w int) {
	for _, counts := range []bool{c.Privileged, c.newItem != nil, !sharedAlong(c.Item.Type)} {
		if w *= 2; counts {
			w++
		}
	}
	return w
}

// withLoggedAct makes a finding that of a share or a role where the log tells of
// just one such act that accounts for its changes. The other members of a group
// then join it, though no sweep has shown the grant yet.
func (s *settlement) withLoggedAct(f *Finding, e explanation, changes []*explained) *Finding {
	asRole := f.WorkspaceID != "" && f.Items > 1 && s.mostOf(f.WorkspaceID, f.Items)
	var logged []*Finding
	for _, p := range s.holders(e) {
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
