package store

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// DetailRequest is a call of List Item Access Details that is still to be made.
type DetailRequest struct {
	id          int64
	WorkspaceID string
	Item        grant.Item // without its shares
	Failures    int
	RetryAt     time.Time
}

// LoggedShare is an event that tells of a share of an item.
type LoggedShare struct {
	ItemID string
	Asked  []string // as in grant.Details
	Since  time.Time
}

// RequestDetails queues a call for each of the items that hides permissions. An
// item that is not known yet gets its call from the sweep that finds it.
func (s *Store) RequestDetails(shares []LoggedShare) error {
	return s.update("the logged shares", func(w *writer) {
		for _, share := range shares {
			var row int64
			var item grant.Item
			w.find("SELECT id, type FROM workspace_items WHERE item_id = ? AND gone_at IS NULL ORDER BY seen_at DESC", []any{share.ItemID}, &row, &item.Type)
			if item.HidesPermissions() {
				w.requestDetails(row, share.Asked, share.Since)
			}
		}
	})
}

// followUp queues the call for a share that a sweep found changed. The item is as it was before.
func (w *writer) followUp(was storedItem, now []grant.Share, c grant.Change) {
	has := func(shares []grant.Share) bool {
		return slices.ContainsFunc(shares, func(s grant.Share) bool { return s.Principal.ID == c.Principal.ID && s.Source == grant.FromSweep })
	}
	// The hidden permissions of an older share are news only next to an earlier answer.
	asked := !has(was.Shares) || !has(now)
	if !asked {
		w.find("SELECT coalesce(details_at, 0) > 0 FROM workspace_items WHERE id = ?", []any{was.row}, &asked)
	}
	var names []string
	if asked {
		names = []string{c.Principal.ID}
	}
	w.requestDetails(was.row, names, c.Earliest())
}

// requestDetails queues a call, or adds to the one that is queued.
func (w *writer) requestDetails(item int64, asked []string, since time.Time) {
	var earlier list[string]
	first := since
	w.find("SELECT asked, min(since, ?) FROM detail_requests WHERE item = ?", []any{millis(since), item}, &earlier, (*millis)(&first))
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(earlier, asked))))
	w.exec("REPLACE INTO detail_requests VALUES (NULL, ?, ?, ?, 0, 0)", item, list[string](all), millis(first))
}

// NextDetailRequest returns the call to make next, or nil. Of those that have not
// failed the newest comes first, since a finding may still be waiting for it.
func (s *Store) NextDetailRequest(ctx context.Context) (*DetailRequest, error) {
	found, err := readAll(s.reader(ctx), func(r *DetailRequest) []any {
		return append(itemFields(&r.Item), &r.id, &r.WorkspaceID, &r.Failures, (*millis)(&r.RetryAt))
	}, "SELECT "+itemColumns+`, d.id, w.workspace_id, d.failures, d.retry_at FROM detail_requests d
		CROSS JOIN workspace_items i ON i.id = d.item CROSS JOIN workspaces w ON w.id = i.workspace
		WHERE i.gone_at IS NULL ORDER BY d.retry_at, d.id DESC LIMIT 1`)
	if len(found) == 0 || err != nil {
		return nil, err
	}
	return &found[0], nil
}

// OutdatedDetails returns calls, which are not queued, for the items in some workspaces
// whose hidden permissions are not known as of a time. The longest unknown come first.
func (s *Store) OutdatedDetails(ctx context.Context, workspaceIDs []string, asOf time.Time, limit int) ([]DetailRequest, error) {
	return readAll(s.reader(ctx), func(r *DetailRequest) []any { return append(itemFields(&r.Item), &r.WorkspaceID) },
		"SELECT "+itemColumns+`, w.workspace_id FROM workspace_items i CROSS JOIN workspaces w ON w.id = i.workspace
		WHERE i.details_at < ? AND +i.gone_at IS NULL AND +w.workspace_id`+inList+`
		ORDER BY i.details_at, NOT EXISTS (SELECT 1 FROM shares WHERE item = i.id) LIMIT ?`, millis(asOf), list[string](workspaceIDs), limit)
}

