package access

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// parse reads "Type/id=Read+Write" words. The name of an item is its id. A word
// that ends in "~" lacks the key additionalPermissions, and one in "^" the key permissions.
func parse(listing string) Holdings {
	h, speller := Holdings{}, NewSpeller()
	for word := range strings.FieldsSeq(listing) {
		item, permissions, _ := strings.Cut(strings.TrimRight(word, "~^"), "=")
		itemType, id, _ := strings.Cut(item, "/")
		r := Record{ID: id, Type: itemType, Name: id, Permissions: strings.Split(permissions, "+"), AdditionalPermissions: []string{}}
		switch word[len(word)-1] {
		case '~':
			r.AdditionalPermissions = nil
		case '^':
			r.Permissions, r.AdditionalPermissions = nil, r.Permissions
		}
		speller.Add(h, r)
	}
	return h
}

// format is the reverse of parse. A doubted holding ends in "?".
func format(h Holdings) string {
	var words []string
	for item, holding := range h {
		word := item.Type + "/" + item.ID + "=" + strings.Join(holding.Permissions, "+")
		if holding.Doubt != nil {
			word += "?"
		}
		words = append(words, word)
	}
	slices.Sort(words)
	return strings.Join(words, " ")
}

var unfiltered = Scope{}.Listings()

// step is one scan, and what must follow from it.
type step struct {
	listing      string
	scope        Scope
	fullPages    []string
	contradicted map[Item]bool

	changes   []string // a privileged one ends in "!"
	holdings  string   // where it differs from listing
	unsettled bool
}

// scan returns the step as a user's scan number n, which starts at second 100n.
func (s step) scan(n int) Scan {
	start := time.Unix(int64(100*n), 0)
	return Scan{
		Holdings: parse(s.listing), Scope: s.scope, FullPages: s.fullPages, Contradicted: s.contradicted,
		Start: start, End: start.Add(time.Second),
	}
}

func play(t *testing.T, steps []step) {
	t.Helper()
	var known Known
	for i, step := range steps {
		before := format(known.Holdings)
		next, _, changes := Apply(known, step.scan(i+1), Privileged{"write"})

		var got []string
		for _, c := range changes {
			got = append(got, fmt.Sprintf("%s %s %s%s", c.Kind, c.ItemName, c.Permission, map[bool]string{true: "!"}[c.Privileged]))
		}
		if diff := cmp.Diff(step.changes, got); diff != "" {
			t.Errorf("scan %d: changes (-want +got):\n%s", i+1, diff)
		}
		want := step.holdings
		if want == "" {
			want = strings.NewReplacer("~", "", "^", "").Replace(step.listing)
		}
		if format(next.Holdings) != want {
			t.Errorf("scan %d: holdings are %q, want %q", i+1, format(next.Holdings), want)
		}
		if next.Unsettled != step.unsettled || next.Doubted != (step.unsettled || strings.Contains(want, "?")) {
			t.Errorf("scan %d: Unsettled is %t and Doubted %t", i+1, next.Unsettled, next.Doubted)
		}
		if format(known.Holdings) != before {
			t.Errorf("scan %d: Apply modified the old holdings", i+1)
		}
		known = next
	}
}
