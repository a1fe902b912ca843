package explorer

import (
	"cmp"
	"maps"
	"net/url"
	"strconv"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	pageRows   = 50
	latestRows = 5
)

// frame is what every page has. A link is Root followed by a path from this file.
type frame struct {
	Root, Section, Title string
	Self                 string // this page without its parameters
	Filters              url.Values
}

func (r *request) frame(section, title string) frame {
	f := frame{r.root(), section, title, r.root() + r.in.URL.EscapedPath()[1:], url.Values{}}
	maps.Copy(f.Filters, r.filters)
	if r.itemType != "" {
		f.Filters.Set("type", r.itemType) // respelt, so that a form can select it
	}
	return f
}

// table is a page of a list with its links, which are "" where there is none.
type table[R any] struct {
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
	t := table[R]{Rows: page.Rows, CSV: link("api/v1/"+api, "format", "csv"), JSON: link("api/v1/"+api, "", "")}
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

// changeTable is a table of changes, without the columns that its page makes plain.
type changeTable struct {
	table[change]
	Root               string
	HideUser, HideItem bool
	All                string // the whole of a history that is cut short
}

// latest returns the newest changes, and a link to the changes page with a query.
func (r *request) latest(f store.ChangeFilter, all url.Values) (changeTable, error) {
	page, err := r.history(f)(store.Paging{Limit: latestRows})
	return changeTable{
		table: table[change]{Rows: page.Rows}, Root: r.root(), HideUser: len(f.Users) > 0,
		All: r.root() + withQuery("changes", all),
	}, err
}

func withQuery(path string, query url.Values) string {
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

func itemQuery(i access.Item) url.Values {
	query := url.Values{"item": {i.ID}}
	if i.Type != "" {
		query.Set("type", i.Type)
	}
	return query
}

func userPath(name string) string { return "users/" + url.PathEscape(name) }

// UserPath returns the path of the user's page.
func (s standing) UserPath() string { return userPath(s.User) }

// UserPath returns the path of the user's page. The name of a user who left may
// since have gone to another account.
func (c change) UserPath() string {
	if c.Watched {
		return userPath(c.User)
	}
	return userPath(cmp.Or(string(c.ObjectID), c.User))
}

// Path returns the path of the change's page.
func (c change) Path() string { return "changes/" + strconv.FormatInt(c.ID, 10) }

// ItemPath returns the path of the item's page.
func (i item) ItemPath() string {
	return withQuery("items/"+url.PathEscape(string(i.ID)), url.Values{"type": {string(i.Type)}})
}
