package exporter

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// stage is a small tenant on which random acts are played. It knows what each
// act did from the simulator alone.
type stage struct {
	*simulator.Tenant
	rand      *rand.Rand
	directory bool

	watched    []string // UPNs
	groups     []string
	workspaces []simulator.Workspace // the first is watched
	models     map[string]string     // by report
	ids        map[string]string     // of principals, by name
	made       int
}

// Neither is on a list. The first gets grants only in the watched workspace, and
// may so come to be watched. The second gets none there, and never is.
const visitor, stranger, robot = "visitor@example.com", "stranger@example.com", "Robot"

func newStage(r *rand.Rand, o simulator.Options) *stage {
	s := &stage{
		Tenant: simulator.New(o), rand: r, directory: r.IntN(4) > 0, models: map[string]string{}, ids: map[string]string{},
	}
	for _, upn := range s.UPNs() {
		s.watched = append(s.watched, strings.ToLower(upn))
	}
	s.AddUser(visitor)
	s.AddUser(stranger)
	for _, u := range s.Users() {
		s.ids[strings.ToLower(u.UPN)] = u.ID
	}
	s.ids[robot] = s.AddApplication(robot).ID
	for _, g := range []simulator.Group{
		s.AddGroup("Many", s.watched[:5]...), s.AddGroup("Few", s.watched[5]), s.AddGroup("Outer", "Few", s.watched[6]), s.AddGroup("Strangers", stranger),
	} {
		s.groups, s.ids[g.Name] = append(s.groups, g.Name), g.ID
	}
	a := s.Quietly()
	for _, name := range []string{"Vault", "Plain", "Other", "Spare"} {
		w := a.CreateWorkspace(name)
		s.workspaces = append(s.workspaces, w)
		for _, itemType := range []string{"Lakehouse", "Notebook", "Warehouse", "Dashboard"} {
			a.CreateItem(w.ID, itemType, name+" "+itemType)
		}
		model := a.CreateItem(w.ID, "SemanticModel", name+" model").ID
		s.models[a.CreateReport(w.ID, name+" report", model).ID] = model
	}
	a.SetRole("Plain", "Outer", simulator.Member)
	a.SetRole("Other", "Many", simulator.Viewer)
	return s
}

