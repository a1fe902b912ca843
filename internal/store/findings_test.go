package store

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

func sampleFindings() []*finding.Finding {
	return []*finding.Finding{
		{Number: 1, RaisedAt: at(10).UTC(), WorkspaceID: "w1", TargetID: "w1", Subject: grant.Principal{ID: "g1"}, Labels: finding.Labels{
			Kind: finding.Role, Direction: grant.Gained, Privileged: true, Watchlist: "staff", Principal: "Data Eng",
			Workspace: "Finance", Target: "Finance", Access: "Admin", Sensitivity: "Highly Confidential, Public",
		}},
		{Number: 2, RaisedAt: at(10).UTC(), WorkspaceID: "w1", TargetID: "i1", Subject: grant.Principal{ID: "u1", Mail: "ada@example.org"}, Labels: finding.Labels{
			Kind: finding.Share, Direction: grant.Lost, Principal: "ada@example.com",
			Workspace: "Finance", Target: "ÉTUDES", Access: "Read", Sensitivity: "Confidential",
		}},
		{Number: 3, RaisedAt: at(35).UTC(), TargetID: "i1", Subject: grant.Principal{ID: "u1"}, Labels: finding.Labels{
			Kind: finding.Unexplained, Direction: grant.Gained, Target: "ÉTUDES", Access: "Read",
		}},
	}
}

func TestFindingsAreFilteredAndPaged(t *testing.T) {
	s, findings := openIn(t, t.TempDir()), sampleFindings()
	check(t, s.Settle(finding.Outcome{Findings: findings}))
	findings[1].Evidence = []finding.Evidence{{Actor: "Grace@example.com"}}
	check(t, s.Settle(finding.Outcome{Findings: findings[1:2]}))

	for filter, want := range map[FindingFilter]string{
		{}:                              "3 2 1",
		{Kind: finding.Share}:           "2",
		{Direction: grant.Gained}:       "3 1",
		{Privileged: new(false)}:        "3 2",
		{Watchlist: "staff"}:            "1",
		{Workspace: "W1"}:               "2 1",
		{Workspace: "FINANCE"}:          "2 1",
		{Workspace: "Fin"}:              "",
		{Principal: "data eng"}:         "1",
		{Principal: "u1"}:               "2",
		{Target: "i1"}:                  "3 2",
		{Target: "études"}:              "3 2",
		{Sensitivity: "confidential"}:   "2",
		{Sensitivity: "Public"}:         "1",
		{Search: "Étu grace"}:           "2",
		{Search: "ada@example.org"}:     "2",
		{From: at(11)}:                  "3",
		{To: at(10), Target: "finance"}: "1",
	} {
		got := readAllPages(t, func(p Paging) (Page[finding.Finding], error) { return s.Findings(t.Context(), filter, p) },
			func(f finding.Finding) string { return fmt.Sprint(f.Number) })
		if got != want {
			t.Errorf("%+v gives %q, want %q", filter, got, want)
		}
	}
	for number, want := range map[int64]*finding.Finding{2: findings[1], 4: nil} {
		if got, err := s.Finding(t.Context(), number); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("finding %d is %+v, %v, want %+v", number, got, err, want)
		}
	}

	got, err := s.CountFindings(t.Context(), FindingFilter{From: at(10), To: at(35)}, 10*time.Second)
	want := []Tally{{Start: at(10), Gained: 1, PrivilegedGained: 1, Lost: 1}, {Start: at(20)}, {Start: at(30), Gained: 1}}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("the counts are %+v, %v, want %+v", got, err, want)
	}
}

func TestTotalsCountEachFindingOnceAndOutliveIt(t *testing.T) {
	s := openIn(t, t.TempDir())
	check(t, s.Settle(finding.Outcome{Findings: sampleFindings()[:2]}))
	check(t, s.Settle(finding.Outcome{Findings: sampleFindings()}))
	check(t, s.Prune(t.Context(), at(20)))
	wantRows(t, s, "number FROM findings", "3")

	got, err := s.FindingTotals(t.Context())
	if want := "[{role gained true 1} {share lost false 1} {unexplained gained false 1}]"; err != nil || fmt.Sprint(got) != want {
		t.Errorf("the totals are %v, %v, want %s", got, err, want)
	}
}

func TestAChangeHasItsFindingAndTheActorAsKnownNow(t *testing.T) {
	s, f := queryFixture(t), sampleFindings()[0]
	check(t, s.Settle(finding.Outcome{Findings: []*finding.Finding{f}, Changes: []finding.Verdict{{ID: 1}, {ID: 2, Finding: 1}, {ID: 3, Finding: 1}}}))
	f.Evidence = []finding.Evidence{{Actor: "grace@example.com"}}
	check(t, s.Settle(finding.Outcome{Findings: []*finding.Finding{f}}))

	got := readAllPages(t, func(p Paging) (Page[Change], error) { return s.Changes(t.Context(), ChangeFilter{Finding: 1}, p) },
		func(c Change) string { return fmt.Sprint(c.ID, " ", c.Actor) })
	if want := "3 grace@example.com 2 grace@example.com"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
