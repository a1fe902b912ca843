package finding

import (
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const (
	// Lookback is how long before its earlier observation the event of an act may lie.
	Lookback = 90 * time.Minute
	// lateEvidence is how long after it was raised a finding still looks for its actor.
	lateEvidence = 6 * time.Hour
)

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

// nameActors gives evidence to the findings that lack it. A wrong name is worse
// than none, so all that fits a finding must name one actor, and fit no other.
func (s *settlement) nameActors() {
	var nameless []*Finding
	for _, f := range s.findings {
		if f.KnownActor() == "" && !f.Shared() && s.Now.Sub(f.RaisedAt) < lateEvidence {
			nameless = append(nameless, f)
		}
	}
	fitting := make([][]Evidence, len(nameless))
	claims := map[[2]string]int{}
	for i, f := range nameless {
		fitting[i] = s.evidenceFor(f)
		for _, e := range fitting[i] {
			claims[[2]string{e.Key, f.Subject.String()}]++
		}
	}
	for i, f := range nameless {
		if len(fitting[i]) > 0 && !slices.ContainsFunc(fitting[i], func(e Evidence) bool {
			return e.Actor != fitting[i][0].Actor || claims[[2]string{e.Key, f.Subject.String()}] > 1
		}) {
			f = s.edit(f)
			f.Evidence = fitting[i]
		}
	}
	for _, f := range s.owned {
		if f.Number > s.Last {
			f.Actor = f.KnownActor()
		}
	}
}

// evidenceFor returns what names both the target of a finding and its principal,
// lies within its times, and belongs to no other finding of that principal.
func (s *settlement) evidenceFor(f *Finding) []Evidence {
	kind, principal, ids := grant.Kind(f.Kind), f.Subject, []string{f.TargetID}
	if len(f.Grants) > 0 {
		c := act(f.Grants).main()
		kind, principal, ids = c.Kind, c.Principal, []string{c.Group.ID, c.Item.ID, c.Item.App, c.Workspace.ID}
	}
	var fitting []Evidence
	for _, id := range slices.DeleteFunc(ids, func(id string) bool { return id == "" }) {
		for _, e := range s.Tenant.Evidence(id) {
			sameKey := func(other Evidence) bool { return other.Key == e.Key }
			if e.Kind != kind || e.Direction != "" && e.Direction != f.Direction || e.Actor == "" || !principal.NamedIn(e.Names) ||
				e.At.Before(f.After.Add(-Lookback)) || e.At.After(f.Seen) || slices.ContainsFunc(fitting, sameKey) ||
				slices.ContainsFunc(s.findings, func(o *Finding) bool { return o.Subject.Is(principal) && slices.ContainsFunc(o.Evidence, sameKey) }) {
				continue
			}
			e.Names = nil // others whom it names are no part of this finding
			fitting = append(fitting, e)
		}
	}
	return fitting
}
