package store

import (
	"context"
	"database/sql"
	"time"
)

const (
	// workspaceBatch is the workspaces that one transaction deletes.
	workspaceBatch = 10

	someGoneItems = "SELECT id FROM workspace_items WHERE gone_at < :before ORDER BY gone_at, id LIMIT :batch"
)

// expiredInventory is to the inventory what expired is to the users' history.
func expiredInventory() []deletion {
	return []deletion{
		deleteRows("grant_changes", "found_at < :before"),
		{
			"DELETE FROM shares WHERE item IN (" + someGoneItems + ")",
			"DELETE FROM detail_requests WHERE item IN (" + someGoneItems + ")",
			"DELETE FROM workspace_items WHERE id IN (" + someGoneItems + ")",
		},
	}
}

func unusedPrincipals() deletion {
	return deleteRows("principals", `NOT EXISTS (SELECT 1 FROM roles WHERE principal = principals.id)
		AND NOT EXISTS (SELECT 1 FROM shares WHERE principal = principals.id)`)
}

// pruneInventory deletes what has been gone since before a time, and the changes from before it.
func (s *Store) pruneInventory(ctx context.Context, before time.Time) error {
	if err := s.deleteInBatches(ctx, expiredInventory(), sql.Named("before", before.UnixMilli())); err != nil {
		return err
	}
	if _, err := s.deleteWorkspaces(ctx, "gone_at < ?", before.UnixMilli()); err != nil {
		return err
	}
	return s.deleteInBatches(ctx, []deletion{unusedPrincipals()})
}

// EraseInventory deletes the personal workspaces, or else all that sweeps, details
// and links have stored, and the principals that only those name. It returns
// the number of workspaces.
func (s *Store) EraseInventory(ctx context.Context, personalOnly bool) (erased int, err error) {
	condition, rest := "personal", []deletion{unusedPrincipals()}
	if !personalOnly {
		condition, rest = "true", append(rest, deletion{"DELETE FROM links", "DELETE FROM link_listings"})
	}
	if erased, err = s.deleteWorkspaces(ctx, condition); err != nil {
		return erased, err
	}
	return erased, s.deleteInBatches(ctx, rest)
}

// deleteWorkspaces deletes the workspaces that meet a condition, each wholly or
// not at all: a part of one would make its next sweep find false changes.
func (s *Store) deleteWorkspaces(ctx context.Context, condition string, args ...any) (deleted int, err error) {
	const items = " WHERE item IN (SELECT id FROM workspace_items WHERE workspace" + inList + ")"
	for {
		if err := s.waitForShortLog(ctx); err != nil {
			return deleted, err
		}
		var rows list[int64]
		err := s.update(pruning, func(w *writer) {
			w.find("SELECT json_group_array(id) FROM (SELECT id FROM workspaces WHERE "+condition+" LIMIT ?)", append(args, workspaceBatch), &rows)
			if len(rows) == 0 {
				return
			}
			for _, from := range []string{
				"shares" + items, "detail_requests" + items, "workspace_items WHERE workspace" + inList,
				"grant_changes WHERE workspace_id IN (SELECT workspace_id FROM workspaces WHERE id" + inList + ")",
				"roles WHERE workspace" + inList, "sweeps WHERE workspace" + inList, "workspaces WHERE id" + inList,
			} {
				w.exec("DELETE FROM "+from, rows)
			}
		})
		if err != nil || len(rows) == 0 {
			return deleted, err
		}
		deleted += len(rows)
	}
}
