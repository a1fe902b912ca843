package store

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// queryFixture is a store in which users 1 (ada) and 2 (bob) are watched, and
// user 3, an earlier ada, has left. Change n is found at second 10 + n/2.
func queryFixture(t *testing.T) *Store {
	t.Helper()
	s := openIn(t, t.TempDir())
	var (
		sales   = access.Item{ID: "aaaa-1", Type: "Lakehouse"}
		twin    = access.Item{ID: "bbbb-2", Type: "Report"}
		etudes  = access.Item{ID: "cccc-3", Type: "Report"}
		zeroApp = access.Item{ID: "0000", Type: "App"}
		zeroMap = access.Item{ID: "0000", Type: "Map"}
		old     = access.Item{ID: "dddd-4", Type: "Report"}
		gone    = access.Item{ID: "eeee-5", Type: "Notebook"}
		read    = []string{"Read"}
		write   = []string{"Read", "Write"}
	)
	n := int64(0)
	change := func(item access.Item, name, permission string, kind access.Kind) access.Change {
		n++
		return access.Change{
			Item: item, ItemName: name, Permission: permission, Kind: kind, Privileged: permission == "Write",
			PreviousScan: time.Unix(n, 0), FoundAt: time.Unix(10+n/2, 0),
		}
	}
	for _, scan := range []Scan{
		{
			User:    User{ID: 3, UPN: "ada@example.com", ObjectID: "id-3", LeftAt: time.Unix(20, 0)},
			New:     access.Holdings{sales: {Name: "Sales", Permissions: write}, old: {Name: "Old", Permissions: read}},
			Changes: []access.Change{change(old, "Old", "Read", access.Granted)},
		},
		{
			User: User{ID: 2, UPN: "bob@example.com", ObjectID: "id-2"},
			New:  access.Holdings{sales: {Name: "Sales", Permissions: read}, zeroApp: {Permissions: write}},
			Changes: []access.Change{
				change(gone, "Draft", "Read", access.Granted), change(gone, "Final", "Read", access.Revoked),
				change(access.Item{ID: "0000", Type: "Reflex"}, "Alarm", "Read", access.Revoked),
			},
		},
		{
			User: User{ID: 1, UPN: "ada@example.com", ObjectID: "id-1"},
			New: access.Holdings{
				sales:   {Name: "Sales", Permissions: write, Doubt: &access.Doubt{Missing: []string{"Write"}}},
				twin:    {Name: "sales", Permissions: read},
				etudes:  {Name: "ÉTUDES 100%", Permissions: read},
				zeroApp: {Permissions: read},
				zeroMap: {Name: "Atlas"},
			},
			Changes: []access.Change{change(sales, "Sales", "Write", access.Escalated), change(etudes, "ÉTUDES 100%", "Write", access.Reduced)},
		},
	} {
		check(t, s.Commit(scan))
	}
	return s
}

// readAllPages returns a list's rows as words. It fails unless small pages
// give the same, forwards and backwards.
func readAllPages[T any](t *testing.T, read func(Paging) (Page[T], error), word func(T) string) string {
	t.Helper()
	get := func(p Paging) (Page[T], []string) {
		page, err := read(p)
		check(t, err)
		var words []string
		for _, row := range page.Rows {
			words = append(words, word(row))
		}
		return page, words
	}
	_, all := get(Paging{Limit: 100})
	if limit := min(2, len(all)-1); limit > 0 {
		page, forwards := get(Paging{Limit: limit})
		if page.Previous != nil || len(forwards) != limit {
			t.Errorf("the first page of %d is %+v", limit, page)
		}
		words := forwards
		for page.Next != nil && len(forwards) <= len(all) {
			page, words = get(Paging{page.Next, limit})
			forwards = slices.Concat(forwards, words)
		}
		backwards := words
		for page.Previous != nil && len(backwards) <= len(all) {
			page, words = get(Paging{page.Previous, limit})
			backwards = slices.Concat(words, backwards)
		}
		if !slices.Equal(forwards, all) || !slices.Equal(backwards, all) {
			t.Errorf("pages of %d give %q forwards and %q backwards, want %q", limit, forwards, backwards, all)
		}
	}
	return strings.Join(all, " ")
}

