package exporter

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// given is one role, one permission of a share or link, or one membership.
type given struct {
	kind                    simulator.GrantKind
	principal, target, word string
}

func givenBy(grants ...simulator.Grant) map[given]bool {
	all := map[given]bool{}
	for _, g := range grants {
		words := g.Permissions
		if g.Kind == simulator.RoleGrant || g.Kind == simulator.MembershipGrant {
			words = []string{string(g.Role)}
		}
		for _, word := range words {
			all[given{g.Kind, g.Principal.ID, cmp.Or(g.ItemID, g.WorkspaceID, g.GroupID), word}] = true
		}
	}
	return all
}

// grantOracle compares an exporter's inventory with the simulator's truth.
type grantOracle struct {
	w        *world
	began    time.Time
	earlier  int64 // the id of the last change before that
	baseline map[given]bool
	old      map[string]bool // the workspaces and items of the baseline
	// slack is how far the exporter's clock may be from the tenant's.
	slack time.Duration
	errs  []error
}

// newGrantOracle begins once everything has a baseline.
func newGrantOracle(w *world) *grantOracle {
	m := &grantOracle{w: w, began: time.Now(), baseline: givenBy(w.tenant.Grants()...), old: map[string]bool{}, slack: time.Millisecond}
	marks, err := w.store.Marks(w.t.Context())
	w.check(err)
	m.earlier = marks.Grants
	for _, it := range w.tenant.Items() {
		m.old[it.ID], m.old[it.WorkspaceID] = true, true
	}
	return m
}

func (m *grantOracle) errorf(format string, args ...any) {
	m.errs = append(m.errs, fmt.Errorf(format, args...))
}

// same reports what only one of two sets has.
func same[T comparable](m *grantOracle, what string, got, want map[T]bool) {
	for v := range got {
		if !want[v] {
			m.errorf("%s: the tenant has no %+v", what, v)
		}
	}
	for v := range want {
		if !got[v] {
			m.errorf("%s: %+v is missing", what, v)
		}
	}
}

// defaultBudgets returns the most requests that each API may get in an hour, and the audit in ten seconds.
func defaultBudgets() map[simulator.API]int {
	return map[simulator.API]int{
		simulator.Access: 190, simulator.Activity: 100, simulator.Audits: 5, simulator.Modified: 20, simulator.GetInfo: 150,
		simulator.ScanStatus: 5000, simulator.ScanResult: 475, simulator.ItemUsers: 150, simulator.OrgLinks: 150, simulator.WebLinks: 150,
	}
}

// verify is for a tenant that has been still, and free of faults, for some hours.
func (m *grantOracle) verify(budgets map[simulator.API]int) error {
	w := m.w
	items := slices.DeleteFunc(w.tenant.Items(), func(it simulator.Item) bool { return it.Type == "App" })
	var ids []string
	for _, it := range items {
		ids = append(ids, it.ID)
	}
	places, err := w.store.Places(w.t.Context(), ids)
	w.check(err)
	truth := givenBy(w.tenant.Grants()...)
	for _, it := range items {
		m.verifyItem(it, places[it.ID], truth)
		for _, u := range w.tenant.Users() {
			m.verifyPaths(u, it, places[it.ID], truth)
		}
	}
	w.wantMetric("fabric_inventory_workspaces %d", len(w.tenant.Workspaces()))
	m.verifyNoneLost(m.verifyChanges(), truth)
	for api, limit := range budgets {
		if peak := w.tenant.Peak(api); peak > limit {
			m.errorf("%d requests to %s in a window, over its budget of %d", peak, api, limit)
		}
	}
	return errors.Join(m.errs...)
}

// hidden reports whether the scanner leaves a permission out.
func hidden(permission string) bool {
	return !slices.Contains([]string{"Read", "Write", "Reshare", "Explore", "Execute"}, permission)
}

// shows reports whether a sweep can show a permission of a principal's share.
func shows(truth map[given]bool, principal string, it simulator.Item, permission string) bool {
	return !hidden(permission) && !byRole(truth, principal, it, permission)
}

func byRole(truth map[given]bool, principal string, it simulator.Item, permission string) bool {
	return slices.ContainsFunc([]simulator.Role{simulator.Viewer, simulator.Contributor, simulator.Member, simulator.Admin}, func(r simulator.Role) bool {
		return truth[given{simulator.RoleGrant, principal, it.WorkspaceID, string(r)}] && slices.Contains(r.Gives(it.Type), permission)
	})
}

