package store

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// WorkspaceHead is what is known of a workspace without reading its grants.
type WorkspaceHead struct {
	grant.Workspace // without its roles
	Items           int
	SweptAt         time.Time // the start of its last sweep
}

const (
	// headColumns selects from headTables what headFields takes.
	headColumns = workspaceColumns + ", w.items, sweeps.started_at"
	headTables  = "workspaces w JOIN sweeps ON sweeps.workspace = w.id"
)

func headFields(h *WorkspaceHead) []any {
	return append(workspaceFields(&h.Workspace), &h.Items, (*millis)(&h.SweptAt))
}

// Workspaces returns the workspaces that have been swept and are not gone.
func (s *Store) Workspaces(ctx context.Context) ([]WorkspaceHead, error) {
	return readAll(s.reader(ctx), headFields, "SELECT "+headColumns+" FROM "+headTables+" WHERE w.gone_at IS NULL ORDER BY w.id")
}

// Overview sums up a workspace's items, without those that are gone and the copies in apps.
func (s *Store) Overview(ctx context.Context, workspaceID string) (finding.Overview, error) {
	var o finding.Overview
	err := s.each(ctx, into(&o.Items, (*list[string])(&o.Types), (*list[string])(&o.Labels)),
		`SELECT count(*), json_group_array(DISTINCT i.type), json_group_array(DISTINCT `+sensitivityColumn+`) FILTER (WHERE i.label_id != '')
		FROM workspaces w JOIN workspace_items i ON i.workspace = w.id WHERE w.workspace_id = ? AND i.gone_at IS NULL AND i.app = ''`, workspaceID)
	slices.Sort(o.Types)
	slices.Sort(o.Labels)
	return o, err
}

// Held returns the roles and then the shares that were given to these principals
// themselves, on what is not gone. A share comes once for each source that shows it.
func (s *Store) Held(ctx context.Context, principalIDs []string) ([]grant.Held, error) {
	const columns = "SELECT " + principalColumns + ", " + workspaceColumns
	fields := func(h *grant.Held) []any {
		return append(principalFields(&h.Principal), workspaceFields(&h.Workspace)...)
	}
	roles, err := readAll(s.reader(ctx), func(h *grant.Held) []any { return append(fields(h), &h.Role) },
		columns+`, r.role FROM principals p CROSS JOIN roles r ON r.principal = p.id CROSS JOIN workspaces w ON w.id = r.workspace
		WHERE w.gone_at IS NULL AND p.object_id`+inList, list[string](principalIDs))
	if err != nil {
		return nil, err
	}
	shares, err := readAll(s.reader(ctx), func(h *grant.Held) []any {
		return append(append(fields(h), itemFields(&h.Item)...), (*list[string])(&h.Permissions))
	}, columns+", "+itemColumns+`, ps.permissions FROM principals p CROSS JOIN shares s ON s.principal = p.id
		CROSS JOIN workspace_items i ON i.id = s.item CROSS JOIN workspaces w ON w.id = i.workspace
		CROSS JOIN permission_sets ps ON ps.id = s.permission_set
		WHERE i.gone_at IS NULL AND p.object_id`+inList, list[string](principalIDs))
	return append(roles, shares...), err
}
