package explorer

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// findingRecord is a finding as it was raised, but with the actor as known now.
type findingRecord struct {
	Number     int64           `json:"number"`
	RaisedAt   timestamp       `json:"raised_at"`
	Summary    string          `json:"summary"`
	Kind       finding.Kind    `json:"kind"`
	Direction  grant.Direction `json:"direction"`
	Privileged bool            `json:"privileged"`
	Watchlist  nullableString  `json:"watchlist"`
	principal
	place
	Target   nullableString `json:"target"`
	TargetID nullableString `json:"target_id"`
	Access   nullableString `json:"access"`
	Actor    nullableString `json:"actor"`
	Users    int            `json:"users"`
	Items    int            `json:"items"`
	After    timestamp      `json:"after"`
	Seen     timestamp      `json:"seen"`
	// Headline is for pages only: the summary, with a guest's own address.
	Headline string `json:"-"`
}

func newFinding(f finding.Finding) findingRecord {
	f.Actor = cmp.Or(f.KnownActor(), f.Actor)
	if f.Shared() {
		f.Subject = grant.Principal{}
	}
	f.Subject.Name, f.Subject.Type = f.Principal, f.PrincipalType
	shown := f.Labels
	shown.Principal = shownName(f.Subject)
	return findingRecord{
		Number: f.Number, RaisedAt: timestamp{f.RaisedAt}, Summary: f.Sentence(), Headline: shown.Sentence(), Kind: f.Kind, Direction: f.Direction,
		Privileged: f.Privileged, Watchlist: nullableString(f.Watchlist), principal: newPrincipal(f.Subject),
		place:  place{nullableString(f.WorkspaceID), nullableString(f.Workspace), nullableString(f.Sensitivity)},
		Target: nullableString(f.Target), TargetID: nullableString(f.TargetID), Access: nullableString(f.Access),
		Actor: nullableString(f.Actor), Users: f.Users, Items: f.Items, After: timestamp{f.After}, Seen: timestamp{f.Seen},
	}
}

// wholeFinding is a finding with all that has been learnt of it.
type wholeFinding struct {
	findingRecord
	Evidence []evidence    `json:"evidence"`
	Grants   []grantChange `json:"grants"`
	Revoke   []string      `json:"revoke"` // what would undo a gain, in words

	stored  *finding.Finding
	gains   []grant.Change // one for each of Revoke
	unswept bool           // only the log has shown them
}

type evidence struct {
	At        timestamp      `json:"at"`
	Operation string         `json:"operation"`
	Actor     nullableString `json:"actor"`
}

// grantChange is a grant that was given, altered or taken.
type grantChange struct {
	FoundAt   timestamp       `json:"found_at"`
	Source    grant.Source    `json:"source"`
	Kind      grant.Kind      `json:"kind"`
	Direction grant.Direction `json:"direction"`
	principal
	FromRole    nullableString `json:"from_role"`
	ToRole      nullableString `json:"to_role"`
	Permissions []string       `json:"permissions"`
	Group       nullableString `json:"group"`
	GroupID     nullableString `json:"group_id"`
	item
}

func newGrantChange(c grant.Change) grantChange {
	return grantChange{
		timestamp{c.FoundAt},
		c.Source, c.Kind, c.Direction, newPrincipal(c.Principal), nullableString(c.From), nullableString(c.To),
		c.Permissions, nullableString(c.Group.Name), nullableString(c.Group.ID), inventoryItem(grant.Place{Workspace: c.Workspace, Item: c.Item}),
	}
}

// findingFilter returns the request's filters for findings.
func (r *request) findingFilter() (f store.FindingFilter, err error) {
	f = store.FindingFilter{
		Direction: r.direction, Privileged: r.privileged, Watchlist: r.watchlist, Principal: r.principal, Target: r.target,
		Workspace: cmp.Or(r.workspaceID, r.workspace), Sensitivity: r.sensitivity, Search: r.search, From: r.from, To: r.to,
	}
	if len(r.place.Workspaces) == 1 {
		f.Workspace = r.place.Workspaces[0] // it may have had other names
	}
	if len(r.place.Labels) == 1 {
		f.Sensitivity = r.place.Labels[0].String()
	}
	f.Kind, err = kindOf(r, finding.Kinds())
	return f, cmp.Or(err, r.checkSpan())
}

// findings lists findings, newest first.
func (r *request) findings(f store.FindingFilter) list[findingRecord] {
	return stored(r, func(ctx context.Context, p store.Paging) (store.Page[finding.Finding], error) {
		return r.Store.Findings(ctx, f, p)
	}, func(f finding.Finding) (findingRecord, bool) { return newFinding(f), true })
}

// findFinding returns the finding with a number, or a 404.
func (r *request) findFinding(number string) (wholeFinding, error) {
	n, _ := strconv.ParseInt(number, 10, 64) // no finding has the number 0
	f, err := ask(r, func(ctx context.Context) (*finding.Finding, error) { return r.Store.Finding(ctx, n) })
	if err != nil || f == nil {
		return wholeFinding{}, cmp.Or(err, notFound("there is no finding %q: findings are deleted after changes.retention", number))
	}
	whole := wholeFinding{newFinding(*f), each(f.Evidence, func(e finding.Evidence) evidence {
		return evidence{timestamp{e.At}, e.Operation, nullableString(e.Actor)}
	}), each(f.Grants, newGrantChange), []string{}, f, nil, false}

	gains := f.Grants
	if len(gains) == 0 && f.Direction == grant.Gained {
		gains, err = r.likelyGrants(n)
	}
	if len(gains) == 0 && (f.Kind == finding.Role || f.Kind == finding.Share) && !f.Shared() {
		gains, whole.unswept = []grant.Change{loggedGrant(f)}, true
	}
	for _, g := range gains {
		if words := undo(g); g.Direction == grant.Gained && !slices.Contains(whole.Revoke, words) {
			whole.Revoke, whole.gains = append(whole.Revoke, words), append(whole.gains, g)
		}
	}
	return whole, err
}
