package store

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

var (
	ada     = grant.Principal{ID: "ada", Type: grant.User, Name: "ada@example.com"}
	gus     = grant.Principal{ID: "gus", Type: grant.Guest, Name: "gus@example.org"}
	readers = grant.Principal{ID: "readers", Type: grant.Group, Name: "Readers"}
)

func shareOf(p grant.Principal, permissions ...string) grant.Share {
	return grant.Share{Principal: p, Permissions: permissions, Source: grant.FromSweep}
}

// finance has a report with a copy in an app, and a lakehouse.
func finance() grant.Contents {
	return grant.Contents{
		Workspace: grant.Workspace{ID: "finance", Name: "Finance", Roles: []grant.RoleGrant{{Principal: ada, Role: grant.Admin}}},
		Items: []grant.Item{
			{ID: "report", Type: "Report", Name: "Sales", LabelID: "secret", SharesKnown: true, Shares: []grant.Share{shareOf(gus, "Read")}},
			{ID: "copy", Type: "Report", App: "app", Original: "report", SharesKnown: true, Shares: []grant.Share{shareOf(readers, "Read")}},
			{ID: "lake", Type: "Lakehouse", Name: "Lake", SharesKnown: true},
		},
	}
}

// sweepAt commits a sweep that takes a second, and returns its changes as text.
func sweepAt(t testing.TB, s *Store, second int64, workspaces ...grant.Contents) []string {
	t.Helper()
	swept, err := s.CommitSweeps(at(second), at(second+1), workspaces...)
	check(t, err)
	var changes []grant.Change
	for _, w := range swept {
		changes = append(changes, w.Changes...)
	}
	return inWords(changes)
}

func inWords(changes []grant.Change) (words []string) {
	for _, c := range changes {
		words = append(words, fmt.Sprint(c.Principal.ID, " ", c.Direction, " ", c.Access(), " ", c.Workspace.ID, "/", c.Item.ID))
	}
	return words
}

func wantEqual[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestASweepIsReadBack(t *testing.T) {
	s := openIn(t, t.TempDir())
	check(t, s.SaveLabels(map[string]string{"SECRET": "Secret"}))
	wantEqual(t, "baseline", sweepAt(t, s, 10, finance()), nil)

	places, err := s.Places(t.Context(), []string{"report", "app", "unknown"})
	check(t, err)
	byApp := shareOf(readers, "Read")
	byApp.ByApp = true
	wantEqual(t, "places", places, map[string]grant.Place{
		"report": {Workspace: finance().Workspace, Item: grant.Item{
			ID: "report", Type: "Report", Name: "Sales", LabelID: "secret", Sensitivity: "Secret", SeenAt: at(11),
			SharesKnown: true, Shares: []grant.Share{shareOf(gus, "Read"), byApp},
		}},
		"app": {Workspace: finance().Workspace, Item: grant.Item{ID: "app", Type: "App", SeenAt: at(11), SharesKnown: true, Shares: []grant.Share{byApp}}},
	})
	overview, err := s.Overview(t.Context(), "finance")
	check(t, err)
	wantEqual(t, "overview", overview, finding.Overview{Items: 2, Types: []string{"Lakehouse", "Report"}, Labels: []string{"Secret"}})
	held, err := s.Held(t.Context(), []string{"ada", "gus"})
	check(t, err)
	if len(held) != 2 || held[0].Role != grant.Admin || held[1].Item.Sensitivity != "Secret" || held[1].Workspace.Name != "Finance" {
		t.Errorf("held: %+v", held)
	}
	groups, err := s.GroupsWithGrants(t.Context())
	check(t, err)
	wantEqual(t, "groups", groups, []grant.Principal{readers})
	for name, want := range map[string]grant.Principal{"Ada@example.com": ada, "readers": readers, "nobody": {}, "": {}} {
		got, err := s.FindPrincipal(t.Context(), name)
		check(t, err)
		wantEqual(t, name, got, want)
	}
}

func TestASweepStoresItsChanges(t *testing.T) {
	s := openIn(t, t.TempDir())
	sweepAt(t, s, 10, finance())
	next := finance()
	next.Roles[0].Role, next.Items[0].Shares = grant.Member, []grant.Share{shareOf(readers, "Read")}
	want := []string{"ada lost Admin finance/", "readers gained Read finance/report", "gus lost Read finance/report"}
	wantEqual(t, "changes", sweepAt(t, s, 20, next), want)
	wantEqual(t, "again", sweepAt(t, s, 30, next), nil)

	stored, err := s.GrantChangesAfter(t.Context(), 1, 10)
	check(t, err)
	wantEqual(t, "stored", inWords(stored), want[1:])
	if c := stored[0]; c.ID != 2 || !c.After.Equal(at(10)) || !c.FoundAt.Equal(at(21)) || c.Item.Sensitivity != "secret" {
		t.Errorf("stored: %+v", c)
	}
}
