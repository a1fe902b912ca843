package finding

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// longWait is how long a finding looks for its actor, and an act that reaches
// nobody who is known to be watched waits for the members of its group.
const longWait = 6 * time.Hour

// Tenant is what the other sources have stored. Each method returns a zero value
// for what is unknown.
type Tenant interface {
	Place(itemID string) grant.Place
	Overview(workspaceID string) Overview
	// Held returns the roles and shares that were given to these principals themselves.
	Held(principalIDs []string) []grant.Held
	// Dormant returns the changed grants of groups and of the organization, in a
	// workspace and since a time, that were settled as reaching nobody who is watched.
	Dormant(workspaceID string, since time.Time) []grant.Change
	// Evidence returns what is filed under the id of an item, workspace or group.
	Evidence(id string) []Evidence

	// AwaitsSweep reports whether a workspace can be swept, and has not been since a time.
	AwaitsSweep(workspaceID string, since time.Time) bool
	// AwaitsDetails reports whether List Item Access Details is still to be called.
	AwaitsDetails(itemID string) bool
	// AwaitsListing reports whether the directory is still to list a group's members.
	AwaitsListing(groupID string) bool
}

// Overview sums up a workspace's items.
type Overview struct {
	Items         int
	Types, Labels []string
}

// Watch says what is watched. Each method returns a watch list's name, or "".
type Watch interface {
	UserList(grant.Principal) string
	GroupList(id string) string
	WorkspaceList(id string) string
	// Lists returns all the names, in the order of the configuration.
	Lists() []string
}

// Scan is the changes that one scan found. There is at least one.
type Scan struct {
	User    grant.Principal
	Changes []Change
	// Joined is the findings that earlier changes of the user have joined.
	Joined []int64
}

// Change is a stored change.
type Change struct {
	ID int64
	access.Change
}

// Input is all that findings depend on.
type Input struct {
	Now time.Time
	// Wait is the longest that an observation waits for its context, and LogsRead
	// the time since which every log that works has been read.
	Wait     time.Duration
	LogsRead time.Time

	// Grants and Scans are the observations that are not settled, oldest first.
	Grants []grant.Change
	Scans  []Scan
	// Known is the findings that an observation can still join, by number, and
	// Last the highest number ever given.
	Known []*Finding
	Last  int64
	// Crowded says that more changed grants follow these, so that none may wait.
	Crowded bool
	// NewEvidence says that known findings may have an actor by now.
	NewEvidence bool
	// Steps is the last jumps of the clock, oldest first.
	Steps []Step

	Tenant     Tenant
	Watch      Watch
	Groups     *grant.Groups
	Privileged access.Privileged
}

// Outcome is what follows from an Input.
type Outcome struct {
	// Findings is those that were raised, and new versions of known ones, by number.
	Findings []*Finding
	// Grants has the finding of each changed grant that is settled, or 0 for none.
	Grants map[int64]int64
	// Changes has every change of the first few scans, which are settled.
	Changes []Verdict
	// Sweeps is the workspaces that are waited for, each with the time after
	// which its sweep must start.
	Sweeps map[string]time.Time
	// Due is when the first wait for context ends, and is zero if nothing waits.
	Due time.Time
}

// Verdict is what became of a change.
type Verdict struct {
	ID      int64
	Finding int64 // 0 for none
	NewItem *bool // nil where that is unknown
	grant.Context
}

// settlement is one run of Settle.
type settlement struct {
	Input
	Outcome
	findings []*Finding
	owned    map[int64]*Finding // raised or copied in this run, and so free to be modified
	raised   int64
	waiting  []act
	joined   map[grant.Principal][]int64 // findings, by user, in this run
}

// Settle returns the findings that follow from the observations that have their
// context, or have waited long enough for it. It modifies nothing in its input.
func Settle(in Input) Outcome {
	s := &settlement{
		Input: in, Outcome: Outcome{Grants: map[int64]int64{}, Sweeps: map[string]time.Time{}},
		findings: slices.Clone(in.Known), owned: map[int64]*Finding{}, joined: map[grant.Principal][]int64{},
	}
	s.widenKnown()
	for _, a := range bundle(s.widen(in.Grants)) {
		if s.waits(a) {
			s.waiting = append(s.waiting, a)
		} else {
			s.settleAct(a)
		}
	}
	inTurn := true
	for _, scan := range in.Scans {
		// Every scan is looked at, so that its sweeps are asked for in time.
		e := s.explain(scan)
		if inTurn = s.ready(e) && inTurn; inTurn {
			s.settleScan(e)
		}
	}
	s.nameActors()

	s.Findings = slices.SortedFunc(maps.Values(s.owned), func(a, b *Finding) int { return cmp.Compare(a.Number, b.Number) })
	return s.Outcome
}

// mayWait reports whether an observation has waited for less than limit. If so,
// it notes when that ends.
func (s *settlement) mayWait(found time.Time, limit time.Duration) bool {
	end := found.Add(limit)
	// A time in the future was left by a clock that has since been set back.
	if !end.After(s.Now) || found.After(s.Now) {
		return false
	}
	if s.Due.IsZero() || end.Before(s.Due) {
		s.Due = end
	}
	return true
}

// raise numbers a new finding.
func (s *settlement) raise(f *Finding) *Finding {
	s.raised++
	f.Number, f.RaisedAt = s.Last+s.raised, s.Now
	s.findings, s.owned[f.Number] = append(s.findings, f), f
	return f
}

// edit returns the version of a finding that may be modified. Its slices and
// maps are still shared, and must be replaced rather than changed.
func (s *settlement) edit(f *Finding) *Finding {
	if s.owned[f.Number] == nil {
		s.owned[f.Number] = new(*f)
		s.findings[slices.Index(s.findings, f)] = s.owned[f.Number]
	}
	return s.owned[f.Number]
}

// seenBy notes that an act had happened by some time.
func (s *settlement) seenBy(f *Finding, t time.Time) {
	if f = cmp.Or(s.owned[f.Number], f); t.Before(f.Seen) {
		s.edit(f).Seen = t
	}
}

// firstList returns the watch list among these that comes first in the configuration.
func (s *settlement) firstList(lists map[string]bool) string {
	for _, list := range s.Watch.Lists() {
		if lists[list] {
			return list
		}
	}
	return ""
}