func shareKind(source grant.Source) simulator.GrantKind {
	if source == grant.FromLinks {
		return simulator.LinkGrant
	}
	return simulator.ShareGrant
}

func (m *grantOracle) verifyItem(it simulator.Item, place grant.Place, truth map[given]bool) {
	stored := simulator.Item{
		ID: place.Item.ID, Name: place.Item.Name, Type: place.Item.Type, LabelID: place.Item.LabelID,
		Workspace: place.Workspace.Name, WorkspaceID: place.Workspace.ID,
	}
	if stored != it || !place.Item.GoneAt.IsZero() || !place.Item.SharesKnown || (it.LabelID != "") != (place.Item.Sensitivity == "Secret") {
		m.errorf("%+v is stored as %+v in %s", it, place.Item, place.Workspace.Name)
	}
	got, want := map[given]bool{}, maps.Clone(truth)
	for _, r := range place.Workspace.Roles {
		got[given{simulator.RoleGrant, r.Principal.ID, it.WorkspaceID, string(r.Role)}] = true
	}
	// Details are read slowly, so they may be out of date.
	for _, s := range place.Item.Shares {
		for _, permission := range s.Permissions {
			if !s.ByApp && s.Source != grant.FromDetails {
				got[given{shareKind(s.Source), s.Principal.ID, it.ID, permission}] = true
			}
		}
	}
	maps.DeleteFunc(want, func(g given, _ bool) bool {
		return g.target != it.WorkspaceID && (g.target != it.ID || !shows(truth, g.principal, it, g.word))
	})
	same(m, "the grants on "+it.Name, got, want)
}

func (m *grantOracle) verifyPaths(u simulator.User, it simulator.Item, place grant.Place, truth map[given]bool) {
	type way struct{ kind, holder, word string }
	got, want := map[way]bool{}, map[way]bool{}
	for _, p := range m.w.tenant.Paths(u.ID, it.ID) {
		if p.Role != "" {
			want[way{p.Kind, p.Holder.ID, string(p.Role)}] = true
		}
		for _, permission := range p.Permissions {
			if shows(truth, p.Holder.ID, it, permission) {
				want[way{p.Kind, p.Holder.ID, permission}] = true
			}
		}
	}

	user := grant.Principal{ID: u.ID, Type: grant.User, Name: strings.ToLower(u.UPN)}
	if u.Guest {
		user.Type = grant.Guest
	}
	paths := m.w.groups.Groups().Reach(user).Paths(place)
	if paths == nil {
		m.errorf("the paths of %s to %s are unknown", u.UPN, it.Name)
	}
	for _, p := range paths {
		holder := u.ID
		for _, group := range p.Groups {
			if !truth[given{simulator.MembershipGrant, holder, group.ID, ""}] {
				m.errorf("%s is no member of %s", holder, group)
			}
			holder = group.ID
		}
		if p.Kind == grant.ByOrganization {
			holder = simulator.Organization
		}
		for _, word := range append([]string{string(p.Role)}, p.Permissions...) {
			if word != "" && (word == string(p.Role) || !hidden(word)) {
				got[way{string(p.Kind), holder, word}] = true
			}
		}
	}
	same(m, "the paths of "+u.UPN+" to "+it.Name, got, want)
}

// verifyHoldings checks that the inventory has not kept scans from the truth.
func (m *grantOracle) verifyHoldings() {
	staff, want := &oracle{w: m.w}, map[fact]bool{}
	for _, u := range m.w.tenant.Members(simulator.AllStaff) {
		staff.users = append(staff.users, u.UPN)
		for _, h := range m.w.tenant.Holdings(u.ID) {
			for _, permission := range h.Permissions {
				want[fact{u.UPN, h.ID, permission}] = true
			}
		}
	}
	same(m, "the holdings", staff.stored(), want)
}

// flipsOf returns what a recorded change says was given or taken.
func flipsOf(c grant.Change) map[given]bool {
	gained, flips := c.Direction == grant.Gained, map[given]bool{}
	switch c.Kind {
	case grant.MembershipKind:
		flips[given{simulator.MembershipGrant, c.Principal.ID, c.Group.ID, ""}] = gained
	case grant.RoleKind:
		for _, role := range []grant.Role{c.From, c.To} {
			if role != grant.NoRole {
				flips[given{simulator.RoleGrant, c.Principal.ID, c.Workspace.ID, string(role)}] = role == c.To
			}
		}
	default:
		for _, permission := range c.Permissions {
			flips[given{shareKind(c.Source), c.Principal.ID, cmp.Or(c.Item.App, c.Item.ID), permission}] = gained
		}
	}
	return flips
}

