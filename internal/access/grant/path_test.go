package grant

import (
	"strings"
	"testing"
)

func pathLines(paths []Path) (lines []string) {
	if paths == nil {
		return []string{"unknown"}
	}
	for _, p := range paths {
		words := append([]string{string(p.Kind), string(p.Role)}, p.Permissions...)
		for _, g := range p.Groups {
			words = append(words, "> "+g.Name)
		}
		lines = append(lines, strings.Join(strings.Fields(strings.Join(words, " ")), " "))
	}
	return lines
}

func TestPaths(t *testing.T) {
	nested := groupsOf(map[string][]string{"outer": {"inner"}, "inner": {"ada", "outer"}})
	byApp := share(ada, "Read")
	byApp.ByApp = true
	unknown := []string{"unknown"}
	for name, tc := range map[string]struct {
		groups *Groups
		user   Principal
		roles  []RoleGrant
		item   Item
		want   []string
	}{
		"roles first, the highest at the front": {
			nested, ada,
			[]RoleGrant{{ada, Viewer}, {bob, Admin}, {outer, Member}},
			lake(share(inner, "Read")),
			[]string{"role Member > Inner > Outer", "role Viewer", "share Read > Inner"},
		},
		"the shortest way into a group": {
			groupsOf(map[string][]string{"outer": {"inner", "ada"}, "inner": {"ada"}}), ada, roles(outer, Viewer), lake(),
			[]string{"role Viewer > Outer"},
		},
		"two sources of one share": {
			nil, ada, nil, lake(from(FromSweep, share(ada, "Read Write")), from(FromDetails, share(ada, "ReadAll"))),
			[]string{"share Read ReadAll Write"},
		},
		"an app beside a share":           {nil, ada, nil, lake(share(ada, "Read"), byApp), []string{"share Read", "app Read"}},
		"the organization":                {nil, ada, nil, lake(share(org, "Read"), share(web, "Read")), []string{"organization Read"}},
		"the organization has no guests":  {nil, guest, nil, lake(share(org, "Read")), nil},
		"a user known by UPN alone":       {nil, Principal{Type: User, Name: ada.Name}, roles(ada, Admin), lake(), []string{"role Admin"}},
		"none":                            {nested, bob, roles(outer, Admin), lake(share(ada, "Read")), nil},
		"the item's users are unknown":    {nested, bob, nil, Item{ID: "lake"}, unknown},
		"a group with the directory off":  {nil, ada, roles(outer, Admin), lake(), unknown},
		"a group, and a user with no id":  {nested, Principal{Type: User, Name: bob.Name}, nil, lake(share(outer, "Read")), unknown},
		"a nested group is not listed":    {groupsOf(map[string][]string{"outer": {"inner"}}), ada, roles(outer, Admin), lake(), unknown},
		"a known path beside unsure ones": {nil, ada, roles(outer, Admin), lake(share(ada, "Read")), []string{"share Read"}},
	} {
		place := Place{Workspace{Roles: tc.roles}, tc.item}
		wantLines(t, name, pathLines(tc.groups.Reach(tc.user).Paths(place)), tc.want)
	}
}

func TestContext(t *testing.T) {
	reach := groupsOf(map[string][]string{"outer": {"inner"}, "inner": {"ada"}}).Reach(ada)
	wantLines(t, "holders", reach.Holders(), []string{"inner", "outer", "ada"})
	if c := reach.Context(Place{}); c.Paths != nil || c.WorkspaceID != "" {
		t.Errorf("an unknown item has the context %+v", c)
	}
	item := lake()
	item.Sensitivity = "Confidential"
	c := reach.Context(Place{contents(roles(outer, Viewer)).Workspace, item})
	if c.WorkspaceID != "ws" || c.Workspace != "Finance" || c.Sensitivity != "Confidential" || len(c.Paths) != 1 {
		t.Fatalf("the context is %+v", c)
	}
	if p := c.Paths[0]; p.Group() != "Outer" || !p.Gives("Lakehouse", "Read") || p.Gives("Lakehouse", "Write") {
		t.Errorf("the path is %+v", p)
	}
}
