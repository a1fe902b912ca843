package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// AddEvidence stores evidence under each id of its FiledUnder. What is there
// already stays as it is.
func (s *Store) AddEvidence(evidence []finding.Evidence) error {
	return s.update("evidence", func(w *writer) {
		for _, e := range evidence {
			body := w.json(e)
			for _, id := range e.FiledUnder() {
				w.exec("INSERT INTO evidence VALUES (?,?,?,?,?) ON CONFLICT DO NOTHING", id, e.Key, e.Kind, e.At.UnixMilli(), body)
			}
		}
	})
}

// Evidence returns what is filed under the id of an item, workspace or group, oldest first.
func (s *Store) Evidence(ctx context.Context, id string) ([]finding.Evidence, error) {
	return readAll(s.reader(ctx), func(e *finding.Evidence) []any { return []any{fromJSON{e}} },
		"SELECT body FROM evidence WHERE filed_under = ? ORDER BY at, key", id)
}

// UnseenEvidence returns the part of evidence that AddEvidence would add, each once.
func (s *Store) UnseenEvidence(ctx context.Context, evidence []finding.Evidence) (unseen []finding.Evidence, err error) {
	var ids list[string]
	for _, e := range evidence {
		ids = append(ids, e.FiledUnder()...)
	}
	seen := map[string]bool{}
	err = s.each(ctx, func(rows *sql.Rows) error {
		var key string
		err := rows.Scan(&key)
		seen[key] = true
		return err
	}, "SELECT key FROM evidence WHERE filed_under IN (SELECT value FROM json_each(?))", ids)
	if err != nil {
		return nil, err
	}
	for _, e := range evidence {
		if !seen[e.Key] && len(e.FiledUnder()) > 0 {
			seen[e.Key], unseen = true, append(unseen, e)
		}
	}
	return unseen, nil
}

// PruneEvidence deletes the activity log's events from before one time, and
// Entra's audit records from before another.
func (s *Store) PruneEvidence(ctx context.Context, events, audits time.Time) error {
	return s.deleteInBatches(ctx, []deletion{
		deleteRows("evidence", "at < :events AND kind != :membership"),
		deleteRows("evidence", "at < :audits AND kind = :membership"),
	}, sql.Named("events", events.UnixMilli()), sql.Named("audits", audits.UnixMilli()), sql.Named("membership", grant.MembershipKind))
}
