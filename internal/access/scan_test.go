package access

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Seeded(m, testenv.Size(1000, 100))) }

func TestSummaryAndTheTimesOfAChange(t *testing.T) {
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	// A doubted first scan dates the changes after it. A later one does not.
	known, _, _ := Apply(Known{}, step{listing: "Lakehouse/a=Read", scope: both}.scan(1), nil)
	known, _, _ = Apply(known, step{listing: "Lakehouse/b=Read", scope: both}.scan(2), nil)
	scan := step{listing: "Lakehouse/b=Read", scope: lakehouses}.scan(3)
	scan.Pages, scan.Trigger, scan.FoundAt = 7, "confirm", at(350)
	known, record, changes := Apply(known, scan, Privileged{"Read"})

	for _, diff := range []string{
		cmp.Diff(Summary{Scope: lakehouses, ScanStart: at(300), LastSuccess: at(301), Cost: 7, Totals: Totals{Granted: 1, Revoked: 1}}, known.Summary),
		cmp.Diff(ScanRecord{Start: at(300), End: at(301), Scope: lakehouses, Trigger: "confirm"}, record),
		cmp.Diff([]Change{{Item{"a", "Lakehouse"}, "a", "Read", Revoked, true, at(100), at(350)}}, changes),
	} {
		if diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
}

func TestRecordSaysWhatNoChangeDoes(t *testing.T) {
	var known Known
	for i, tc := range []struct {
		listing           string
		scope             Scope
		baseline, doubted bool
		adjusted          string
	}{
		{"Lakehouse/a=Read", lakehouses, true, false, "Lakehouse/a"},
		{"Lakehouse/a=Write", lakehouses, false, false, ""},
		{"Lakehouse/a=Write", both, true, true, ""},
		{"Lakehouse/a=Read Report/b=Read~", both, true, true, "Report/b"},
		{"Lakehouse/a=Read Report/b=Read+ViewOutput", both, true, false, "Report/b"},
		{"Lakehouse/a=Read", lakehouses, false, false, "Report/b"},
		{"Lakehouse/a=Read /c=Read", nil, true, false, "Unknown/c"},
		{"Lakehouse/a=Read Notebook/c=Read", nil, false, false, "Notebook/c Unknown/c"},
		{"Lakehouse/a=Read Notebook/c=Read Map/d=", nil, false, true, "Map/d"},
		{"Lakehouse/a=Read Notebook/c=Read", nil, false, false, "Map/d"},
	} {
		var r ScanRecord
		known, r, _ = Apply(known, step{listing: tc.listing, scope: tc.scope}.scan(i+1), nil)
		var adjusted []string
		for _, item := range r.Adjusted {
			adjusted = append(adjusted, item.Type+"/"+item.ID)
		}
		if r.Baseline != tc.baseline || r.Doubted != tc.doubted || strings.Join(adjusted, " ") != tc.adjusted {
			t.Errorf("scan %d: got %+v, want %+v", i+1, r, tc)
		}
	}
}

// anyStep draws an answer that may be odd in every way.
var anyStep = rapid.Custom(func(t *rapid.T) step {
	words := rapid.SliceOfN(rapid.StringMatching(`(Lakehouse|Report|App|)/([abc]|`+zeroID+`)=(Read)?(\+Write)?(\+ReadAll)?[~^]?`), 0, 6)
	return step{
		listing:   strings.Join(words.Draw(t, "words"), " "),
		scope:     rapid.SampledFrom([]Scope{nil, both, lakehouses}).Draw(t, "scope"),
		fullPages: rapid.SampledFrom([][]string{nil, unfiltered, lakehouses}).Draw(t, "full"),
	}
})

func TestUndoingTheChangesGivesTheHoldingsFromBefore(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var known Known
		for i, step := range rapid.SliceOfN(anyStep, 2, 8).Draw(t, "steps") {
			next, record, changes := Apply(known, step.scan(i+1), nil)
			undone := maps.Clone(next.Holdings)
			for _, c := range changes {
				held := without(undone[c.Item].Permissions, []string{c.Permission})
				if !c.Kind.Gain() {
					held = append(held, c.Permission)
				}
				if undone[c.Item] = (Holding{Permissions: held}); c.Kind == Granted && len(held) == 0 {
					delete(undone, c.Item)
				}
			}
			described := func(h Holdings) string {
				rest := Holdings{}
				for item, holding := range h {
					if !slices.Contains(record.Adjusted, item) {
						rest[item] = Holding{Permissions: slices.Sorted(slices.Values(holding.Permissions))}
					}
				}
				return format(rest)
			}
			if got, want := described(undone), described(known.Holdings); got != want {
				t.Fatalf("scan %d: undone to %q, want %q", i+1, got, want)
			}
			known = next
		}
	})
}

// Doubt costs scans, so it must end whatever went before.
func TestALastingAnswerIsBelieved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		steps := rapid.SliceOfN(anyStep, 1, 6).Draw(t, "steps")
		last := steps[len(steps)-1]
		last.listing = strings.ReplaceAll(" "+last.listing, " /", " Map/") // the type of an untyped item depends on the past
		steps[len(steps)-1] = last
		var known Known
		for i, step := range append(steps, last) {
			known, _, _ = Apply(known, step.scan(i+1), nil)
		}
		want := parse(last.listing)
		maps.DeleteFunc(want, func(item Item, _ Holding) bool { return !last.scope.Covers(item.Type) })
		if format(known.Holdings) != format(want) || known.Doubted {
			t.Fatalf("after two like answers the holdings are %q, want %q; Doubted is %t", format(known.Holdings), format(want), known.Doubted)
		}
	})
}
