package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// storedWorkspaces returns, by id, the workspaces that the exporter has swept.
func (r *run) storedWorkspaces(ctx context.Context) map[string]store.WorkspaceHead {
	if !r.currentFormat {
		return nil
	}
	heads, err := r.store.Workspaces(ctx)
	if err != nil {
		r.fail(storageLine, err.Error(), advice{})
	}
	stored := map[string]store.WorkspaceHead{}
	for _, head := range heads {
		stored[head.ID] = head
	}
	return stored
}

// checkWatchedWorkspaces reports the watched workspaces that are unknown or
// ambiguous, and returns the ids of the others. The service lists only ids, so
// names are looked up in what is stored.
func (r *run) checkWatchedWorkspaces(ctx context.Context, client *scanner.Client, ids []string, stored map[string]store.WorkspaceHead) (watched []string) {
	type entry struct{ list, workspace string }
	var entries []entry
	for _, list := range r.cfg.Watch {
		for _, workspace := range list.Workspaces {
			if workspace != config.AllWorkspaces {
				entries = append(entries, entry{list.Name, workspace})
			}
		}
	}
	if len(entries) > 0 && r.cfg.Inventory.PersonalWorkspaces {
		var err error
		if ids, err = client.Workspaces(ctx, true); err != nil {
			r.failInventoryCall(microsoft.Workspaces, err)
			return nil
		}
	}
	allSwept := !slices.ContainsFunc(ids, func(id string) bool { return stored[id].ID == "" })
	for _, e := range entries {
		matches := slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
			return !strings.EqualFold(e.workspace, id) && !strings.EqualFold(e.workspace, stored[id].Name)
		})
		what := fmt.Sprintf("watch list %q: workspace %s", e.list, textfile.Quote(e.workspace))
		switch {
		case len(matches) == 1:
			watched = append(watched, matches[0])
		case len(matches) > 1:
			r.fail(inventoryLine, fmt.Sprintf("%s matches %d workspaces", what, len(matches)), advice{Fix: "Use one of their ids: " + strings.Join(matches[:min(len(matches), 5)], ", ")})
		case allSwept || isID(e.workspace):
			r.fail(inventoryLine, what+" is not known", advice{Fix: "Check its spelling, or use the id that follows /groups/ in its address."})
		default:
			r.skip(inventoryLine, what+" cannot be looked up until the exporter has swept every workspace")
		}
	}
	return watched
}

func isID(s string) bool {
	id, ok := userlist.Normalize(s)
	return ok && !strings.Contains(id, "@")
}

// reportListed says what List Access Entities covers in this tenant, as far as
// the exporter's scans have shown it.
func (r *run) reportListed(ctx context.Context) {
	if !r.currentFormat || !r.cfg.Inventory.Enabled {
		return
	}
	coverage, err := r.store.Listed(ctx)
	if err != nil {
		r.fail(storageLine, err.Error(), advice{})
		return
	}
	for _, way := range access.Ways() {
		ratio, known := coverage.Ratio(way)
		text := fmt.Sprintf("lists %.0f%% of the %s that users reach only by %s", 100*ratio, textfile.Count(coverage[way].Items, "item"), way)
		if coverage.Unlisted(way) {
			r.warn(accessLine, text, advice{Cause: "List Access Entities leaves such access out in this tenant, so holdings and changes lack it. Findings come from the inventory too."})
		} else if known {
			r.pass(accessLine, text)
		}
	}
}
