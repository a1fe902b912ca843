package explorer

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// What a finding's page shows of longer lists.
const (
	changesShown = 10
	membersShown = 12
)

func (r *request) findingsPage() error {
	page := struct {
		frame
		Problem  *problem
		Findings table[findingRecord]
	}{frame: r.frame("findings", "Findings")}
	filter, err := r.findingFilter()
	if p, ok := errors.AsType[*problem](err); ok {
		page.Problem = p
		return r.render(p.Status, "findings", page)
	}
	if page.Findings, err = newTable(r, r.findings(filter), "findings"); err != nil {
		return err
	}
	return r.render(http.StatusOK, "findings", page)
}

func (r *request) findingPage() error {
	f, err := r.findFinding(r.in.PathValue("number"))
	if err != nil {
		return err
	}
	number := strconv.FormatInt(f.Number, 10)
	page := struct {
		frame
		Finding         wholeFinding
		Subject, Target string // paths
		Revoke          []revocation
		MoreToRevoke    int
		Guessed         bool // the grants to revoke come from the paths of its changes
		Urgent          bool
		Picture         *picture
		Reached         []node
		Later           []string
		Changes         changeTable
	}{
		frame: r.frame("findings", "Finding "+number), Finding: f, Later: learntLater(f.stored),
		Subject: r.principalPath(f.stored.Subject), Target: r.targetPath(f.stored), MoreToRevoke: max(0, len(f.gains)-revocationsShown),
	}
	var errs [2]error
	page.Revoke, errs[0] = r.revocations(f)
	page.Changes.table, errs[1] = firstRows(r, r.history(store.ChangeFilter{Finding: f.Number}), pageRows, "changes?finding="+number)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	page.Picture = newPicture(r.findingChains(f, page.Changes.Rows))
	if len(page.Changes.Rows) > changesShown {
		page.Changes.Rows, page.Changes.Next = page.Changes.Rows[:changesShown], page.Changes.First
	}
	if f.stored.Subject.Type == grant.Group {
		page.Reached = each(r.someMembers(f.stored.Subject, membersShown), func(c chain) node { return c[0] })
	}
	page.Guessed = len(f.Grants) == 0 && !f.unswept
	page.Urgent = slices.ContainsFunc(page.Revoke, func(v revocation) bool { return v.State != revoked })
	markTwins(page.Changes.Rows)
	page.Changes.JSON = r.root() + "api/v1/changes?finding=" + number
	page.Changes.CSV, page.Changes.HideFinding = page.Changes.JSON+"&format=csv", true
	return r.render(http.StatusOK, "finding", page)
}

// targetPath returns the path of the page about a finding's item, group or workspace.
func (r *request) targetPath(f *finding.Finding) string {
	switch {
	case f.TargetID == "":
		return ""
	case f.Kind == finding.Membership:
		return withQuery("findings", url.Values{"target": {f.TargetID}})
	case f.TargetID == f.WorkspaceID:
		return workspacePath(f.TargetID)
	}
	return "items/" + url.PathEscape(f.TargetID)
}

// learntLater says what is known of a finding that its alert could not say.
func learntLater(f *finding.Finding) []string {
	var later []string
	if actor := f.KnownActor(); actor != "" && actor != f.Actor {
		later = append(later, "The actor was "+actor+".")
	}
	for _, g := range f.Grants {
		if g.FoundAt.After(f.RaisedAt) || f.Kind == finding.Unexplained || f.Kind == finding.Appeared {
			later = append(later, "The grant behind it was found: "+actWords(g))
		}
	}
	return later
}

// actWords says what happened to a grant.
func actWords(g grant.Change) string {
	l := finding.Labels{
		Kind: finding.Kind(g.Kind), Direction: g.Direction, Principal: shownName(g.Principal), PrincipalType: g.Principal.Type,
		Workspace: g.Workspace.Name, Target: cmp.Or(g.Item.Name, g.Item.ID, g.Group.String(), g.Workspace.Name), Access: g.Access(),
	}
	return l.Sentence()
}
