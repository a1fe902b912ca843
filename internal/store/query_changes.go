package store

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Account is a user as the history knows them. Two can have the same name,
// where an account was deleted and made again.
type Account struct {
	ID             int64
	Name, ObjectID string
	LeftAt         time.Time // zero while watched
}

func (a *Account) fields() []any { return []any{&a.ID, &a.Name, &a.ObjectID, (*millis)(&a.LeftAt)} }

// FindAccounts returns the stored users with that name or object id, in any
// letter case: a watched one first, then the last to leave.
func (s *Store) FindAccounts(ctx context.Context, user string) ([]Account, error) {
	return readAll(s.reader(ctx), (*Account).fields, `SELECT id, name, object_id, left_at FROM users WHERE ?1 != '' AND ?1 IN (name, object_id)
		ORDER BY left_at DESC NULLS FIRST`, strings.ToLower(user))
}

// Change is an entry of the history.
type Change struct {
	ID   int64 // never used again
	User Account
	access.Change
	grant.Context // as on the day of the change

	Finding int64  // 0 for none, or none yet
	Actor   string // of the finding, as known now
	NewItem *bool  // nil where that is unknown
}

// ChangeFilter selects changes. A zero field selects all.
type ChangeFilter struct {
	ID          int64
	Finding     int64
	Users       []int64
	Item        access.Item // by id, type or both
	Search      string      // words, each of the item or of the user's name
	SearchTypes []string    // types that a word may name, beside the documented ones
	Permission  string      // in any letter case
	Kind        access.Kind
	Privileged  *bool
	Place       PlaceFilter // as on the day of the change
	From, To    time.Time   // bounds of FoundAt, both included
}

// walk returns a query with the filter's most telling condition, on the index
// for that, and the rest of the filter.
func (f ChangeFilter) walk() (q query, rest ChangeFilter) {
	q = query{major: "found_at", minor: "c.id", descending: true, earliest: f.From, latest: f.To}
	rest, index := f, "changes_by_time"
	var first ChangeFilter
	switch {
	case f.ID != 0:
		first.ID, rest.ID, index = f.ID, 0, ""
	case f.Item.ID != "":
		// The latest changes of one user to one item must not come out short.
		first.Item, first.Users, index = f.Item, f.Users, "changes_by_item"
		rest.Item, rest.Users = access.Item{}, nil
	case len(f.Users) > 0:
		first.Users, rest.Users, index = f.Users, nil, "changes_by_user"
	case f.Finding != 0:
		first.Finding, rest.Finding, index = f.Finding, 0, "changes_by_finding"
	case len(f.Place.Workspaces) > 0:
		first.Place.Workspaces, rest.Place.Workspaces, index = f.Place.Workspaces, nil, "changes_by_workspace"
	case len(f.Place.Labels) > 0:
		q.where("sensitivity IS NOT NULL")
		index = "changes_with_label"
	}
	if q.from = "changes c"; index != "" {
		q.from += " INDEXED BY " + index
	}
	first.apply(&q)
	return q, rest
}

// apply adds a condition for each field but the times.
func (f ChangeFilter) apply(q *query) {
	if f.ID != 0 {
		q.where("c.id = ?", f.ID)
	}
	if f.Finding != 0 {
		q.where("finding = ? AND finding > 0", f.Finding) // the second part lets the partial index serve
	}
	whereAny(q, "c.user", f.Users)
	whereAny(q, "workspace_id", f.Place.Workspaces)
	var labels []string // a change has a label's id where its name was not known
	for _, l := range f.Place.Labels {
		labels = append(labels, l.String(), l.ID)
	}
	whereAny(q, "sensitivity", labels)
	q.whereGiven("item_id = ?", f.Item.ID)
	q.whereGiven("change = ?", string(f.Kind))
	if f.Privileged != nil {
		q.where("privileged = ?", *f.Privileged)
	}
	q.whereGiven("type = ?", f.Item.Type)
	q.whereGiven("permission = ? COLLATE NOCASE", f.Permission)
	q.search(f.Search, f.SearchTypes, "+c.id IN (SELECT id FROM changes WHERE item_id BETWEEN ? AND ?)",
		"+c.user IN (SELECT id FROM users WHERE instr(name, ?))")
}

// Changes returns a page of the history, newest first. It can be short, or
// empty, before the end.
func (s *Store) Changes(ctx context.Context, f ChangeFilter, p Paging) (Page[Change], error) {
	walk, rest := f.walk()
	q := walk.clone()
	rest.apply(&q)
	q.from += " CROSS JOIN users u ON u.id = c.user"
	q.columns = `u.id, u.name, u.object_id, u.left_at,
		c.id, item_id, type, item_name, permission, change, privileged, previous_scan, found_at,
		coalesce(finding, 0), coalesce((SELECT actor FROM findings WHERE number = finding), ''), new_item, ` + contextColumns

	look := lookInTable
	if strings.HasSuffix(walk.from, "by_time") || strings.HasSuffix(walk.from, "with_label") && len(q.conditions) == 2 {
		look = lookInIndex / max(1, len(strings.Fields(f.Search)))
	}
	return readBounded(ctx, s, walk, q, look, p, func(c *Change) []any {
		return slices.Concat(c.User.fields(), []any{
			&c.ID, &c.Item.ID, &c.Item.Type, &c.ItemName, &c.Permission, &c.Kind, &c.Privileged,
			(*millis)(&c.PreviousScan), (*millis)(&c.FoundAt), &c.Finding, &c.Actor, &c.NewItem,
		}, contextFields(&c.Context))
	})
}
