package store

import (
	"reflect"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

func TestVerdictCompletesOnlyWhatWasUnknown(t *testing.T) {
	viewer := []grant.Path{{Kind: grant.ByRole, Role: grant.Viewer, Groups: []grant.Principal{{ID: "g", Name: "Analysts"}}}}
	later := grant.Context{WorkspaceID: "w2", Workspace: "Renamed", Sensitivity: "Secret", Paths: []grant.Path{{Kind: grant.ByApp}}}
	for name, c := range map[string]struct{ then, want grant.Context }{
		"unknown":       {grant.Context{}, later},
		"known":         {grant.Context{WorkspaceID: "w", Workspace: "Sales", Paths: viewer}, grant.Context{WorkspaceID: "w", Workspace: "Sales", Paths: viewer}},
		"no path":       {grant.Context{WorkspaceID: "w", Paths: []grant.Path{}}, grant.Context{WorkspaceID: "w", Paths: []grant.Path{}}},
		"paths unknown": {grant.Context{WorkspaceID: "w", Sensitivity: "General"}, grant.Context{WorkspaceID: "w", Sensitivity: "General", Paths: later.Paths}},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := Open(t.TempDir(), Options{Volatile: true})
			check(t, err)
			defer s.Close()
			stored := func() Change {
				page, err := s.Changes(t.Context(), ChangeFilter{}, Paging{Limit: 1})
				check(t, err)
				return page.Rows[0]
			}
			change := access.Change{Item: access.Item{ID: "a", Type: "Report"}, PreviousScan: s.clock.Now(), FoundAt: s.clock.Now()}
			check(t, s.Commit(Scan{User: User{ID: 1}, Changes: []access.Change{change}, Contexts: map[string]grant.Context{"a": c.then}}))
			if got := stored(); !reflect.DeepEqual(got.Context, c.then) || got.Finding != 0 || got.NewItem != nil {
				t.Errorf("as committed: %+v, want the context %+v and no verdict", got, c.then)
			}
			check(t, s.update("verdicts", func(w *writer) {
				w.putVerdicts([]finding.Verdict{{ID: 1, Finding: 7, NewItem: new(true), Context: later}})
			}))
			if got := stored(); !reflect.DeepEqual(got.Context, c.want) || got.Finding != 7 || got.NewItem == nil || !*got.NewItem {
				t.Errorf("as settled: %+v, want the context %+v, finding 7 and a new item", got, c.want)
			}
		})
	}
}
