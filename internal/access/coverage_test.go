package access

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

var (
	ada  = grant.Principal{ID: "ada", Type: grant.User}
	team = grant.Principal{ID: "team", Type: grant.Group}
)

func TestSamplesCountWhatIsReachedInOneWayOnly(t *testing.T) {
	role := func(p grant.Principal, workspace string) grant.Held {
		return grant.Held{Principal: p, Workspace: grant.Workspace{ID: workspace}, Role: grant.Viewer}
	}
	share := func(p grant.Principal, id string) grant.Held {
		return grant.Held{Principal: p, Item: grant.Item{ID: id, Type: "Report"}}
	}
	held := []grant.Held{
		role(ada, "own"), role(team, "team's"), share(ada, "s"), share(team, "g2"), share(team, "g3"),
		share(ada, "both"), share(team, "both"), share(grant.Everyone(grant.Organization), "linked"),
		{Principal: ada, Item: grant.Item{ID: "copy", Type: "Report", App: "app", Original: "in-app"}},
	}
	items := map[string][]Item{
		"own":    {{"r1", "Report"}, {"r2", "Report"}, {"both", "Report"}, {"lake", "Lakehouse"}},
		"team's": {{"g1", "Report"}, {"g2", "Report"}, {"linked", "Report"}, {"in-app", "Report"}},
	}
	scan := Scan{Scope: Scope{"Report"}, Holdings: parse("Report/r1=Read Report/s=Read Report/both=Read Report/linked=Read Report/in-app=Read")}
	want := []Sample{{Way: ByRole, Items: 2, Listed: 1}, {Way: ByShare, Items: 1, Listed: 1}, {Way: ByGroup, Items: 3}}
	if diff := cmp.Diff(want, Samples(scan, held, items)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestUnlistedTakesEnoughSamples(t *testing.T) {
	for _, c := range []struct {
		users, items, listed int // the last two for each user
		want                 bool
	}{{0, 0, 0, false}, {2, 500, 0, false}, {3, 6, 0, false}, {4, 5, 0, true}, {3, 100, 4, true}, {3, 100, 5, false}} {
		coverage := Coverage{}
		for range c.users {
			coverage.Add([]Sample{{Way: ByGroup, Items: c.items, Listed: c.listed}})
		}
		if got := coverage.Unlisted(ByGroup); got != c.want || coverage.Unlisted(ByRole) {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}
