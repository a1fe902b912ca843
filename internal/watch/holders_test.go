package watch

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

func person(id string, t grant.PrincipalType) grant.Principal {
	return grant.Principal{ID: id, Type: t, Name: id + "@contoso.com"}
}

func TestHolders(t *testing.T) {
	user, guest := person("ada", grant.User), person("zoe", grant.Guest)
	outer, inner := grant.Principal{ID: "outer", Type: grant.Group}, grant.Principal{ID: "inner", Type: grant.Group}
	groups := grant.NewGroups(map[string][]string{"outer": {"inner"}, "inner": {"ada", "zoe"}},
		map[string]grant.Principal{"outer": outer, "inner": inner, "ada": user, "zoe": guest})
	for name, c := range map[string]struct {
		held grant.Holder
		want []grant.Principal
	}{
		"a viewer":             {grant.Holder{Principal: user, Role: grant.Viewer}, nil},
		"a contributor":        {grant.Holder{Principal: user, Role: grant.Contributor}, []grant.Principal{user}},
		"a plain share":        {grant.Holder{Principal: user, Permissions: []string{"Read"}}, nil},
		"a privileged share":   {grant.Holder{Principal: user, Permissions: []string{"Read", "ReadAll"}}, []grant.Principal{user}},
		"a guest who reads":    {grant.Holder{Principal: guest, Permissions: []string{"Read"}}, []grant.Principal{guest}},
		"a group of viewers":   {grant.Holder{Principal: outer, Role: grant.Viewer}, []grant.Principal{guest}},
		"a group of admins":    {grant.Holder{Principal: outer, Role: grant.Admin}, []grant.Principal{user, guest}},
		"an application":       {grant.Holder{Principal: grant.Principal{ID: "app", Type: grant.ServicePrincipal}, Role: grant.Admin}, nil},
		"the organization":     {grant.Holder{Principal: grant.Everyone(grant.Organization), Permissions: []string{"Write"}}, nil},
		"a group not yet read": {grant.Holder{Principal: grant.Principal{ID: "new", Type: grant.Group}, Role: grant.Admin}, nil},
	} {
		if got := Holders([]grant.Holder{c.held, c.held}, groups, access.Privileged{"Write", "readall"}); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestHoldersOnTheRoster(t *testing.T) {
	const adaID, oldID = "00000000-0000-0000-0000-00000000000a", "00000000-0000-0000-0000-00000000000b"
	holder, former := grant.Principal{ID: adaID, Type: grant.User, Name: ada}, grant.Principal{ID: oldID, Type: grant.Guest, Name: ada}
	named := func(user string) List { return List{Name: "named", Users: []string{user}} }
	spaces := func(holders ...grant.Principal) List { return List{Name: "spaces", Holders: holders} }
	for name, c := range map[string]struct {
		lists   []List
		limit   int
		known   map[string]Person
		want    []User
		omitted int
	}{
		"an earlier list names them": {lists: []List{named(ada), spaces(holder)}, limit: 1, want: []User{{UPN: ada, List: "named"}}},
		"a later list names them":    {lists: []List{spaces(holder), named(ada)}, limit: 1, want: []User{{UPN: ada, ObjectID: adaID, List: "spaces"}}},
		"no room":                    {lists: []List{spaces(holder), named(bob)}, limit: 1, want: []User{{UPN: bob, List: "named"}}, omitted: 1},
		"renamed": {
			lists: []List{spaces(holder)}, limit: 1, known: map[string]Person{adaID: {UPN: bob}},
			want: []User{{UPN: bob, ObjectID: adaID, List: "spaces"}},
		},
		"two accounts of one name": {
			lists: []List{spaces(holder, former)}, limit: 2,
			want: []User{{UPN: ada, ObjectID: adaID, List: "spaces"}, {ObjectID: oldID, Guest: true, List: "spaces"}},
		},
		"the name has passed on": {
			lists: []List{spaces(former), named(ada)}, limit: 2, known: map[string]Person{adaID: {UPN: ada}},
			want: []User{{ObjectID: oldID, Guest: true, List: "spaces"}, {UPN: ada, ObjectID: adaID, List: "named"}},
		},
	} {
		lists := &Lists{All: c.lists, Limit: c.limit}
		for _, list := range c.lists {
			lists.Users = append(lists.Users, list.Users...)
		}
		r := NewRoster(lists, NewDirectory(Known{People: c.known}))
		if diff := cmp.Diff(c.want, r.Users); diff != "" || r.Omitted != c.omitted {
			t.Errorf("%s: %d omitted, want %d; users (-want +got):\n%s", name, r.Omitted, c.omitted, diff)
		}
	}
}
