// Package finding turns changed grants, changes and evidence into findings: one
// for each act, whichever source shows it first. It does no I/O.
//
// [Settle] is the way in. A changed grant is an act (acts.go). A change in a scan
// joins the finding that explains it (explain.go), or else raises one of its own
// (unexplained.go), which the grant joins when a sweep catches up. Evidence adds
// the actor (evidence.go).
package finding

import (
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Kind is a sort of finding.
type Kind string

// The kinds of finding. The first three are acts on a grant.
const (
	Role        = Kind(grant.RoleKind)
	Share       = Kind(grant.ShareKind)
	Membership  = Kind(grant.MembershipKind)
	Unexplained = Kind("unexplained") // a scan found changes for which no act is known
	Appeared    = Kind("appeared")    // the same, but on items that may just be new
)

// Kinds returns every kind.
func Kinds() []Kind { return []Kind{Role, Share, Membership, Unexplained, Appeared} }

// Labels is what was known of a finding when it was raised. It never changes,
// so that a finding never alerts twice. What was unknown is empty.
type Labels struct {
	Kind       Kind            `json:"kind"`
	Direction  grant.Direction `json:"direction"`
	Privileged bool            `json:"privileged"`
	Watchlist  string          `json:"watchlist,omitempty"`
	// Principal is empty for a finding that several users share.
	Principal     string              `json:"principal,omitempty"`
	PrincipalType grant.PrincipalType `json:"principal_type"`
	Workspace     string              `json:"workspace,omitempty"`
	Target        string              `json:"target,omitempty"` // the item, group or workspace
	Access        string              `json:"access,omitempty"` // the role or the permissions
	Actor         string              `json:"actor,omitempty"`
	Sensitivity   string              `json:"sensitivity,omitempty"`
}

// Finding is one act. Its JSON form is part of the storage format.
type Finding struct {
	Number   int64     `json:"number"`
	RaisedAt time.Time `json:"raised_at"`
	Labels   `json:"labels"`

	// The act lies between these two observations, but for their lag.
	After time.Time `json:"after"`
	Seen  time.Time `json:"seen"`

	// Subject is the principal. Where users share the finding, it is the first.
	Subject     grant.Principal `json:"subject"`
	WorkspaceID string          `json:"workspace_id,omitempty"`
	TargetID    string          `json:"target_id,omitempty"`
	// Users is the watched users that the act reaches, and Items its items.
	Users int `json:"users"`
	Items int `json:"items"`

	// Grants is the act, which may have been learnt after the finding was raised.
	Grants []grant.Change `json:"grants,omitempty"`
	// Evidence names the actor, and may have been learnt later too.
	Evidence []Evidence `json:"evidence,omitempty"`
	// Shown is the permissions, by item id, of the changes that raised the
	// finding. It is dropped once the act is known.
	Shown map[string][]string `json:"shown,omitempty"`
}

// KnownActor returns the actor as far as is known now.
func (f *Finding) KnownActor() string {
	if len(f.Evidence) > 0 {
		return f.Evidence[0].Actor
	}
	if i := slices.IndexFunc(f.Grants, func(g grant.Change) bool { return g.Actor != "" }); i >= 0 {
		return f.Grants[i].Actor
	}
	return ""
}

// holder returns the principal of the act, which a scan alone may not tell.
func (f *Finding) holder() grant.Principal {
	if len(f.Grants) > 0 {
		return f.Grants[0].Principal
	}
	return f.Subject
}

// unnamed reports whether the labels tell of changes, and of no act.
func (f *Finding) unnamed() bool { return f.Kind == Unexplained || f.Kind == Appeared }

// Joinable reports whether an observation or evidence may still be added to f,
// given the earliest time at which a change that no scan has shown can lie.
func (f *Finding) Joinable(horizon time.Time) bool {
	// However long sweeps fail, they will show the act in the end.
	return len(f.Grants) == 0 || onlyDetails(f.Grants) || horizon.Sub(f.RaisedAt) < longWait
}

// Size is a rough measure of the memory that f takes. A small finding has 1.
func (f *Finding) Size() int { return 1 + len(f.Grants)/4 + len(f.Shown)/20 }

// Shared reports whether f stands for the rest of many users who changed alike.
func (f *Finding) Shared() bool { return f.Principal == "" }

// Count is a number of findings of one sort.
type Count struct {
	Kind       Kind
	Direction  grant.Direction
	Privileged bool
	Findings   int64
}
