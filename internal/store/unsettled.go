package store

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// errEnough stops the reading of rows.
var errEnough = errors.New("enough rows")

// UnsettledScans returns the oldest scans whose changes are not settled: whole
// ones, up to the first that brings the changes to limit. more says that others follow.
func (s *Store) UnsettledScans(ctx context.Context, limit int) (scans []finding.Scan, more bool, err error) {
	var users []int64
	var last int64
	err = s.each(ctx, func(rows *sql.Rows) error {
		var scan, user int64
		var c finding.Change
		p := grant.Principal{Type: grant.User}
		err := rows.Scan(&scan, &user, &p.ID, &p.Name, &c.ID, &c.Item.ID, &c.Item.Type, &c.ItemName, &c.Permission, &c.Kind,
			&c.Privileged, (*millis)(&c.PreviousScan), (*millis)(&c.FoundAt))
		switch {
		case err != nil:
			return err
		case scan != last && limit <= 0:
			return errEnough
		case scan != last:
			scans, users, last = append(scans, finding.Scan{User: p}), append(users, user), scan
		}
		limit--
		scans[len(scans)-1].Changes = append(scans[len(scans)-1].Changes, c)
		return nil
	}, `SELECT scan, user, object_id, upn, c.id, item_id, type, item_name, permission, change, privileged, previous_scan, found_at
		FROM changes c CROSS JOIN users u ON u.id = c.user WHERE c.id > (SELECT last_change FROM settled) ORDER BY c.id`)
	if more = errors.Is(err, errEnough); more {
		err = nil
	}
	for i := 0; i < len(scans) && err == nil; i++ {
		scans[i].Joined, err = readAll(s.reader(ctx), func(number *int64) []any { return []any{number} },
			"SELECT DISTINCT finding FROM changes WHERE user = ? AND found_at >= ? AND +finding > 0",
			users[i], scans[i].Changes[0].PreviousScan.Add(-grant.Lag).UnixMilli())
	}
	return scans, more, err
}

// UnsettledGrants returns the oldest changed grants that are not settled, at most limit.
func (s *Store) UnsettledGrants(ctx context.Context, limit int) ([]grant.Change, error) {
	return readAll(s.reader(ctx), grantChangeFields,
		"SELECT "+grantChangeColumns+" FROM grant_changes g WHERE finding IS NULL ORDER BY id LIMIT ?", limit)
}

// DormantGrants returns the changed grants of groups and of the organization, in
// a workspace and since a time, that are settled and have no finding.
func (s *Store) DormantGrants(ctx context.Context, workspaceID string, since time.Time) ([]grant.Change, error) {
	return readAll(s.reader(ctx), grantChangeFields, "SELECT "+grantChangeColumns+` FROM grant_changes g
		WHERE workspace_id = ? AND +finding = 0 AND +found_at >= ? AND body ->> '$.principal.type' IN (?, ?) ORDER BY id`,
		workspaceID, since.UnixMilli(), grant.Group, grant.Organization)
}

// Marks differ between two calls of Store.Marks if something was added between them.
type Marks struct{ Grants, Evidence int64 }

// Marks returns the present marks.
func (s *Store) Marks(ctx context.Context) (m Marks, err error) {
	err = s.each(ctx, into(&m.Grants, &m.Evidence),
		"SELECT coalesce((SELECT max(id) FROM grant_changes), 0), coalesce((SELECT max(rowid) FROM evidence), 0)")
	return m, err
}

// LastFindings returns the last findings that are to be kept, by number, until
// their size comes to limit. It looks at no more than limit of them.
func (s *Store) LastFindings(ctx context.Context, limit int, keep func(*finding.Finding) bool) (last []*finding.Finding, err error) {
	err = s.each(ctx, func(rows *sql.Rows) error {
		f := new(finding.Finding)
		if err := rows.Scan(fromJSON{f}); err != nil || !keep(f) {
			return err
		}
		if last, limit = append(last, f), limit-f.Size(); limit <= 0 {
			return errEnough
		}
		return nil
	}, "SELECT body FROM findings ORDER BY number DESC LIMIT ?", limit)
	if slices.Reverse(last); errors.Is(err, errEnough) {
		err = nil
	}
	return last, err
}

// LastReading returns the latest time at which a user was scanned or a workspace
// swept, or the zero time.
func (s *Store) LastReading(ctx context.Context) (last time.Time, err error) {
	err = s.each(ctx, func(rows *sql.Rows) error { return rows.Scan((*millis)(&last)) },
		"SELECT max(at) FROM (SELECT last_success AS at FROM users UNION ALL SELECT started_at FROM sweeps)")
	return last, err
}
