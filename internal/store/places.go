package store

import (
	"context"
	"database/sql"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const (
	// placesChunk is the items that one round of queries asks for.
	placesChunk = 2000

	// inList follows a column, and takes a list as its argument.
	inList = " IN (SELECT value FROM json_each(?))"

	// sensitivityColumn is the name of the label of workspace_items i, or else its id.
	sensitivityColumn = "iif(i.label_id = '', '', coalesce((SELECT name FROM labels WHERE label_id = i.label_id), i.label_id))"

	// itemColumns selects from workspace_items i what itemFields takes.
	itemColumns = `i.item_id, i.type, i.name, i.label_id, ` + sensitivityColumn + `, i.model, i.app, i.original,
		i.creator, i.created_at, i.absent_at, i.seen_at, i.gone_at, i.shares_known`

	// workspaceColumns selects from workspaces w what workspaceFields takes.
	workspaceColumns = "w.workspace_id, w.name, w.personal"
)

func itemFields(i *grant.Item) []any {
	return []any{
		&i.ID, &i.Type, &i.Name, &i.LabelID, &i.Sensitivity, &i.Model, &i.App, &i.Original,
		&i.Creator, (*millis)(&i.Created), (*millis)(&i.AbsentAt), (*millis)(&i.SeenAt), (*millis)(&i.GoneAt), &i.SharesKnown,
	}
}

func workspaceFields(w *grant.Workspace) []any { return []any{&w.ID, &w.Name, &w.Personal} }

// Places returns those of the items that a sweep has shown, gone or not, by id.
// An app, which no sweep lists, is placed by its copies of reports. The places
// share slices, which must not be modified.
func (s *Store) Places(ctx context.Context, itemIDs []string) (map[string]grant.Place, error) {
	r, places := newPlaceReader(s.reader(ctx)), make(map[string]grant.Place, len(itemIDs))
	for ids := range slices.Chunk(itemIDs, placesChunk) {
		if err := r.place(ids, places); err != nil {
			return nil, err
		}
	}
	return places, nil
}

// storedItem is an item with the rows of itself and of its workspace.
type storedItem struct {
	grant.Item
	row, workspace int64
}

// storedShare is a row of shares.
type storedShare struct {
	item, principal, set int64
	source, actor        string
}

// placeReader reads items with their grants. Most of those repeat a few
// workspaces, principals and sets of permissions, so it reads each of them once.
type placeReader struct {
	read       reader
	workspaces map[int64]grant.Workspace // all three by row
	principals map[int64]grant.Principal
	sets       map[int64]list[string]
}

func newPlaceReader(read reader) *placeReader {
	return &placeReader{read, map[int64]grant.Workspace{}, map[int64]grant.Principal{}, map[int64]list[string]{}}
}

// place adds the places of some items to a map.
func (r *placeReader) place(ids list[string], places map[string]grant.Place) error {
	// Of an item that has moved, the last row is the one that counts.
	items, err := r.items("i.item_id"+inList+" ORDER BY i.gone_at NULLS LAST, i.seen_at", ids)
	if err != nil {
		return err
	}
	// A copy that is gone opens nothing.
	copies, err := r.items("i.id IN (SELECT id FROM workspace_items WHERE original != '' AND original IN (SELECT value FROM json_each(?1))"+
		" UNION SELECT id FROM workspace_items WHERE app != '' AND app IN (SELECT value FROM json_each(?1))) AND i.gone_at IS NULL ORDER BY i.seen_at", ids)
	if err != nil {
		return err
	}
	if err := r.readWorkspaces(slices.Concat(items, copies)); err != nil {
		return err
	}
	found := map[string]grant.Place{}
	for _, item := range items {
		found[item.ID] = grant.Place{Workspace: r.workspaces[item.workspace], Item: item.Item}
	}
	for _, c := range copies {
		if _, ok := found[c.App]; !ok && slices.Contains(ids, c.App) {
			app := grant.Item{ID: c.App, Type: "App", AbsentAt: c.AbsentAt, SeenAt: c.SeenAt, SharesKnown: c.SharesKnown}
			found[c.App] = grant.Place{Workspace: r.workspaces[c.workspace], Item: app}
		}
		for _, id := range []string{c.Original, c.App} {
			if place, ok := found[id]; ok {
				for _, share := range c.Shares {
					share.ByApp = true
					place.Item.Shares = append(place.Item.Shares, share)
				}
				found[id] = place
			}
		}
	}
	maps.Copy(places, found)
	return nil
}

// items returns the items that meet a condition, each with its own shares from
// all sources, sorted by principal.
func (r *placeReader) items(condition string, args ...any) ([]storedItem, error) {
	items, err := readAll(r.read, func(i *storedItem) []any { return append(itemFields(&i.Item), &i.row, &i.workspace) },
		"SELECT "+itemColumns+", i.id, i.workspace FROM workspace_items i WHERE "+condition, args...)
	if err != nil || len(items) == 0 {
		return nil, err
	}
	byRow := make(map[int64]*storedItem, len(items))
	for i := range items {
		byRow[items[i].row] = &items[i]
	}
	shares, err := readAll(r.read, func(s *storedShare) []any { return []any{&s.item, &s.principal, &s.set, &s.source, &s.actor} },
		"SELECT item, principal, permission_set, source, actor FROM shares WHERE item"+inList, list[int64](slices.Collect(maps.Keys(byRow))))
	if err != nil {
		return nil, err
	}
	if err := r.readParts(shares); err != nil {
		return nil, err
	}
	for _, s := range shares {
		item := byRow[s.item]
		item.Shares = append(item.Shares, grant.Share{
			Principal: r.principals[s.principal], Permissions: r.sets[s.set], Source: grant.Source(s.source), Actor: s.actor,
		})
	}
	for _, item := range items {
		slices.SortStableFunc(item.Shares, func(a, b grant.Share) int { return strings.Compare(a.Principal.ID, b.Principal.ID) })
	}
	return items, nil
}

// readParts reads the principals and the permissions of some shares.
func (r *placeReader) readParts(shares []storedShare) error {
	if err := readMissing(r.read, r.principals, shares, func(s storedShare) int64 { return s.principal }, principalFields,
		"SELECT p.id, "+principalColumns+" FROM principals p"); err != nil {
		return err
	}
	return readMissing(r.read, r.sets, shares, func(s storedShare) int64 { return s.set }, func(l *list[string]) []any { return []any{l} },
		"SELECT id, permissions FROM permission_sets")
}

// readWorkspaces reads the workspaces of some items, with their roles.
func (r *placeReader) readWorkspaces(items []storedItem) error {
	missing := missingRows(r.workspaces, items, func(i storedItem) int64 { return i.workspace })
	if len(missing) == 0 {
		return nil
	}
	if err := readMissing(r.read, r.workspaces, missing, func(row int64) int64 { return row }, workspaceFields,
		"SELECT w.id, "+workspaceColumns+" FROM workspaces w"); err != nil {
		return err
	}
	return r.read(func(rows *sql.Rows) error {
		var row int64
		var role grant.RoleGrant
		err := rows.Scan(append(principalFields(&role.Principal), &role.Role, &row)...)
		w := r.workspaces[row]
		w.Roles = append(w.Roles, role)
		r.workspaces[row] = w
		return err
	}, "SELECT "+principalColumns+", r.role, r.workspace FROM roles r JOIN principals p ON p.id = r.principal WHERE r.workspace"+inList+
		" ORDER BY p.object_id", missing)
}

// missingRows returns the rows that some values point to and a cache lacks.
func missingRows[T, V any](cache map[int64]T, values []V, row func(V) int64) list[int64] {
	missing := map[int64]bool{}
	for _, v := range values {
		if _, ok := cache[row(v)]; !ok {
			missing[row(v)] = true
		}
	}
	return slices.Collect(maps.Keys(missing))
}

// readMissing adds the missingRows to a cache. The query selects the id, and then the fields.
func readMissing[T, V any](read reader, cache map[int64]T, values []V, row func(V) int64, fields func(*T) []any, query string) error {
	missing := missingRows(cache, values, row)
	if len(missing) == 0 {
		return nil
	}
	return read(func(rows *sql.Rows) error {
		var id int64
		var value T
		err := rows.Scan(append([]any{&id}, fields(&value)...)...)
		cache[id] = value
		return err
	}, query+" WHERE id"+inList, missing)
}
