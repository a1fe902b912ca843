package explorer

import (
	"image"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

func TestBoxesStayApartAndInsideTheirPicture(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	some := func(caption string) node {
		n := random.IntN(3)
		return node{Caption: caption, Name: strings.Repeat("a name ", 4*n) + strconv.Itoa(n), Grant: caption == "grant"}
	}
	for range 200 {
		chains := make([]chain, 1+random.IntN(drawnChains))
		for i := range chains {
			chains[i] = chain{some("user")}
			for range random.IntN(drawnAlike + 1) {
				chains[i] = append(chains[i], some("group"))
			}
			chains[i] = append(chains[i], chain{some("grant"), some("item")}[random.IntN(2):]...)
		}
		for _, d := range newPicture(chains).Drawings {
			var taken []image.Rectangle
			for _, b := range d.Boxes {
				r := image.Rect(b.X, b.Y, b.X+b.Width, b.Y+b.Height)
				if r.Empty() || !r.In(image.Rect(0, 0, d.Width, d.Height)) || slices.ContainsFunc(taken, r.Overlaps) {
					t.Fatalf("%s, %v is outside or on another box: %v", d.Class, r, chains)
				}
				taken = append(taken, r)
			}
		}
	}
}

func TestTheRestOfAMembershipsItemsFollowItsRole(t *testing.T) {
	f := inventoryFixture(t)
	r := f.handler.(*explorer).newRequest(nil, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/findings/1", nil))
	changes, err := r.history(store.ChangeFilter{ID: 4})(store.Paging{Limit: 1})
	f.must(err)
	// Only a group whose grants are all in one workspace gives its finding that workspace.
	for workspace, want := range map[string]string{financeID: "Member of", "": "Group"} {
		joined := finding.Finding{Labels: finding.Labels{Kind: finding.Membership}, TargetID: "g-1", WorkspaceID: workspace, Users: 1, Items: 5}
		chains := r.changeChains(wholeFinding{findingRecord: newFinding(joined), stored: &joined}, changes.Rows)
		if rest := chains[len(chains)-1]; rest[len(rest)-2].Caption != want {
			t.Errorf("got %v, want the rest to follow %q", rest, want)
		}
	}
}

func TestWrap(t *testing.T) {
	for name, want := range map[string]string{
		"ada@example.com":                           "ada@example.com",
		"auditor_example.org#ext#@example.com":      "auditor_example.org#ext#|@example.com",
		"Sales figures of the northern region 2026": "Sales figures of the|northern region 2026",
		strings.Repeat("x", 100):                    strings.Repeat("x", nodeLetters-1) + "…",
		strings.Repeat("売", 20):                     strings.Repeat("売", 13) + "…",
	} {
		if got := strings.Join(wrap(name), "|"); got != want {
			t.Errorf("%q wraps as %q, want %q", name, got, want)
		}
	}
}

func TestGainsAndLossesShareOneScale(t *testing.T) {
	c := newChart(spans()[1], []store.Tally{{Start: march(1, 0), Gained: 8, PrivilegedGained: 4}, {Start: march(1, 1), Lost: 2}}, "./")
	gained, lost := c.Bars[0], c.Bars[1]
	if gained.Y != c.Top || gained.Height != 4*lost.Height || gained.Height != 2*gained.Dark || lost.Y != c.Zero || lost.Y+lost.Height != c.Bottom {
		t.Errorf("the chart is %+v", c)
	}
	mustHave(t, "a bar's link", lost.Href, "findings?direction=lost&from=2026-03-01T01%3A00%3A00.000Z&to=2026-03-01T01%3A59%3A59.999Z")
}
