package store

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// largeTenant returns workspaces of 40 items, each shared with 10 of 10,000 users.
func largeTenant(workspaces int) (all []grant.Contents) {
	random := rand.New(rand.NewPCG(1, 2))
	id := func() string { return fmt.Sprintf("%016x%016x0000", random.Uint64(), random.Uint64()) }
	users := make([]grant.Principal, 10_000)
	for i := range users {
		users[i] = grant.Principal{ID: id(), Type: grant.User, Name: fmt.Sprintf("user%d@example.com", i)}
	}
	for i := range workspaces {
		c := grant.Contents{Workspace: grant.Workspace{ID: id(), Name: fmt.Sprint("Workspace ", i)}}
		c.Roles = []grant.RoleGrant{{Principal: ada, Role: grant.Admin}, {Principal: readers, Role: grant.Viewer}}
		for j := range 40 {
			item := grant.Item{ID: id(), Type: "Report", Name: fmt.Sprint("Report ", j), SharesKnown: true}
			for range 10 {
				item.Shares = append(item.Shares, shareOf(users[random.IntN(len(users))], "Read", "Reshare"))
			}
			c.Items = append(c.Items, item)
		}
		all = append(all, c)
	}
	return all
}

func TestAnUnchangedTenantWritesAlmostNothing(t *testing.T) {
	s := openIn(t, t.TempDir())
	tenant := largeTenant(10)
	sweep := func(second int64) (written int64, altered bool) {
		check(t, s.tryEmptyingLog())
		swept, err := s.CommitSweeps(at(second), at(second+1), tenant...)
		check(t, err)
		return fileSize(t, s.path+"-wal"), slices.ContainsFunc(swept, func(w Swept) bool { return w.Altered })
	}
	first, _ := sweep(10)
	for _, c := range tenant {
		slices.Reverse(c.Roles)
		slices.Reverse(c.Items)
		slices.Reverse(c.Items[0].Shares)
	}
	if again, altered := sweep(20); again*50 > first || altered {
		t.Errorf("in another order it wrote %d bytes after %d; altered: %t", again, first, altered)
	}
	tenant[3].Items[0].Shares = tenant[3].Items[0].Shares[1:]
	if one, _ := sweep(30); one*10 > first {
		t.Errorf("one lost share wrote %d bytes after %d", one, first)
	}
}

func TestEveryDifferenceAltersTheDigest(t *testing.T) {
	for name, edit := range map[string]func(*grant.Contents){
		"name":         func(c *grant.Contents) { c.Name = "Money" },
		"personal":     func(c *grant.Contents) { c.Personal = true },
		"role":         func(c *grant.Contents) { c.Roles[0].Role = grant.Member },
		"UPN":          func(c *grant.Contents) { c.Roles[0].Principal.Name = "lovelace@example.com" },
		"label":        func(c *grant.Contents) { c.Items[0].LabelID = "" },
		"created":      func(c *grant.Contents) { c.Items[0].Created = at(5) },
		"shares known": func(c *grant.Contents) { c.Items[2].SharesKnown = false },
		"permission":   func(c *grant.Contents) { c.Items[0].Shares[0].Permissions = []string{"Read", "Write"} },
		"swap":         func(c *grant.Contents) { c.Items[0].Shares, c.Items[1].Shares = c.Items[1].Shares, c.Items[0].Shares },
	} {
		edited := finance()
		if edit(&edited); digestOf(edited) == digestOf(finance()) {
			t.Errorf("another %s has the same digest", name)
		}
	}
}

func TestAnOlderResultChangesNothing(t *testing.T) {
	s := openIn(t, t.TempDir())
	sweepAt(t, s, 20, finance())
	older := finance()
	older.Roles = nil
	swept, err := s.CommitSweeps(at(10), at(30), older)
	check(t, err)
	wantEqual(t, "swept", swept, []Swept{{WorkspaceHead: WorkspaceHead{grant.Workspace{ID: "finance", Name: "Finance"}, 2, at(20)}}})
	wantRows(t, s, "role FROM roles", "Admin")
}

func TestAnItemThatMovesIsPlacedWhereItIs(t *testing.T) {
	s := openIn(t, t.TempDir())
	from, to := finance(), grant.Contents{Workspace: grant.Workspace{ID: "sales"}}
	sweepAt(t, s, 10, to, from)
	from.Items, to.Items = from.Items[:2], from.Items[2:]
	for i, workspace := range []grant.Contents{to, from} {
		sweepAt(t, s, int64(20+10*i), workspace)
		places, err := s.Places(t.Context(), []string{"lake"})
		check(t, err)
		wantEqual(t, "workspace", places["lake"].Workspace.ID, "sales")
	}
}

func TestWhatIsGoneIsPlacedUntilItIsPruned(t *testing.T) {
	s := openIn(t, t.TempDir())
	sweepAt(t, s, 10, finance())
	next := finance()
	next.Items, next.Roles[0].Role = next.Items[1:], grant.Member
	sweepAt(t, s, 20, next)
	check(t, s.MarkGone(at(40), []string{"finance"}))

	held, err := s.Held(t.Context(), []string{"ada", "gus", "readers"})
	check(t, err)
	groups, err := s.GroupsWithGrants(t.Context())
	check(t, err)
	overview, err := s.Overview(t.Context(), "finance")
	check(t, err)
	places, err := s.Places(t.Context(), []string{"report", "lake"})
	check(t, err)
	wantEqual(t, "held, groups, items and places", []int{len(held), len(groups), overview.Items, len(places)}, []int{0, 0, 0, 2})

	check(t, s.Prune(t.Context(), at(15)))
	wantRows(t, s, "count(*) FROM workspace_items", "3")
	wantRows(t, s, "id FROM grant_changes", "1")
	check(t, s.Prune(t.Context(), at(30)))
	wantRows(t, s, "item_id FROM workspace_items ORDER BY 1", "copy", "lake")
	wantRows(t, s, "object_id FROM principals ORDER BY 1", "ada", "readers")
	wantRows(t, s, "id FROM grant_changes")
	check(t, s.Prune(t.Context(), at(50)))
	for _, table := range []string{"workspaces", "sweeps", "roles", "workspace_items", "shares", "principals"} {
		wantRows(t, s, "1 FROM "+table)
	}
}

func TestErasingLeavesNoRow(t *testing.T) {
	s := openIn(t, t.TempDir())
	tenant := largeTenant(workspaceBatch + 1)
	sweepAt(t, s, 10, tenant...)
	tenant[0].Roles = nil
	sweepAt(t, s, 20, tenant[0])
	erased, err := s.EraseInventory(t.Context(), false)
	check(t, err)
	wantEqual(t, "erased", erased, len(tenant))
	for _, table := range []string{"workspaces", "workspace_items", "shares", "principals", "grant_changes"} {
		wantRows(t, s, "1 FROM "+table)
	}
}
