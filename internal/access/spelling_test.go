package access

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
)

func TestAddMergesRecordsInAnyOrder(t *testing.T) {
	records := []Record{
		{ID: zeroID, Type: "Report", Name: "Second", Permissions: []string{"ReShare"}},
		{Type: "report", Name: "First", Permissions: []string{" read ", "", "Read"}},
		{ID: "A"},
	}
	want := Holdings{
		{zeroID, "Report"}: {Name: "First", Permissions: []string{"Read", "Reshare"}, Gaps: NoAdditionalPermissions},
		{"a", "Unknown"}:   {Gaps: NoPermissions | NoAdditionalPermissions},
	}
	for range 2 {
		got, speller := Holdings{}, NewSpeller()
		for _, r := range records {
			speller.Add(got, r)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
		slices.Reverse(records)
	}
}

func TestWordsKeepTheirStoredSpelling(t *testing.T) {
	h, speller := Holdings{}, NewSpeller()
	speller.Learn([]Count{{Type: "NewThing", Permissions: []string{"viewlogs"}}})
	speller.Add(h, Record{ID: "a", Type: "NEWTHING", Permissions: []string{"ViewLogs"}})
	if got := format(h); got != "NewThing/a=viewlogs" {
		t.Errorf("got %s", got)
	}
}

func TestAddBoundsOddText(t *testing.T) {
	odd := "\xff\x00" + strings.Repeat("é", 5000)
	h := Holdings{}
	NewSpeller().Add(h, Record{ID: odd, Type: odd, Name: odd, Permissions: []string{odd}})
	if len(h) != 1 {
		t.Fatalf("got %d holdings, want 1", len(h))
	}
	for item, holding := range h {
		for _, s := range []string{item.ID, item.Type, holding.Name, holding.Permissions[0]} {
			if !utf8.ValidString(s) || len(s) > maxNameBytes {
				t.Errorf("kept %d bytes, valid UTF-8: %t", len(s), utf8.ValidString(s))
			}
		}
	}
}

func TestCounts(t *testing.T) {
	got := parse("Report/a=Read Report/b=Read Report/c=Read+Write App/d=").Counts()
	want := []Count{{"App", nil, 1}, {"Report", []string{"Read"}, 2}, {"Report", []string{"Read", "Write"}, 1}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
