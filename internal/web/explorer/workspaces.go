package explorer

import (
	"context"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

type workspace struct {
	ID       string         `json:"workspace_id"`
	Name     nullableString `json:"workspace"`
	Personal bool           `json:"personal"`
	Items    int            `json:"item_count"`
	SweptAt  timestamp      `json:"swept_at"`
}

func newWorkspace(w store.WorkspaceHead) workspace {
	return workspace{w.ID, nullableString(w.Name), w.Personal, w.Items, timestamp{w.SweptAt}}
}

// workspaces lists the workspaces that the request asks for, by name.
func (r *request) workspaces() list[workspace] {
	return stored(r, func(ctx context.Context, p store.Paging) (store.Page[store.WorkspaceHead], error) {
		return r.Store.WorkspacePage(ctx, store.WorkspaceFilter{Search: r.search, Personal: r.personal}, p)
	}, func(w store.WorkspaceHead) (workspace, bool) { return newWorkspace(w), true })
}

// findWorkspace returns the workspace with an id, or a 404.
func (r *request) findWorkspace(id string) (*store.WholeWorkspace, error) {
	w, err := ask(r, func(ctx context.Context) (*store.WholeWorkspace, error) {
		return r.Store.FindWorkspace(ctx, strings.ToLower(id))
	})
	if err == nil && w == nil {
		err = notFound("the inventory knows no workspace with the id %q", id)
	}
	return w, err
}
