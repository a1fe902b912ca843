package access

import (
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

var report = Item{"r", "Report"}

func viewedBy(p grant.Principal) grant.Place {
	return grant.Place{
		Workspace: grant.Workspace{ID: "w", Roles: []grant.RoleGrant{{Principal: p, Role: grant.Viewer}}},
		Item:      grant.Item{ID: report.ID, Type: report.Type, SharesKnown: true},
	}
}

func TestPathsAreUnknownWhileTheInventoryIsBehind(t *testing.T) {
	places, reach := map[string]grant.Place{"r": viewedBy(ada)}, new(grant.Groups).Reach(ada)
	for permission, paths := range map[string]int{"Read": 1, "ViewOutput": 1, "Write": 0} {
		got := Contexts([]Change{{Item: report, Kind: Escalated, Permission: permission}}, reach, places, nil)["r"]
		if got.WorkspaceID != "w" || len(got.Paths) != paths || paths == 0 && got.Paths != nil {
			t.Errorf("a viewer gains %s: got %+v, want %d paths", permission, got, paths)
		}
	}
}

func TestContradicted(t *testing.T) {
	gone, linked := viewedBy(ada), viewedBy(team)
	gone.Item.GoneAt = time.Unix(1, 0)
	linked.Item.Shares = []grant.Share{{Principal: grant.Everyone(grant.Organization), Permissions: []string{"Read"}}}
	for name, c := range map[string]struct {
		place grant.Place
		lost  string
		want  bool
	}{
		"the role gives it":    {viewedBy(ada), "Read", true},
		"the role does not":    {viewedBy(ada), "Write", false},
		"an unknown item":      {grant.Place{}, "Read", false},
		"a deleted item":       {gone, "Read", false},
		"only a link gives it": {linked, "Read", false},
	} {
		losses := []Change{{Item: report, Kind: Revoked, Permission: c.lost}}
		if got := Contradicted(losses, new(grant.Groups).Reach(ada), map[string]grant.Place{"r": c.place})[report]; got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
