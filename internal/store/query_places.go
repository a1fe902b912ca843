package store

import (
	"cmp"
	"context"
	"database/sql"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// PlaceFilter selects items by where the inventory has them. A zero field selects all.
type PlaceFilter struct {
	Workspaces []string // ids
	Labels     []Label
}

// Given reports whether the filter can leave anything out.
func (f PlaceFilter) Given() bool { return len(f.Workspaces)+len(f.Labels) > 0 }

// apply keeps the rows whose item, with its id in a column, passes the filter.
// It places an item as Places does: where it last was, and an app by its copies.
func (f PlaceFilter) apply(q *query, itemID string) {
	if len(f.Workspaces) > 0 {
		q.where(`coalesce(
			(SELECT workspace FROM workspace_items WHERE item_id = `+itemID+` ORDER BY gone_at DESC NULLS FIRST, seen_at DESC),
			(SELECT workspace FROM workspace_items WHERE app != '' AND app = `+itemID+` AND gone_at IS NULL)
		) IN (SELECT id FROM workspaces WHERE workspace_id`+inList+")", list[string](f.Workspaces))
	}
	if len(f.Labels) > 0 {
		var ids list[string]
		for _, l := range f.Labels {
			ids = append(ids, l.ID)
		}
		q.where("(SELECT label_id FROM workspace_items WHERE item_id = "+itemID+" ORDER BY gone_at DESC NULLS FIRST, seen_at DESC)"+inList, ids)
	}
}

// placedIn returns those of some items' ids that pass a filter.
func (s *Store) placedIn(ctx context.Context, ids list[string], f PlaceFilter) (map[string]bool, error) {
	q, passed := query{args: []any{ids}}, map[string]bool{}
	f.apply(&q, "asked.value")
	err := s.each(ctx, func(rows *sql.Rows) error {
		var id string
		err := rows.Scan(&id)
		passed[id] = true
		return err
	}, "SELECT value FROM json_each(?) asked WHERE "+strings.Join(q.conditions, " AND "), q.args...)
	return passed, err
}

// Label is a sensitivity label.
type Label struct{ ID, Name string }

// String returns the name, or else the id.
func (l Label) String() string { return cmp.Or(l.Name, l.ID) }

// FindLabels returns the labels with a name or id, in any letter case.
func (s *Store) FindLabels(ctx context.Context, label string) ([]Label, error) {
	all, err := readAll(s.reader(ctx), func(l *Label) []any { return []any{&l.ID, &l.Name} },
		`SELECT label_id, name FROM labels UNION ALL SELECT ?1, '' WHERE ?1 NOT IN (SELECT label_id FROM labels)
			AND EXISTS (SELECT 1 FROM workspace_items WHERE label_id != '' AND label_id = ?1)`, strings.ToLower(label))
	return slices.DeleteFunc(all, func(l Label) bool { return !strings.EqualFold(l.ID, label) && !strings.EqualFold(l.Name, label) }), err
}

// FindWorkspaceIDs returns the ids of the workspaces, gone or not, with a name
// or id in any letter case.
func (s *Store) FindWorkspaceIDs(ctx context.Context, workspace string) ([]string, error) {
	return readAll(s.reader(ctx), func(id *string) []any { return []any{id} },
		`SELECT workspace_id FROM workspaces WHERE workspace_id = ?1 OR folded_name = ?1
		UNION SELECT ?1 WHERE EXISTS (SELECT 1 FROM changes WHERE workspace_id = ?1)`, strings.ToLower(workspace))
}

// WorkspaceFilter selects workspaces. A zero field selects all.
type WorkspaceFilter struct {
	Search   string // words, each part of the name or the start of the id
	Personal *bool
}

// WorkspacePage returns a page of the workspaces that are not gone, by name.
func (s *Store) WorkspacePage(ctx context.Context, f WorkspaceFilter, p Paging) (Page[WorkspaceHead], error) {
	q := query{columns: headColumns, from: headTables, text: "w.folded_name", major: "w.id"}
	q.where("w.gone_at IS NULL")
	if f.Personal != nil {
		q.where("w.personal = ?", *f.Personal)
	}
	for _, word := range searchWords(f.Search, nil) {
		q.where("(instr(w.folded_name, ?) OR ? AND instr(w.workspace_id, ?) = 1)", word.text, word.idPrefix, word.text)
	}
	return readPage(ctx, s, q, p, headFields)
}

// WholeWorkspace is a workspace with its roles, and its items with their shares.
type WholeWorkspace struct {
	WorkspaceHead
	Gone     bool         // it then has neither
	Contents []grant.Item // by name, with the copies in apps
}

// FindWorkspace returns the workspace with an id, or nil.
func (s *Store) FindWorkspace(ctx context.Context, id string) (*WholeWorkspace, error) {
	w, err := s.FindRoles(ctx, id)
	if err != nil || w == nil || w.Gone {
		return w, err
	}
	items, err := newPlaceReader(s.reader(ctx)).items(
		"i.workspace = (SELECT id FROM workspaces WHERE workspace_id = ?) AND i.gone_at IS NULL ORDER BY i.folded_name", id)
	for _, i := range items {
		w.Contents = append(w.Contents, i.Item)
	}
	return w, err
}

// FindRoles is FindWorkspace without the items.
func (s *Store) FindRoles(ctx context.Context, id string) (*WholeWorkspace, error) {
	var row int64
	found, err := readAll(s.reader(ctx), func(w *WholeWorkspace) []any { return append(headFields(&w.WorkspaceHead), &w.Gone, &row) },
		"SELECT "+headColumns+", w.gone_at IS NOT NULL, w.id FROM workspaces w LEFT JOIN sweeps ON sweeps.workspace = w.id WHERE w.workspace_id = ?", id)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	w, r := &found[0], newPlaceReader(s.reader(ctx))
	if !w.Gone {
		err = r.readWorkspaces([]storedItem{{workspace: row}})
		w.Roles = r.workspaces[row].Roles
	}
	return w, err
}

// GuestMail returns the own addresses of some guests, by their UPNs.
func (s *Store) GuestMail(ctx context.Context, upns []string) (map[string]string, error) {
	mail := map[string]string{}
	err := s.each(ctx, func(rows *sql.Rows) error {
		var upn, address string
		err := rows.Scan(&upn, &address)
		mail[upn] = address
		return err
	}, "SELECT name, mail FROM principals WHERE type IN ('guest', 'user') AND mail != '' AND name"+inList, list[string](upns))
	return mail, err
}
