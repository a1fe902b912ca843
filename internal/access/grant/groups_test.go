package grant

import "testing"

func TestPeople(t *testing.T) {
	for name, tc := range map[string]struct {
		groups *Groups
		of     Principal
		want   []string
		whole  bool
	}{
		"a person":          {nil, guest, []string{"guest"}, true},
		"an application":    {nil, robot, nil, true},
		"with no directory": {nil, outer, nil, false},
		"nested, in a cycle, each once": {
			groupsOf(map[string][]string{"outer": {"ada", "inner", "robot"}, "inner": {"ada", "bob", "outer"}}), outer, []string{"ada", "bob"}, true,
		},
		"a nested group is not listed": {groupsOf(map[string][]string{"outer": {"ada", "inner"}}), outer, []string{"ada"}, false},
		"an empty group":               {groupsOf(map[string][]string{"outer": nil}), outer, nil, true},
	} {
		people, whole := tc.groups.People(tc.of)
		var ids []string
		for _, p := range people {
			ids = append(ids, p.ID)
		}
		wantLines(t, name, ids, tc.want)
		if whole != tc.whole {
			t.Errorf("%s: whole is %t", name, whole)
		}
	}
}

func TestDiffMembers(t *testing.T) {
	renamed := ada
	renamed.Name = "lovelace@example.com"
	old, now := []Principal{ada, bob}, []Principal{inner, renamed, inner}
	wantLines(t, "a baseline", changeLines(DiffMembers(outer, old, now, reading(0))), nil)
	wantLines(t, "changes", changeLines(DiffMembers(outer, old, now, reading(1))), []string{"inner gained outer", "bob lost outer"})
}
