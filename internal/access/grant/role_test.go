package grant

import "testing"

func TestRolesAreReadAndRanked(t *testing.T) {
	lower := NoRole
	for _, tc := range []struct {
		text string
		want Role
	}{{"viewer", Viewer}, {"Steward", "Steward"}, {"CONTRIBUTOR", Contributor}, {"Member", Member}, {"admin", Admin}} {
		r := ParseRole(tc.text)
		if r != tc.want || r.Documented() != (tc.text != "Steward") || !r.Above(lower) || lower.Above(r) || r.Above(r) {
			t.Errorf("%q is %q, want %q, next above %q", tc.text, r, tc.want, lower)
		}
		lower = r
	}
	if r := ParseRole("none"); r != NoRole {
		t.Errorf("none is %q", r)
	}
}

func TestWhatARoleGives(t *testing.T) {
	for _, tc := range []struct {
		role                 Role
		itemType, permission string
		want                 bool
	}{
		{NoRole, "Report", "Read", false},
		{Viewer, "Report", "Read", true},
		{Viewer, "SemanticModel", "Explore", false},
		{Viewer, "Warehouse", "ReadData", true},
		{Viewer, "Lakehouse", "ReadData", false},
		{Contributor, "Lakehouse", "ReadAll", true},
		{Contributor, "Hologram", "Teleport", true},
		{Contributor, "Report", "Reshare", false},
		{Member, "Report", "Reshare", true},
	} {
		if got := tc.role.Gives(tc.itemType, tc.permission); got != tc.want {
			t.Errorf("%+v: got %t", tc, got)
		}
	}
}
