package store

import (
	"fmt"
	"slices"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

func TestBoundedPagesStopEarlyAndLoseNothing(t *testing.T) {
	s, item := openIn(t, t.TempDir()), access.Item{ID: "i", Type: "Report"}
	scan := Scan{User: User{ID: 1, UPN: "ada"}, Contexts: map[string]grant.Context{"i": {WorkspaceID: "w", Sensitivity: "l"}}}
	for id := 1; id <= 40; id++ {
		c := access.Change{Item: item, Permission: "Read", PreviousScan: at(0), FoundAt: at(10)}
		if id > 12 {
			c.FoundAt = at(20)
		}
		if slices.Contains([]int{1, 9, 10, 11, 12, 13, 33}, id) {
			c.Permission = "Write"
		}
		scan.Changes = append(scan.Changes, c)
	}
	check(t, s.Commit(scan))
	defer func(index, table int) { lookInIndex, lookInTable = index, table }(lookInIndex, lookInTable)
	lookInIndex, lookInTable = 3, 3

	for _, f := range []ChangeFilter{
		{},
		{Item: item},
		{Users: []int64{1, 2}},
		{From: at(10), To: at(20)},
		{Place: PlaceFilter{Workspaces: []string{"v", "w"}}},
		{Place: PlaceFilter{Labels: []Label{{ID: "l"}}}},
	} {
		f.Permission = "Write"
		for start, want := range map[*Cursor]string{nil: "[33 13 12 11 10 9 1]", {Back: true}: "[1 9 10 11 12 13 33]"} {
			var ids []int64
			pages := 0
			for cursor := start; pages == 0 || cursor != nil && pages < 100; pages++ {
				page, err := s.Changes(t.Context(), f, Paging{cursor, 2})
				check(t, err)
				if cursor = page.Next; start != nil {
					cursor = page.Previous
					slices.Reverse(page.Rows)
				}
				for _, c := range page.Rows {
					ids = append(ids, c.ID)
				}
			}
			if fmt.Sprint(ids) != want || pages < 10 || pages > 15 {
				t.Errorf("%+v from %v gives %v in %d pages, want %s from pages that look at 4 rows each", f, start, ids, pages, want)
			}
		}
	}
}
