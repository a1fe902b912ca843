package explorer

import (
	"cmp"
	"maps"
	"net/url"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	pageRows   = 50
	latestRows = 5
)

// table is a page of a list with its links, which are "" where there is none.
type table[R any] struct {
	links
	Rows                  []R
	First, Previous, Next string
	CSV, JSON             string
	// Unfinished says that the search stopped early: more rows may match behind Next.
	Unfinished bool
}

// newTable reads the page that was asked for. api is the list's path below /api/v1.
func newTable[R any](r *request, l list[R], api string) (table[R], error) {
	page, err := l(store.Paging{Cursor: r.cursor, Limit: pageRows})
	link := func(path, name, value string) string {
		query := maps.Clone(r.filters)
		if value != "" {
			query.Set(name, value)
		}
		return r.root() + withQuery(path, query)
	}
	self := r.in.URL.EscapedPath()[1:]
	t := table[R]{links: r.links(), Rows: page.Rows, CSV: link("api/v1/"+api, "format", "csv"), JSON: link("api/v1/"+api, "", "")}
	ahead := page.Next
	if r.cursor != nil && r.cursor.Back {
		ahead = page.Previous
	}
	t.Unfinished = len(page.Rows) < pageRows && ahead != nil
	if page.Previous != nil {
		t.Previous = link(self, "cursor", encodeCursor(page.Previous, r.in.Pattern))
	}
	if page.Next != nil {
		t.Next = link(self, "cursor", encodeCursor(page.Next, r.in.Pattern))
	}
	// A cursor can outlive every row beyond it.
	if page.Previous != nil || r.cursor != nil && len(page.Rows) == 0 {
		t.First = link(self, "", "")
	}
	return t, err
}

// firstRows returns the start of a list. Its First leads to the page with all of
// it, and its Next too if there is more.
func firstRows[R any](r *request, l list[R], rows int, path string) (table[R], error) {
	page, err := l(store.Paging{Limit: rows})
	t := table[R]{links: r.links(), Rows: page.Rows, First: r.root() + path}
	if page.Next != nil {
		t.Next = t.First
	}
	return t, err
}

// changeTable is a table of changes, without the columns that its page makes plain.
type changeTable struct {
	table[change]
	HideUser, HideItem bool
	HideFinding        bool
	All                string // the whole of a history that is cut short
}

// latest returns the newest changes, and a link to the changes page with a query.
func (r *request) latest(f store.ChangeFilter, all url.Values) (changeTable, error) {
	page, err := r.history(f)(store.Paging{Limit: latestRows})
	markTwins(page.Rows)
	return changeTable{
		table: table[change]{links: r.links(), Rows: page.Rows}, HideUser: len(f.Users) > 0,
		All: r.root() + withQuery("changes", all),
	}, err
}

func (i *item) self() *item { return i }

// markTwins marks the rows whose item looks like another one of the table.
func markTwins[R any, P interface {
	*R
	self() *item
}](rows []R) {
	type look struct{ name, itemType, workspace nullableString }
	first, several := map[look]nullableString{}, map[look]bool{}
	for pass := range 2 {
		for n := range rows {
			i := P(&rows[n]).self()
			l := look{i.Name, i.Type, i.Workspace}
			first[l] = cmp.Or(first[l], i.ID)
			several[l] = several[l] || first[l] != i.ID
			i.Twin = pass == 1 && several[l]
		}
	}
}
