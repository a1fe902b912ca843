package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// ItemsIn returns the items of some workspaces, by the workspace's id, without
// those that are gone and the copies in apps.
func (s *Store) ItemsIn(ctx context.Context, workspaceIDs []string) (map[string][]access.Item, error) {
	items := map[string][]access.Item{}
	if len(workspaceIDs) == 0 {
		return items, nil
	}
	err := s.each(ctx, func(rows *sql.Rows) error {
		var workspace string
		var item access.Item
		err := rows.Scan(&workspace, &item.ID, &item.Type)
		items[workspace] = append(items[workspace], item)
		return err
	}, `SELECT w.workspace_id, i.item_id, i.type FROM workspaces w CROSS JOIN workspace_items i ON i.workspace = w.id
		WHERE i.gone_at IS NULL AND i.app = '' AND w.workspace_id`+inList, list[string](workspaceIDs))
	return items, err
}

// SweptSince returns those of the workspaces whose last sweep began after a time.
func (s *Store) SweptSince(ctx context.Context, workspaceIDs []string, since time.Time) ([]string, error) {
	return readAll(s.reader(ctx), func(id *string) []any { return []any{id} },
		"SELECT w.workspace_id FROM "+headTables+" WHERE sweeps.started_at > ? AND w.workspace_id"+inList, since.UnixMilli(), list[string](workspaceIDs))
}

// LostSince returns the grants whose loss was found after a time: those in some
// workspaces, and all memberships.
func (s *Store) LostSince(ctx context.Context, workspaceIDs []string, since time.Time) ([]grant.Change, error) {
	return readAll(s.reader(ctx), grantChangeFields, "SELECT "+grantChangeColumns+` FROM grant_changes g
		WHERE found_at > ? AND body ->> 'direction' = 'lost' AND workspace_id`+inList+" ORDER BY id",
		since.UnixMilli(), append(list[string]{""}, workspaceIDs...))
}

// Listed returns what the last scans of the watched users show of the ways that
// List Access Entities covers.
func (s *Store) Listed(ctx context.Context) (access.Coverage, error) {
	coverage := access.Coverage{}
	err := s.each(ctx, func(rows *sql.Rows) error {
		var samples list[access.Sample]
		err := rows.Scan(&samples)
		coverage.Add(samples)
		return err
	}, "SELECT samples FROM users WHERE left_at IS NULL")
	return coverage, err
}
