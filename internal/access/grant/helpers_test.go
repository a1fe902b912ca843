package grant

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	ada   = Principal{ID: "ada", Type: User, Name: "ada@example.com", Mail: "a.l@example.com"}
	bob   = Principal{ID: "bob", Type: User, Name: "bob@example.com"}
	guest = Principal{ID: "guest", Type: Guest, Name: "guest#ext#@example.com"}
	robot = Principal{ID: "robot", Type: ServicePrincipal, Name: "Robot"}
	inner = Principal{ID: "inner", Type: Group, Name: "Inner"}
	outer = Principal{ID: "outer", Type: Group, Name: "Outer"}
	org   = Everyone(Organization)
	web   = Everyone(Internet)
)

func hour(n int) time.Time { return time.Date(2026, time.March, 2, n, 0, 0, 0, time.UTC) }

// reading returns the nth of hourly readings. The first, number 0, is a baseline.
func reading(n int) Reading {
	r := Reading{Start: hour(n), End: hour(n).Add(time.Minute)}
	if n > 0 {
		r.Previous = hour(n - 1)
	}
	return r
}

func share(p Principal, permissions string) Share {
	return Share{Principal: p, Permissions: strings.Fields(permissions)}
}

func lake(shares ...Share) Item {
	return Item{ID: "lake", Type: "Lakehouse", SharesKnown: true, Shares: shares}
}

func roles(p Principal, r Role) []RoleGrant { return []RoleGrant{{p, r}} }

func contents(roles []RoleGrant, items ...Item) Contents {
	return Contents{Workspace: Workspace{ID: "ws", Name: "Finance", Roles: roles}, Items: items}
}

func groupsOf(members map[string][]string) *Groups {
	principals := map[string]Principal{}
	for _, p := range []Principal{ada, bob, guest, robot, inner, outer} {
		principals[p.ID] = p
	}
	return NewGroups(members, principals)
}

func changeLines(changes []Change) (lines []string) {
	for _, c := range changes {
		lines = append(lines, strings.Join(strings.Fields(fmt.Sprint(c.Principal.ID, " ", c.Direction, " ", c.Access(), " ", c.Item.ID, c.Group.ID)), " "))
	}
	return lines
}

func shareLines(shares []Share) (lines []string) {
	for _, s := range shares {
		lines = append(lines, s.Principal.ID+" "+strings.Join(s.Permissions, " "))
	}
	return lines
}

func wantLines(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: %q, want %q", what, got, want)
	}
}