// startDetails marks a new row as that of an item which hides permissions. One
// that an earlier sweep lacked had none then.
func (w *writer) startDetails(row int64, item grant.Item) {
	var at int64
	if !item.AbsentAt.IsZero() {
		at = item.AbsentAt.Add(-grant.Lag).UnixMilli()
	}
	w.exec("UPDATE workspace_items SET details_at = ? WHERE id = ?", at, row)
}

// AwaitsDetails reports whether a call for an item is queued, and has not failed.
func (s *Store) AwaitsDetails(ctx context.Context, itemID string) (awaits bool, err error) {
	err = s.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&awaits) }, `SELECT true FROM workspace_items i
		JOIN detail_requests d ON d.item = i.id WHERE i.item_id = ? AND i.gone_at IS NULL AND d.failures = 0`, itemID)
	return awaits, err
}

// PostponeDetails notes that a call failed, and is to be made again at some time.
func (s *Store) PostponeDetails(r *DetailRequest, until time.Time) error {
	return s.update("the details", func(w *writer) {
		w.exec("UPDATE detail_requests SET failures = failures + 1, retry_at = ? WHERE id = ?", millis(until), r.id)
	})
}

// DropDetails gives a call up.
func (s *Store) DropDetails(r *DetailRequest) error {
	return s.update("the details", func(w *writer) {
		w.exec("DELETE FROM detail_requests WHERE id = ?", r.id)
	})
}

// CommitDetails stores the answer to a call, and returns the changes that it proves.
// If the item was asked for again meanwhile, that call stays queued.
func (s *Store) CommitDetails(r *DetailRequest, users []grant.Share, end time.Time) (changes []grant.Change, err error) {
	err = s.update("the details", func(w *writer) {
		d := grant.Details{Users: slices.Clone(users), End: end}
		item, place := w.place("i.item_id = ? AND i.workspace = (SELECT id FROM workspaces WHERE workspace_id = ?)", r.Item.ID, r.WorkspaceID)
		if item == 0 {
			return
		}
		w.find("SELECT asked, since FROM detail_requests WHERE item = ?", []any{item}, (*list[string])(&d.Asked), (*millis)(&d.Since))
		w.find("SELECT nullif(details_at, 0) FROM workspace_items WHERE id = ?", []any{item}, (*millis)(&d.Previous))
		w.find(`SELECT json_group_array(body ->> '$.principal.id') FROM grant_changes WHERE workspace_id = ? AND +found_at >= ?
			AND body ->> '$.kind' = ? AND body ->> '$.direction' = ? AND body ->> '$.from' != ?`,
			[]any{r.WorkspaceID, millis(d.Previous), grant.RoleKind, grant.Lost, grant.Viewer}, (*list[string])(&d.Lowered))
		for i, u := range d.Users {
			d.Users[i].Principal = w.describe(u.Principal)
		}
		var next []grant.Share
		next, changes = grant.ApplyDetails(place, d)
		w.putShares(item, grant.FromDetails, place.Item.Shares, next)
		w.putGrantChanges(changes)
		w.exec("UPDATE workspace_items SET details_at = ? WHERE id = ?", millis(end), item)
		w.exec("DELETE FROM detail_requests WHERE id = ?", r.id)
	})
	return changes, err
}

// describe returns a principal as it is stored, or else as it is given. Sweeps
// know more than details do, such as who is a guest.
func (w *writer) describe(p grant.Principal) grant.Principal {
	w.find("SELECT "+principalColumns+" FROM principals p WHERE object_id = ?", []any{p.ID}, principalFields(&p)...)
	return p
}

// place returns the first item that meets a condition, with its own shares only, and its row or 0.
func (w *writer) place(condition string, args ...any) (int64, grant.Place) {
	r := newPlaceReader(w.read)
	items, _ := r.items(condition, args...) // w keeps both errors
	if _ = r.readWorkspaces(items); len(items) == 0 {
		return 0, grant.Place{}
	}
	return items[0].row, grant.Place{Workspace: r.workspaces[items[0].workspace], Item: items[0].Item}
}
