package store

import (
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Swept is what became of one workspace's sweep.
type Swept struct {
	WorkspaceHead
	Altered bool // whether the sweep differed from the one before
	Changes []grant.Change
}

// CommitSweeps compares what a sweep says of some workspaces with what is stored,
// and writes the differences and the changes in one transaction. A workspace that
// has had a later sweep stays as it is.
func (s *Store) CommitSweeps(start, end time.Time, workspaces ...grant.Contents) ([]Swept, error) {
	swept := make([]Swept, len(workspaces))
	err := s.update("a sweep", func(w *writer) {
		for i, contents := range workspaces {
			swept[i] = w.putSweep(grant.Sweep{Contents: contents, Reading: grant.Reading{Start: start, End: end}})
		}
	})
	if err != nil {
		return nil, err
	}
	return swept, nil
}

// ConfirmSweeps is CommitSweeps for workspaces that are known to be as they were last committed.
func (s *Store) ConfirmSweeps(start time.Time, workspaceIDs []string) error {
	return s.update("a sweep", func(w *writer) {
		w.exec("UPDATE sweeps SET started_at = ? WHERE workspace IN (SELECT id FROM workspaces WHERE workspace_id"+inList+")",
			millis(start), list[string](workspaceIDs))
	})
}

// MarkGone notes that the tenant no longer has some workspaces. That is no change
// of a grant: one that returns is compared with what it had.
func (s *Store) MarkGone(at time.Time, workspaceIDs []string) error {
	return s.update("a sweep", func(w *writer) {
		ids := list[string](workspaceIDs)
		w.exec("UPDATE workspace_items SET gone_at = ? WHERE gone_at IS NULL AND workspace IN (SELECT id FROM workspaces WHERE workspace_id"+inList+")", millis(at), ids)
		w.exec("UPDATE workspaces SET gone_at = ?, items = 0 WHERE gone_at IS NULL AND workspace_id"+inList, millis(at), ids)
	})
}

func (w *writer) putSweep(sweep grant.Sweep) (swept Swept) {
	var row, stored int64
	var gone bool
	w.find("SELECT "+headColumns+", w.id, sweeps.digest, w.gone_at IS NOT NULL FROM "+headTables+" WHERE w.workspace_id = ?",
		[]any{sweep.ID}, append(headFields(&swept.WorkspaceHead), &row, &stored, &gone)...)
	sweep.Previous = swept.SweptAt
	// A start beyond this sweep's end was left by a clock that has since been set back.
	if sweep.Previous.After(sweep.Start) && !sweep.Previous.After(sweep.End) {
		return swept
	}
	digest := digestOf(sweep.Contents)
	if swept.Altered = row == 0 || gone || digest != stored; swept.Altered {
		row = w.putContents(row, sweep, &swept)
	}
	swept.SweptAt = sweep.Start
	w.exec("INSERT INTO sweeps VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET started_at = ?2, digest = ?3", row, millis(sweep.Start), digest)
	return swept
}

// putContents applies a sweep to the workspace in a row, or 0 for a new one, and returns its row.
func (w *writer) putContents(row int64, sweep grant.Sweep, swept *Swept) int64 {
	known, stored := w.contents(row)
	next, changes := grant.ApplySweep(known, sweep)

	swept.Workspace, swept.Items = next.Workspace, 0
	swept.Roles = nil
	for _, item := range next.Items {
		if item.GoneAt.IsZero() && item.App == "" {
			swept.Items++
		}
	}
	w.find(`INSERT INTO workspaces (workspace_id, name, folded_name, personal, items, waiting) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
		ON CONFLICT DO UPDATE SET name = ?2, folded_name = ?3, personal = ?4, items = ?5, waiting = ?6, gone_at = NULL RETURNING id`,
		[]any{next.ID, next.Name, strings.ToLower(next.Name), next.Personal, swept.Items, list[grant.LastKnown](next.Waiting)}, &row)
	w.putRoles(row, known.Roles, next.Roles)
	followed := map[string][]grant.Change{} // by item
	for _, c := range changes {
		if c.Item.HidesPermissions() {
			followed[c.Item.ID] = append(followed[c.Item.ID], c)
		}
	}
	for _, item := range next.Items {
		was, had := stored[item.ID]
		if was.row = w.putItem(row, was, item); !had && item.HidesPermissions() {
			w.startDetails(was.row, item)
		}
		w.putShares(was.row, grant.FromSweep, was.Shares, item.Shares)
		for _, c := range followed[item.ID] {
			w.followUp(was, item.Shares, c)
		}
	}
	w.putGrantChanges(changes)
	swept.Changes = changes
	return row
}

// contents returns what sweeps have shown of the workspace in a row, and its
// items by id with the shares of all sources.
func (w *writer) contents(row int64) (grant.Contents, map[string]storedItem) {
	r := newPlaceReader(w.read)
	items, _ := r.items("i.workspace = ? ORDER BY i.item_id", row) // w keeps both errors
	_ = r.readWorkspaces([]storedItem{{workspace: row}})
	known, byID := grant.Contents{Workspace: r.workspaces[row]}, make(map[string]storedItem, len(items))
	w.find("SELECT waiting FROM workspaces WHERE id = ?", []any{row}, (*list[grant.LastKnown])(&known.Waiting))
	for _, item := range items {
		byID[item.ID] = item
		item.Shares = sharesFrom(grant.FromSweep, item.Shares)
		known.Items = append(known.Items, item.Item)
	}
	return known, byID
}

func sharesFrom(source grant.Source, shares []grant.Share) []grant.Share {
	return slices.DeleteFunc(slices.Clone(shares), func(s grant.Share) bool { return s.Source != source })
}

func (w *writer) putRoles(workspace int64, old, next []grant.RoleGrant) {
	putDifferences(old, next, func(r grant.RoleGrant) string { return r.Principal.ID },
		func(a, b grant.RoleGrant) bool { return a == b },
		func(r grant.RoleGrant) {
			w.exec("INSERT INTO roles VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET role = ?3", workspace, w.principal(r.Principal), r.Role)
		},
		func(id string) {
			w.exec("DELETE FROM roles WHERE workspace = ? AND principal = (SELECT id FROM principals WHERE object_id = ?)", workspace, id)
		})
}

// putShares replaces those of an item's old shares that are from one source.
func (w *writer) putShares(item int64, source grant.Source, old, next []grant.Share) {
	putDifferences(sharesFrom(source, old), next, func(s grant.Share) string { return s.Principal.ID },
		func(a, b grant.Share) bool {
			return a.Principal == b.Principal && a.Actor == b.Actor && slices.Equal(a.Permissions, b.Permissions)
		},
		func(s grant.Share) {
			w.exec("INSERT INTO shares VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET permission_set = ?4, actor = ?5",
				item, w.principal(s.Principal), source, w.permissionSet(s.Permissions), s.Actor)
		},
		func(id string) {
			w.exec("DELETE FROM shares WHERE item = ? AND source = ? AND principal = (SELECT id FROM principals WHERE object_id = ?)", item, source, id)
		})
}

// putDifferences calls put for what is new or different, and drop for the keys that are no more.
func putDifferences[T any](old, next []T, key func(T) string, same func(a, b T) bool, put func(T), drop func(key string)) {
	left := make(map[string]T, len(old))
	for _, v := range old {
		left[key(v)] = v
	}
	for _, v := range next {
		if was, had := left[key(v)]; !had || !same(was, v) {
			put(v)
		}
		delete(left, key(v))
	}
	for k := range left {
		drop(k)
	}
}

// putItem writes an item unless it is as it was, and returns its row.
func (w *writer) putItem(workspace int64, was storedItem, item grant.Item) int64 {
	values := func(i grant.Item) [13]any {
		ms := func(t time.Time) any { v, _ := millis(t).Value(); return v }
		return [...]any{
			i.Type, i.Name, strings.ToLower(i.Name), i.LabelID, i.Model, i.App, i.Original, i.Creator,
			ms(i.Created), ms(i.AbsentAt), ms(i.SeenAt), ms(i.GoneAt), i.SharesKnown,
		}
	}
	const (
		columns = "type, name, folded_name, label_id, model, app, original, creator, created_at, absent_at, seen_at, gone_at, shares_known"
		marks   = "?,?,?,?,?,?,?,?,?,?,?,?,?"
	)
	switch now := values(item); {
	case was.row == 0:
		return w.exec("INSERT INTO workspace_items ("+columns+", workspace, item_id) VALUES ("+marks+",?,?)", append(now[:], workspace, item.ID)...)
	case now != values(was.Item):
		w.exec("UPDATE workspace_items SET ("+columns+") = ("+marks+") WHERE id = ?", append(now[:], was.row)...)
	}
	return was.row
}
