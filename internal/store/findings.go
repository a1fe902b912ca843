package store

import (
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
)

// Settle stores an outcome in one transaction: its findings, and what became of
// the changed grants and the changes that it settles.
func (s *Store) Settle(o finding.Outcome) error {
	return s.update("findings", func(w *writer) {
		for _, f := range o.Findings {
			w.putFinding(f)
		}
		for id, number := range o.Grants {
			w.exec("UPDATE grant_changes SET finding = ? WHERE id = ?", number, id)
		}
		if n := len(o.Changes); n > 0 {
			w.putVerdicts(o.Changes)
			w.exec("UPDATE settled SET last_change = ?", o.Changes[n-1].ID)
		}
	})
}

// putFinding adds a finding, or replaces its earlier version.
func (w *writer) putFinding(f *finding.Finding) {
	w.exec(`INSERT INTO finding_totals SELECT ?, ?, ?, 1 WHERE ? > (SELECT total(findings) FROM finding_totals)
		ON CONFLICT DO UPDATE SET findings = findings + 1`, f.Kind, f.Direction, f.Privileged, f.Number)
	principalID, mail := f.Subject.ID, f.Subject.Mail
	if f.Shared() {
		principalID, mail = "", ""
	}
	lower := strings.ToLower
	words := strings.Join([]string{string(f.Kind), f.Principal, mail, f.Workspace, f.Target, f.Access, f.Sensitivity, f.KnownActor()}, " ")
	w.exec("REPLACE INTO findings VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
		f.Number, f.RaisedAt.UnixMilli(), f.Kind, f.Direction, f.Privileged, f.Watchlist,
		f.WorkspaceID, lower(f.Workspace), principalID, lower(f.Principal), f.TargetID, lower(f.Target),
		lower(f.Sensitivity), f.KnownActor(), lower(words), w.json(f))
}
