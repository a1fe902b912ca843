package store

import (
	"cmp"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Scan is everything that one whole scan changes.
type Scan struct {
	User     User
	Record   access.ScanRecord
	Old, New access.Holdings // Old as returned by Holdings; only differences are written
	Counts   []access.Count
	Changes  []access.Change
	Contexts map[string]grant.Context // of the changes, by item id
}

// Commit stores a scan in one transaction.
func (s *Store) Commit(scan Scan) error {
	return s.update("a scan", func(w *writer) {
		user := scan.User.ID
		w.putUser(scan.User, scan.Record.Start)
		w.exec("REPLACE INTO counts VALUES (?, ?)", user, list[access.Count](scan.Counts))
		w.putHoldings(user, scan.Old, scan.New)
		w.putHistory(scan)
	})
}

// putHistory writes the scan's record and what it found.
func (w *writer) putHistory(scan Scan) {
	user, r := scan.User.ID, scan.Record
	var previous int64
	w.find("SELECT id FROM scans WHERE user = ? ORDER BY id DESC LIMIT 1", []any{user}, &previous)
	quiet := len(scan.Changes) == 0 && len(r.Adjusted) == 0
	if quiet && w.fold(previous, r) {
		return
	}
	id := w.exec(`INSERT INTO scans (user, started_at, ended_at, scope, trigger, baseline, in_doubt, quiet) VALUES (?,?,?,?,?,?,?,?)`,
		user, r.Start.UnixMilli(), r.End.UnixMilli(), list[string](r.Scope), r.Trigger, r.Baseline, r.Doubted, quiet)
	for _, c := range scan.Changes {
		w.exec(`INSERT INTO changes (`+contextColumns+`, user, scan, item_id, type, item_name, folded_name,
			permission, change, privileged, previous_scan, found_at) VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)`,
			append(contextFields(new(scan.Contexts[c.Item.ID])), user, id, c.Item.ID, c.Item.Type, c.ItemName, strings.ToLower(c.ItemName),
				c.Permission, c.Kind, c.Privileged, millis(c.PreviousScan), millis(c.FoundAt))...)
	}
	if previous == 0 {
		return // all is unknown before a first scan
	}
	for _, item := range r.Adjusted {
		w.exec("INSERT INTO silent_changes (user, scan, item_id, type, item_name, found_at) VALUES (?,?,?,?,?,?)",
			user, id, item.ID, item.Type, cmp.Or(scan.New[item].Name, scan.Old[item].Name), r.End.UnixMilli())
	}
}

// fold adds a scan that found nothing to an earlier row, if that is a run of its
// like, and reports whether it did.
func (w *writer) fold(row int64, r access.ScanRecord) (folded bool) {
	w.find(`UPDATE scans SET ended_at = ?, trigger = ?, quiet = quiet + 1
		WHERE id = ? AND quiet > 0 AND scope = ? AND baseline = ? AND in_doubt = ? RETURNING true`,
		[]any{r.End.UnixMilli(), r.Trigger, row, list[string](r.Scope), r.Baseline, r.Doubted}, &folded)
	return folded
}