// verifyChanges checks that the tenant had each recorded change, between its two
// times and once. It returns whether each grant was last given or taken.
func (m *grantOracle) verifyChanges() (last map[given]bool) {
	unclaimed := map[given][]flip{}
	for _, h := range m.w.tenant.History() {
		before, after := givenBy(h.Before), givenBy(h.After)
		for _, side := range []map[given]bool{before, after} {
			for g := range side {
				if before[g] != after[g] && !h.At.Before(m.began) {
					unclaimed[g] = append(unclaimed[g], flip{h.At, after[g]})
				}
			}
		}
	}
	changes, err := m.w.store.GrantChangesAfter(m.w.t.Context(), m.earlier, 10_000)
	m.w.check(err)
	last = map[given]bool{}
	for _, c := range changes {
		if c.Source == grant.FromDetails {
			m.verifyDetails(c)
			continue
		}
		earliest := c.Earliest().Add(-m.slack)
		for g, gained := range flipsOf(c) {
			i := slices.IndexFunc(unclaimed[g], func(f flip) bool { return f.gained == gained && !f.at.Before(earliest) })
			if i < 0 || unclaimed[g][i].at.After(c.FoundAt.Add(m.slack)) {
				m.errorf("false change from %s: %s %s %+v, between %v and %v; the tenant had %v", c.Source, c.Principal, c.Direction, g, earliest, c.FoundAt, unclaimed[g])
				continue
			}
			unclaimed[g], last[g] = unclaimed[g][i+1:], gained
		}
	}
	return last
}

// verifyDetails checks only that a change was true when it was found. Before an
// item's first answer, or while sweeps lack its users, a share can bring to light
// a permission that is older, or that comes from a role which no sweep has shown yet.
func (m *grantOracle) verifyDetails(c grant.Change) {
	for g, gained := range flipsOf(c) {
		agrees := func(at time.Time) bool {
			then := m.truthAt(at)
			return then[g] == gained || gained && byRole(then, g.principal, simulator.Item{Type: c.Item.Type, WorkspaceID: c.Workspace.ID}, g.word)
		}
		// The truth changes only with an act, so these stand for every moment of the call.
		from, to := c.FoundAt.Add(-castLatency-m.slack), c.FoundAt.Add(m.slack)
		if !agrees(from) && !slices.ContainsFunc(m.w.tenant.History(), func(h simulator.GrantChange) bool {
			return h.At.After(from) && !h.At.After(to) && agrees(h.At)
		}) {
			m.errorf("false change from details: %s %s %+v at %v", c.Principal, c.Direction, g, c.FoundAt)
		}
	}
}

func (m *grantOracle) truthAt(at time.Time) map[given]bool {
	truth := maps.Clone(m.baseline)
	for _, h := range m.w.tenant.History() {
		if !h.At.Before(m.began) && !h.At.After(at) {
			for g := range givenBy(h.Before) {
				delete(truth, g)
			}
			maps.Copy(truth, givenBy(h.After))
		}
	}
	return truth
}

// verifyNoneLost checks that the recorded changes lead from the baseline to the
// truth, for each grant that no role or deletion has hidden.
func (m *grantOracle) verifyNoneLost(last, truth map[given]bool) {
	tenant, everHeld := m.w.tenant, maps.Clone(m.baseline)
	for _, h := range tenant.History() {
		maps.Copy(everHeld, givenBy(h.After))
	}
	items, alive := map[string]simulator.Item{}, map[string]bool{}
	for _, it := range tenant.Items() {
		items[it.ID], alive[it.ID], alive[it.WorkspaceID] = it, it.Type != "App", true
	}
	for _, u := range tenant.Users() {
		alive[u.ID] = true
	}
	for g := range everHeld {
		visible := m.old[g.target] && alive[g.target]
		switch g.kind {
		case simulator.MembershipGrant:
			visible = alive[g.principal]
		case simulator.ShareGrant:
			visible = visible && shows(everHeld, g.principal, items[g.target], g.word)
		}
		held, recorded := last[g]
		if !recorded {
			held = m.baseline[g]
		}
		if visible && held != truth[g] {
			m.errorf("lost change: the tenant has %+v: %t", g, truth[g])
		}
	}
}
