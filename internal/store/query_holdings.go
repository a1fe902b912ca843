package store

import (
	"context"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

const (
	// watched is true of a holding h whose user is on a watch list.
	watched = "h.user NOT IN (SELECT id FROM users WHERE left_at IS NOT NULL)"
	// holdsAny is true of a holding h with any permission in a list.
	holdsAny = `h.permission_set IN (SELECT p.id FROM permission_sets p, json_each(p.permissions) held
		WHERE lower(held.value) IN (SELECT lower(value) FROM json_each(?)))`

	// Unlike joins, these subqueries run only for the rows that reach the page.
	holdingColumns = `i.item_id, i.type, i.name,
		(SELECT permissions FROM permission_sets WHERE id = h.permission_set),
		(SELECT missing FROM doubts WHERE user = h.user AND item = h.item)`

	itemsTriedPerRow = 40
)

// Holding is one user's access to one item.
type Holding struct {
	User        string // set by Holders only
	Item        access.Item
	ItemName    string
	Permissions []string
	Doubted     []string // those of Permissions whose loss waits for a second scan
}

func (h *Holding) fields() []any {
	return []any{&h.Item.ID, &h.Item.Type, &h.ItemName, (*list[string])(&h.Permissions), (*list[string])(&h.Doubted)}
}

// HoldingFilter selects holdings. A zero field selects all.
type HoldingFilter struct {
	Search      string   // words
	SearchTypes []string // types that a word may name, beside the documented ones
	Type        string
	Permission  string // in any letter case
	// Privileged selects the holdings with one of Privileges, or those with none.
	Privileged *bool
	Privileges access.Privileged
	Place      PlaceFilter
}

func (f HoldingFilter) apply(q *query) {
	q.whereGiven("i.type = ?", f.Type)
	if f.Permission != "" {
		q.where(holdsAny, list[string]{f.Permission})
	}
	if f.Privileged != nil {
		q.where("("+holdsAny+") = ?", list[string](f.Privileges), *f.Privileged)
	}
	f.Place.apply(q, "i.item_id")
}

// Order is a way to sort a user's holdings.
type Order int

const (
	// ByName sorts by item name, and may read all of the user's holdings for a page.
	ByName Order = iota
	// AsStored reads no more than it must, and a rename moves nothing. It is
	// the order for going through every page.
	AsStored
)

// UserHoldings returns a page of what one user holds. Search looks at the items.
func (s *Store) UserHoldings(ctx context.Context, user int64, f HoldingFilter, order Order, p Paging) (Page[Holding], error) {
	// CROSS JOIN keeps SQLite from walking everybody's items for their order.
	q := query{columns: holdingColumns, from: "holdings h CROSS JOIN items i ON i.id = h.item", major: "h.item"}
	q.where("h.user = ?", user)
	f.apply(&q)
	q.search(f.Search, f.SearchTypes, "i.item_id BETWEEN ? AND ?")
	if order == AsStored {
		return readPage(ctx, s, q, p, (*Holding).fields)
	}

	// Sorting is slow only for a user who holds a good share of all items. Their
	// page is likely to fill from the next few items by name, so try those first.
	q.text = "i.folded_name"
	next, args := query{columns: "id AS item", from: "items", text: "folded_name", major: "id"}.
		statement(Paging{p.Cursor, itemsTriedPerRow * p.Limit})
	near := q
	near.where("h.item IN (SELECT item FROM ("+next+"))", args...)
	page, err := readPage(ctx, s, near, p, (*Holding).fields)
	if back := p.Cursor != nil && p.Cursor.Back; err != nil || back && page.Previous != nil || !back && page.Next != nil {
		return page, err
	}
	return readPage(ctx, s, q, p, (*Holding).fields)
}

// Holders returns a page of the watched users' holdings of the items with one
// id, by user name. Search looks at the user's name and object id.
func (s *Store) Holders(ctx context.Context, itemID string, f HoldingFilter, p Paging) (Page[Holding], error) {
	q := query{
		columns: holdingColumns + ", u.name",
		from:    "items i CROSS JOIN holdings h ON h.item = i.id CROSS JOIN users u ON u.id = h.user",
		text:    "u.name", major: "h.user", minor: "h.item",
	}
	q.where("i.item_id = ? AND u.left_at IS NULL", itemID)
	f.apply(&q)
	for word := range strings.FieldsSeq(strings.ToLower(f.Search)) {
		q.where("(instr(u.name, ?) OR u.object_id = ?)", word, word)
	}
	return readPage(ctx, s, q, p, func(h *Holding) []any { return append(h.fields(), &h.User) })
}

// HolderCount is how many watched users reach an item, and how many of them
// hold a privilege on it.
type HolderCount struct{ All, Privileged int }

// CountHolders counts an item's holders. An item without a type stands for all
// with its id.
func (s *Store) CountHolders(ctx context.Context, item access.Item, privileges access.Privileged) (HolderCount, error) {
	var count HolderCount
	err := s.each(ctx, into(&count.All, &count.Privileged),
		`SELECT count(DISTINCT h.user), count(DISTINCT h.user) FILTER (WHERE `+holdsAny+`)
		FROM items i CROSS JOIN holdings h ON h.item = i.id
		WHERE i.item_id = ? AND ? IN ('', i.type) AND `+watched, list[string](privileges), item.ID, item.Type)
	return count, err
}
