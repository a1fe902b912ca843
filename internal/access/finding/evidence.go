package finding

import (
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Lookback is how long before its earlier observation the event of an act may lie.
const Lookback = 90 * time.Minute

// Creation is the Kind of evidence that an item was made.
const Creation grant.Kind = "creation"

// Evidence is an event of the activity log or an audit record of Entra. Its JSON
// form is part of the storage format.
type Evidence struct {
	Key       string     `json:"key"` // tells it from all others
	At        time.Time  `json:"at"`
	Operation string     `json:"operation"`
	Actor     string     `json:"actor,omitempty"`
	Kind      grant.Kind `json:"kind"`
	// Direction is empty where the operation can both give and take.
	Direction grant.Direction `json:"direction,omitempty"`
	// Targets is the ids of the items, the workspace of a role, or the group.
	Targets   []string `json:"targets,omitempty"`
	Workspace string   `json:"workspace,omitempty"`
	// Names is the ids, addresses and display names, in lower case, that may be
	// its principals.
	Names []string `json:"names,omitempty"`
	// Roles is the roles that it leaves them with, where it says so.
	Roles []grant.Role `json:"roles,omitempty"`
}

// FiledUnder returns the ids by which the evidence is found.
func (e Evidence) FiledUnder() []string {
	if len(e.Targets) == 0 && e.Workspace != "" {
		return []string{e.Workspace}
	}
	return e.Targets
}

func (s *settlement) createdAfter(itemID string, t time.Time) bool {
	return slices.ContainsFunc(s.Tenant.Evidence(itemID), func(e Evidence) bool { return e.Kind == Creation && e.At.After(t) })
}

// sharedAfter reports whether the log tells of a share of the item that the user has.
func (s *settlement) sharedAfter(itemID string, e explanation) bool {
	return slices.ContainsFunc(s.Tenant.Evidence(itemID), func(ev Evidence) bool {
		return ev.Kind == grant.ShareKind && ev.At.After(e.previous) &&
			slices.ContainsFunc(s.holders(e), func(p grant.Principal) bool { return p.NamedIn(ev.Names) })
	})
}

// nameActors gives evidence to the findings that lack it.
func (s *settlement) nameActors() {
	for _, f := range s.findings {
		looks := s.NewEvidence && s.Now.Sub(f.RaisedAt) < longWait || s.owned[f.Number] != nil
		if looks && f.KnownActor() == "" && (len(f.Grants) > 0 || !f.unnamed()) {
			if evidence := s.evidenceFor(f); len(evidence) > 0 {
				s.edit(f).Evidence = evidence
			}
		}
		if f.Number > s.Last {
			f.Actor = f.KnownActor()
		}
	}
}

// evidenceFor returns the evidence that fits a finding and no other. A wrong name
// is worse than none, so it returns none unless all that may be its own names one actor.
func (s *settlement) evidenceFor(f *Finding) []Evidence {
	var sure []Evidence
	actors := map[string]bool{}
	for _, e := range s.fitting(f) {
		taken, contested := false, false
		for _, other := range s.findings {
			if other != f && other.holder().Is(f.holder()) && !sameAct(f, other) {
				taken, contested = taken || slices.ContainsFunc(other.Evidence, e.is), contested || e.fits(other)
			}
		}
		if !taken {
			actors[e.Actor] = true
		}
		if !taken && !contested {
			e.Names = nil // others whom it names are no part of this finding
			sure = append(sure, e)
		}
	}
	if len(actors) > 1 {
		return nil
	}
	return sure
}

// fitting returns all the evidence that fits a finding, each once.
func (s *settlement) fitting(f *Finding) (fitting []Evidence) {
	for _, id := range f.targets() {
		for _, e := range s.Tenant.Evidence(id) {
			if e.Actor != "" && e.fits(f) && !slices.ContainsFunc(fitting, e.is) {
				fitting = append(fitting, e)
			}
		}
	}
	return fitting
}

func (e Evidence) is(other Evidence) bool { return e.Key == other.Key }

// fits reports whether the evidence names both the target of a finding and its
// principal, and lies within its times.
func (e Evidence) fits(f *Finding) bool {
	kind := grant.Kind(f.Kind)
	switch {
	case len(f.Grants) > 0:
		if kind = f.Grants[0].Kind; len(e.Roles) > 0 && !slices.Contains(e.Roles, f.Grants[0].To) {
			return false
		}
	case len(e.Roles) > 0 && !slices.ContainsFunc(e.Roles, f.mayEndIn):
		return false
	case f.unnamed():
		kind = e.Kind // it may be any act
	}
	return e.Kind == kind && (e.Direction == "" || e.Direction == f.Direction) &&
		!e.At.Before(f.After.Add(-Lookback)) && !e.At.After(f.Seen) && f.holder().NamedIn(e.Names) &&
		slices.ContainsFunc(f.targets(), func(id string) bool { return slices.Contains(e.FiledUnder(), id) })
}

// mayEndIn reports whether being left with a role agrees with some change that scans showed.
func (f *Finding) mayEndIn(role grant.Role) bool {
	for _, permissions := range f.Shown {
		if slices.ContainsFunc(permissions, func(p string) bool { return role.Gives("", p) == (f.Direction == grant.Gained) }) {
			return true
		}
	}
	return false
}

// targets returns the ids under which the evidence of a finding may be filed.
func (f *Finding) targets() []string {
	ids := []string{f.TargetID, f.WorkspaceID}
	if len(f.Grants) > 0 {
		c := act(f.Grants).main()
		ids = []string{c.Group.ID, c.Item.ID, c.Item.App, c.Workspace.ID}
	}
	return slices.DeleteFunc(ids, func(id string) bool { return id == "" })
}

// sameAct reports whether scans raised both findings before their one act was known.
func sameAct(a, b *Finding) bool {
	return len(a.Grants) > 0 && len(b.Grants) > 0 && a.Grants[0].ID == b.Grants[0].ID
}