func oneOf[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// deed is one act, with what is to come of it.
type deed struct {
	text, actor       string
	at                time.Time
	skew              time.Duration // the lowest of the exporter's clock since then
	kind              string        // of its finding, or "item" for one that was made or deleted
	who, target       string        // ids
	gained            bool
	people            []string // the users whom it may reach
	items             []string // and on what
	do, undo          func(simulator.Actor)
	due, pages, swept bool // it must be a finding; a privileged gain; the inventory or the directory can show it
	undoneBy          *deed
	loggedAt          time.Time // when its event can be read; zero if it has none
	matters, brief    bool      // brief: it was undone at once, or undid another
}

// loggedBy reports whether the act's event could be read, with a poll to spare, by one of the times.
func (a *deed) loggedBy(times ...time.Time) bool {
	return !a.loggedAt.IsZero() && a.loggedAt.Add(5*time.Minute).Before(slices.MaxFunc(times, time.Time.Compare))
}

// overlaps reports whether two acts touch the same grant, or the same user's access to an item.
func (a *deed) overlaps(b *deed) bool {
	meet := func(x, y []string) bool {
		return slices.ContainsFunc(x, func(s string) bool { return slices.Contains(y, s) })
	}
	membership := func(x, y *deed) bool {
		return x.kind == "membership" && y.kind != "membership" && meet(x.people, y.people)
	}
	return a.who == b.who && a.target == b.target || meet(a.items, b.items) && (a.who == b.who || meet(a.people, b.people)) ||
		membership(a, b) || membership(b, a)
}

func (s *stage) itemsIn(workspace string) []simulator.Item {
	return slices.DeleteFunc(s.Items(), func(i simulator.Item) bool { return i.WorkspaceID != workspace })
}

func (s *stage) idsIn(workspace string) (ids []string) {
	for _, item := range s.itemsIn(workspace) {
		ids = append(ids, item.ID)
	}
	return ids
}

func (s *stage) peopleOf(who string) (upns []string) {
	if !slices.Contains(s.groups, who) {
		return []string{who}
	}
	for _, u := range s.Members(who) {
		upns = append(upns, strings.ToLower(u.UPN))
	}
	return upns
}

// grant returns the grant of a principal in a workspace, on an item or in a group.
func (s *stage) grant(kind simulator.GrantKind, who, target string) simulator.Grant {
	for _, g := range s.Grants() {
		if g.Kind == kind && g.Principal.ID == who && (g.ItemID == target || g.GroupID == target || kind == simulator.RoleGrant && g.WorkspaceID == target) {
			return g
		}
	}
	return simulator.Grant{}
}

// undoing returns the act that takes a done one back.
func (a *deed) undoing() *deed {
	back := *a
	back.text, back.gained, back.do = "undo: "+a.text, !a.gained, a.undo
	a.brief, back.brief, a.undoneBy = true, true, &back
	return &back
}

// draw returns a random act that is not done yet, or nil.
func (s *stage) draw() *deed {
	w := oneOf(s.rand, s.workspaces...)
	inVault := w == s.workspaces[0]
	who := oneOf(s.rand, oneOf(s.rand, s.watched...), oneOf(s.rand, s.watched...), oneOf(s.rand, s.groups...), oneOf(s.rand, robot, visitor, stranger))
	if inVault && slices.Contains(s.peopleOf(who), stranger) || !inVault && who == visitor {
		return nil
	}
	a := &deed{who: s.ids[who], people: s.peopleOf(who)}
	reaches := slices.ContainsFunc(a.people, func(upn string) bool { return slices.Contains(s.watched, upn) })
	a.matters, a.swept = inVault || reaches, inVault || s.directory || !slices.Contains(s.groups, who)
	item := oneOf(s.rand, s.itemsIn(w.ID)...)

	switch n := s.rand.IntN(12); {
	case n < 4:
		return s.drawRole(a, who, w)
	case n < 8:
		return s.drawShare(a, who, item)
	case n < 10:
		return s.drawMembership()
	case n < 11:
		return s.drawLink(item, inVault)
	}
	s.made++
	a = &deed{kind: "item", people: append([]string{visitor}, s.watched...), gained: !strings.HasPrefix(item.Name, "New")}
	if !a.gained {
		a.text, a.target, a.items = "delete "+item.Name, item.ID, []string{item.ID}
		a.do = func(by simulator.Actor) { by.DeleteItem(item.ID) }
		return a
	}
	a.text = fmt.Sprint("make New ", s.made, " in ", w.Name)
	a.do = func(by simulator.Actor) {
		a.target = by.CreateItem(w.ID, oneOf(s.rand, "Notebook", "Dashboard"), fmt.Sprint("New ", s.made)).ID
		a.items = []string{a.target}
	}
	return a
}

func (s *stage) drawRole(a *deed, who string, w simulator.Workspace) *deed {
	roles := []simulator.Role{simulator.NoRole, simulator.Viewer, simulator.Contributor, simulator.Member, simulator.Admin}
	from, to := s.grant(simulator.RoleGrant, a.who, w.ID).Role, oneOf(s.rand, roles...)
	if from == to {
		return nil
	}
	a.kind, a.target, a.items, a.gained = "role", w.ID, s.idsIn(w.ID), slices.Index(roles, to) > slices.Index(roles, from)
	a.text, a.pages = fmt.Sprintf("%s from %q to %q in %s", who, from, to, w.Name), a.gained && to != simulator.Viewer
	a.do = func(by simulator.Actor) { by.SetRole(w.ID, who, to) }
	a.undo = func(by simulator.Actor) { by.SetRole(w.ID, who, from) }
	return a
}

func (s *stage) drawShare(a *deed, who string, item simulator.Item) *deed {
	// No source can show a share that adds nothing to a role.
	if s.grant(simulator.RoleGrant, a.who, item.WorkspaceID).Role != simulator.NoRole {
		return nil
	}
	had, permissions := s.grant(simulator.ShareGrant, a.who, item.ID).Permissions, oneOf(s.rand, []string{"Read"}, []string{"Read", "Write"})
	if item.Type == "Lakehouse" && len(had) == 0 {
		permissions = oneOf(s.rand, permissions, []string{"Read", "ReadAll"})
	}
	added := slices.DeleteFunc(permissions, func(p string) bool { return slices.Contains(had, p) })
	a.kind, a.target, a.items, a.gained = "share", item.ID, []string{item.ID}, len(added) > 0
	if !a.gained {
		a.text, a.do = fmt.Sprint("take ", item.Name, " from ", who), func(by simulator.Actor) { by.Unshare(item.ID, who) }
		return a
	}
	if model := s.models[item.ID]; model != "" {
		a.items = append(a.items, model)
	}
	a.text, a.pages = fmt.Sprint("give ", who, " ", added, " on ", item.Name), slices.Contains(added, "Write")
	a.do = func(by simulator.Actor) { by.Share(item.ID, who, added...) }
	a.undo = func(by simulator.Actor) { by.Unshare(item.ID, who, added...) }
	return a
}

func (s *stage) drawMembership() *deed {
	who, group := oneOf(s.rand, s.watched...), oneOf(s.rand, s.groups[:3]...)
	a := &deed{kind: "membership", who: s.ids[who], target: s.ids[group], people: []string{who}, swept: s.directory}
	for _, g := range s.Grants() {
		if g.Kind != simulator.MembershipGrant && (g.Principal.Name == group || group == "Few" && g.Principal.Name == "Outer") {
			a.matters = true
			if a.items = append(a.items, g.ItemID); g.Kind == simulator.RoleGrant {
				a.items = append(a.items, s.idsIn(g.WorkspaceID)...)
			}
		}
	}
	a.do, a.undo = func(by simulator.Actor) { by.AddMember(group, who) }, func(by simulator.Actor) { by.RemoveMember(group, who) }
	if a.gained = s.grant(simulator.MembershipGrant, a.who, a.target).Kind == ""; !a.gained {
		a.do, a.undo = a.undo, a.do
	}
	a.text = fmt.Sprint(who, " joins ", group, ": ", a.gained)
	// An act on the group's grants would change what this one means.
	a.people = append(a.people, slices.Concat(s.peopleOf(group), s.peopleOf("Outer"))...)
	return a
}

func (s *stage) drawLink(item simulator.Item, inVault bool) *deed {
	if item.Type != "Report" {
		return nil
	}
	a := &deed{kind: "share", who: oneOf(s.rand, simulator.Organization, simulator.Internet), target: item.ID, items: []string{item.ID}, matters: inVault, swept: true}
	a.do, a.undo = func(by simulator.Actor) { by.PublishToWeb(item.ID) }, func(by simulator.Actor) { by.Unpublish(item.ID) }
	if a.who == simulator.Organization {
		a.people = append([]string{visitor}, s.watched...)
		a.do, a.undo = func(by simulator.Actor) { by.LinkToOrganization(item.ID) }, func(by simulator.Actor) { by.Unlink(item.ID) }
	}
	if a.gained = s.grant(simulator.LinkGrant, a.who, item.ID).Kind == ""; !a.gained {
		a.do, a.undo = a.undo, a.do
	}
	a.text, a.pages = fmt.Sprint("open ", item.Name, " to the ", a.who, ": ", a.gained), a.gained && a.who == simulator.Internet
	return a
}

// listed returns all that scans of the watched users would show now.
func (s *stage) listed() map[[3]string]bool {
	all := map[[3]string]bool{}
	for _, upn := range s.watched {
		for _, h := range s.Holdings(upn) {
			for _, permission := range h.Permissions {
				all[[3]string{upn, h.ID, permission}] = true
			}
		}
	}
	return all
}

// play does an act under a name that no other act has, and notes what is to come of it.
func (s *stage) play(a *deed, actor string, log simulator.Log) {
	before := s.listed()
	a.actor, a.at = actor, time.Now()
	if a.loggedAt = (time.Time{}); log != simulator.Unlogged {
		a.loggedAt = a.at.Add(log.Lag)
	}
	a.do(s.By(actor, log))
	after := s.listed()
	scanned := !maps.Equal(before, after)
	a.text += fmt.Sprintf(" (by %s at %s, event %+v, in scans %t)", actor, a.at.Format(time.TimeOnly), log, scanned)
	a.matters = a.matters || scanned
	a.due = a.kind != "item" && (scanned || a.matters && a.swept)
	a.pages = a.pages && a.matters && a.swept
	for held := range after {
		a.pages = a.pages || a.due && !before[held] && slices.Contains([]string{"Write", "Reshare", "Execute", "ReadAll"}, held[2])
	}
}
