package store

import (
	"context"
	"database/sql"
	"fmt"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// Item is an item with the last name that a scan gave it.
type Item struct {
	access.Item
	Name    string
	Holders int // watched users, up to ItemFilter.CountUpTo
}

// ItemFilter selects items. A zero field selects all.
type ItemFilter struct {
	Search      string   // words
	SearchTypes []string // types that a word may name, beside the documented ones
	Type        string
	Place       PlaceFilter
	// CountUpTo is where the count of each item's holders stops. Without it, a
	// page of widely shared items would read a good part of all holdings.
	CountUpTo int
}

// Items returns a page of the items that a watched user reaches, by name.
// With a filter on labels it can be short, or empty, before the end.
func (s *Store) Items(ctx context.Context, f ItemFilter, p Paging) (Page[Item], error) {
	const holders = "SELECT 1 FROM holdings h WHERE h.item = i.id AND " + watched
	q := query{
		columns: fmt.Sprintf("i.item_id, i.type, i.name, (SELECT count(*) FROM (%s LIMIT %d))", holders, f.CountUpTo),
		from:    "items i INDEXED BY items_by_name",
		text:    "i.folded_name", major: "i.id",
	}
	walk := q
	if len(f.Place.Workspaces) > 0 {
		// A workspace has few items, so sorting them is quicker than a walk.
		q.from = "items i"
		q.where(`i.item_id IN (SELECT iif(of_app, app, item_id) FROM workspace_items, (SELECT false AS of_app UNION SELECT true)
			WHERE workspace IN (SELECT id FROM workspaces WHERE workspace_id`+inList+"))", list[string](f.Place.Workspaces))
	}
	q.whereGiven("i.type = ?", f.Type)
	// The subquery spares the walk along the index a visit to each row.
	q.search(f.Search, f.SearchTypes, "i.id IN (SELECT id FROM items WHERE item_id BETWEEN ? AND ?)")
	f.Place.apply(&q, "i.item_id")
	q.where("(" + holders + ") IS NOT NULL")
	fields := func(i *Item) []any { return []any{&i.ID, &i.Type, &i.Name, &i.Holders} }
	if len(f.Place.Labels) > 0 && len(f.Place.Workspaces) == 0 {
		return readBounded(ctx, s, walk, q, lookInTable, p, fields)
	}
	return readPage(ctx, s, q, p, fields)
}

// FindItems returns the items with an id, by type: there can be several, since
// the API gives some items an id of all zeros. An item without a type stands
// for any. Where nobody holds the item any more, it is found in the history, or
// else in the inventory.
func (s *Store) FindItems(ctx context.Context, item access.Item) ([]Item, error) {
	var found []Item
	add := func(rows *sql.Rows) error {
		i := Item{Item: access.Item{ID: item.ID}}
		err := rows.Scan(&i.Type, &i.Name)
		found = append(found, i)
		return err
	}
	err := s.each(ctx, add, "SELECT type, name FROM items WHERE item_id = ? ORDER BY type", item.ID)
	if err != nil || slices.ContainsFunc(found, func(i Item) bool { return item.Type == "" || i.Item == item }) {
		return found, err
	}
	err = s.each(ctx, add, `SELECT type, item_name FROM changes
		WHERE id IN (SELECT max(id) FROM changes WHERE item_id = ?1 GROUP BY type)
			AND type NOT IN (SELECT type FROM items WHERE item_id = ?1)
		ORDER BY type`, item.ID)
	if err != nil || len(found) > 0 {
		return found, err
	}
	err = s.each(ctx, add, `SELECT type, item_name FROM silent_changes WHERE item_id = ?1
		UNION ALL SELECT type, name FROM workspace_items WHERE item_id = ?1
		UNION ALL SELECT 'App', '' FROM workspace_items WHERE app != '' AND app = ?1 LIMIT 1`, item.ID)
	return found, err
}
