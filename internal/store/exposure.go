package store

import (
	"context"
	"database/sql"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// WorkspaceHolders passes the holders of each of some workspaces to visit.
func (s *Store) WorkspaceHolders(ctx context.Context, workspaceIDs []string, visit func(workspaceID string, holders []grant.Holder) error) error {
	r := newPlaceReader(s.reader(ctx))
	for _, id := range workspaceIDs {
		holders, err := roleHolders(r.read, id)
		if err != nil {
			return err
		}
		shares, err := readAll(r.read, func(s *storedShare) []any { return []any{&s.principal, &s.set} },
			"SELECT DISTINCT s.principal, s.permission_set FROM "+sharesOfWorkspace+" ORDER BY 1", id)
		if err != nil {
			return err
		}
		if err := r.readParts(shares); err != nil {
			return err
		}
		for i, s := range shares {
			if i == 0 || s.principal != shares[i-1].principal {
				holders = append(holders, grant.Holder{Principal: r.principals[s.principal]})
			}
			holders[len(holders)-1].Add(slices.Values(r.sets[s.set]))
		}
		if err := visit(id, holders); err != nil {
			return err
		}
	}
	return nil
}

// sharesOfWorkspace follows FROM, and takes a workspace's id.
const sharesOfWorkspace = `workspaces w CROSS JOIN workspace_items i ON i.workspace = w.id AND i.gone_at IS NULL AND w.workspace_id = ?
	CROSS JOIN shares s ON s.item = i.id`

func roleHolders(read reader, workspaceID string) ([]grant.Holder, error) {
	return readAll(read, func(h *grant.Holder) []any { return append(principalFields(&h.Principal), &h.Role) },
		"SELECT "+principalColumns+`, r.role FROM workspaces w CROSS JOIN roles r ON r.workspace = w.id
		CROSS JOIN principals p ON p.id = r.principal WHERE w.workspace_id = ? AND w.gone_at IS NULL`, workspaceID)
}

// Exposure counts a workspace's items that grant.Guest, grant.Organization and
// grant.Internet can reach. A report and its copies in apps are one item.
func (s *Store) Exposure(ctx context.Context, workspaceID string, audiences grant.Audiences) (map[grant.PrincipalType]int, error) {
	exposure, counted := map[grant.PrincipalType]int{}, map[[2]string]bool{}
	err := s.each(ctx, func(rows *sql.Rows) error {
		var p grant.Principal
		var item string
		err := rows.Scan(&p.ID, &p.Type, &item)
		if audience := audiences.Of(p); audience != "" && !counted[[2]string{string(audience), item}] {
			counted[[2]string{string(audience), item}] = true
			exposure[audience]++
		}
		return err
	}, "SELECT p.object_id, p.type, iif(i.original = '', i.item_id, i.original) FROM "+sharesOfWorkspace+
		" CROSS JOIN principals p ON p.id = s.principal WHERE p.type NOT IN ('user', 'service_principal')", workspaceID)
	if err != nil {
		return nil, err
	}
	roles, err := roleHolders(s.reader(ctx), workspaceID)
	if err != nil {
		return nil, err
	}
	var items int
	err = s.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&items) }, "SELECT items FROM workspaces WHERE workspace_id = ?", workspaceID)
	for _, h := range roles {
		if audience := audiences.Of(h.Principal); audience != "" {
			exposure[audience] = items
		}
	}
	return exposure, err
}

// OpenWorkspace is a workspace, and how many of its items are open to some audience.
type OpenWorkspace struct {
	ID, Name string
	Items    int
}

// OpenTo returns the workspaces with items that are shared with grant.Organization
// or grant.Internet, those with the most first. It counts no more than limit items.
func (s *Store) OpenTo(ctx context.Context, audience grant.PrincipalType, limit int) ([]OpenWorkspace, error) {
	return readAll(s.reader(ctx), func(w *OpenWorkspace) []any { return []any{&w.ID, &w.Name, &w.Items} },
		`SELECT workspace_id, name, count(*) FROM (
			SELECT DISTINCT w.workspace_id, w.name, iif(i.original = '', i.item_id, i.original)
			FROM principals p CROSS JOIN shares s ON s.principal = p.id CROSS JOIN workspace_items i ON i.id = s.item
			CROSS JOIN workspaces w ON w.id = i.workspace WHERE p.object_id = ? AND i.gone_at IS NULL AND w.gone_at IS NULL LIMIT ?
		) GROUP BY 1 ORDER BY 3 DESC, 2`, grant.Everyone(audience).ID, limit)
}