func TestQueries(t *testing.T) {
	s, ctx := queryFixture(t), t.Context()
	privileges := access.Privileged{"WRITE"}
	expect := func(t *testing.T, asked any, got, want string) {
		t.Helper()
		if got != want {
			t.Errorf("%+v gives %q, want %q", asked, got, want)
		}
	}

	t.Run("UserHoldings", func(t *testing.T) {
		read := func(f HoldingFilter, order Order, word func(Holding) string) string {
			return readAllPages(t, func(p Paging) (Page[Holding], error) { return s.UserHoldings(ctx, 1, f, order, p) }, word)
		}
		itemType := func(h Holding) string { return h.Item.Type }
		for _, c := range []struct {
			filter HoldingFilter
			want   string
		}{
			{HoldingFilter{}, "App Map Lakehouse Report Report"},
			{HoldingFilter{Search: "ALE"}, "Lakehouse Report"},
			{HoldingFilter{Search: "sales report"}, "Report"},
			{HoldingFilter{Search: "AAAA"}, "Lakehouse"},
			{HoldingFilter{Type: "Map"}, "Map"},
			{HoldingFilter{Permission: "read"}, "App Lakehouse Report Report"},
			{HoldingFilter{Permission: "Rea"}, ""},
			{HoldingFilter{Privileged: new(true), Privileges: privileges}, "Lakehouse"},
			{HoldingFilter{Privileged: new(false), Privileges: privileges}, "App Map Report Report"},
			{HoldingFilter{Privileged: new(true)}, ""},
		} {
			expect(t, c.filter, read(c.filter, ByName, itemType), c.want)
		}
		stored := strings.Fields(read(HoldingFilter{}, AsStored, itemType))
		expect(t, "AsStored", strings.Join(slices.Sorted(slices.Values(stored)), " "), "App Lakehouse Map Report Report")
		whole := read(HoldingFilter{Type: "Lakehouse"}, ByName, func(h Holding) string { return fmt.Sprint(h) })
		expect(t, "a whole row", whole, "{ {aaaa-1 Lakehouse} Sales [Read Write] [Write]}")
	})

	t.Run("Holders", func(t *testing.T) {
		for _, c := range []struct {
			id     string
			filter HoldingFilter
			want   string
		}{
			{"aaaa-1", HoldingFilter{}, "ada:Lakehouse bob:Lakehouse"},
			{"aaaa-1", HoldingFilter{Search: "BOB@"}, "bob:Lakehouse"},
			{"aaaa-1", HoldingFilter{Search: "id-1"}, "ada:Lakehouse"},
			{"aaaa-1", HoldingFilter{Privileged: new(true), Privileges: privileges}, "ada:Lakehouse"},
			{"0000", HoldingFilter{}, "ada:App ada:Map bob:App"},
			{"0000", HoldingFilter{Type: "App"}, "ada:App bob:App"},
			{"dddd-4", HoldingFilter{}, ""},
		} {
			expect(t, c, readAllPages(t, func(p Paging) (Page[Holding], error) { return s.Holders(ctx, c.id, c.filter, p) },
				func(h Holding) string { return h.User[:3] + ":" + h.Item.Type }), c.want)
		}
	})

	t.Run("CountHolders", func(t *testing.T) {
		for item, want := range map[access.Item]string{
			{ID: "aaaa-1"}: "{2 1} <nil>", {ID: "dddd-4"}: "{0 0} <nil>",
			{ID: "0000"}: "{2 1} <nil>", {ID: "0000", Type: "Map"}: "{1 0} <nil>",
		} {
			expect(t, item, fmt.Sprint(s.CountHolders(ctx, item, privileges)), want)
		}
	})

	t.Run("Items", func(t *testing.T) {
		for filter, want := range map[*ItemFilter]string{
			{CountUpTo: 9}:                  "0000:2 0000:1 aaaa-1:2 bbbb-2:1 cccc-3:1",
			{CountUpTo: 1, Search: "sales"}: "aaaa-1:1 bbbb-2:1",
			{Search: "études"}:              "cccc-3:0",
			{Search: "%"}:                   "cccc-3:0",
			{Search: "lakehouse"}:           "aaaa-1:0",
			{Search: "BBBB-2"}:              "bbbb-2:0",
			{Search: "old"}:                 "",
			{Type: "Report"}:                "bbbb-2:0 cccc-3:0",
		} {
			expect(t, filter, readAllPages(t, func(p Paging) (Page[Item], error) { return s.Items(ctx, *filter, p) },
				func(i Item) string { return fmt.Sprintf("%s:%d", i.ID, i.Holders) }), want)
		}
	})

	t.Run("FindItems", func(t *testing.T) {
		for item, want := range map[access.Item]string{
			{ID: "aaaa-1"}:               "[{{aaaa-1 Lakehouse} Sales 0}] <nil>",
			{ID: "eeee-5"}:               "[{{eeee-5 Notebook} Final 0}] <nil>",
			{ID: "0000"}:                 "[{{0000 App}  0} {{0000 Map} Atlas 0}] <nil>",
			{ID: "0000", Type: "Reflex"}: "[{{0000 App}  0} {{0000 Map} Atlas 0} {{0000 Reflex} Alarm 0}] <nil>",
			{ID: "ffff"}:                 "[] <nil>",
		} {
			expect(t, item, fmt.Sprint(s.FindItems(ctx, item)), want)
		}
	})

	t.Run("FindAccounts", func(t *testing.T) {
		for user, want := range map[string]string{"ADA@example.com": "[1 3] <nil>", "id-3": "[3] <nil>", "ada": "[] <nil>", "": "[] <nil>"} {
			accounts, err := s.FindAccounts(ctx, user)
			var ids []int64
			for _, a := range accounts {
				ids = append(ids, a.ID)
			}
			expect(t, user, fmt.Sprint(ids, err), want)
		}
	})

	t.Run("Changes", func(t *testing.T) {
		for _, c := range []struct {
			filter ChangeFilter
			want   string
		}{
			{ChangeFilter{}, "6 5 4 3 2 1"},
			{ChangeFilter{ID: 4}, "4"},
			{ChangeFilter{Users: []int64{1, 3}}, "6 5 1"},
			{ChangeFilter{Users: []int64{2}, Item: access.Item{ID: "eeee-5"}}, "3 2"},
			{ChangeFilter{Item: access.Item{Type: "Report"}}, "6 1"},
			{ChangeFilter{Search: "Études"}, "6"},
			{ChangeFilter{Search: "bob final"}, "3"},
			{ChangeFilter{Search: "eeee"}, "3 2"},
			{ChangeFilter{Permission: "write"}, "6 5"},
			{ChangeFilter{Kind: access.Revoked}, "4 3"},
			{ChangeFilter{Privileged: new(false)}, "4 3 2 1"},
			{ChangeFilter{From: time.Unix(11, 0), To: time.Unix(12, 0)}, "5 4 3 2"},
		} {
			expect(t, c.filter, readAllPages(t, func(p Paging) (Page[Change], error) { return s.Changes(ctx, c.filter, p) },
				func(c Change) string { return fmt.Sprint(c.ID) }), c.want)
		}
	})

	t.Run("a cursor outlives its row", func(t *testing.T) {
		first, err := s.Changes(ctx, ChangeFilter{}, Paging{Limit: 3})
		check(t, err)
		_, err = s.write.Exec("DELETE FROM changes WHERE user = 2")
		check(t, err)
		rest, err := s.Changes(ctx, ChangeFilter{}, Paging{first.Next, 3})
		if err != nil || len(rest.Rows) != 1 || rest.Rows[0].ID != 1 {
			t.Errorf("after changes 4 to 2 have gone, the next page is %+v, %v", rest, err)
		}
	})
}

func TestHoldingsByNameCrossALongRunOfOtherItems(t *testing.T) {
	s := openIn(t, t.TempDir())
	others := make([]int, 2*itemsTriedPerRow+5)
	for i := range others {
		others[i] = 500 + i
	}
	check(t, s.Commit(Scan{User: User{ID: 1}, New: reports(100, 101, 102, 900, 901, 902)}))
	check(t, s.Commit(Scan{User: User{ID: 2}, New: reports(others...)}))
	got := readAllPages(t, func(p Paging) (Page[Holding], error) {
		return s.UserHoldings(t.Context(), 1, HoldingFilter{}, ByName, p)
	},
		func(h Holding) string { return h.Item.ID })
	if want := "100 101 102 900 901 902"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
