package store

import (
	"cmp"
	"context"
	"database/sql"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// User is a row of the users table, where the schema explains each field.
// The caller chooses the ID.
type User struct {
	ID            int64
	UPN, ObjectID string
	LeftAt        time.Time
	// WatchedSince is the start of the present period, or zero for one who left.
	// Users fills it in, and saving ignores it.
	WatchedSince time.Time

	access.Summary
	Samples []access.Sample

	LastAttempt time.Time
	Failures    int
	LastError   string

	HintedAt    time.Time
	HintBreadth int
}

// Name returns the UPN where it is known, else the object id.
func (u User) Name() string { return cmp.Or(u.UPN, u.ObjectID) }

const userColumns = `id, upn, object_id, left_at, scope, scan_start, last_success, cost, doubted, unsettled, settled, samples,
	last_attempt, failures, last_error, hinted_at, hint_breadth,
	granted_total, escalated_total, reduced_total, revoked_total`

// fields returns pointers to u's fields in the order of userColumns, for
// reading and for writing.
func (u *User) fields() []any {
	return []any{
		&u.ID, &u.UPN, &u.ObjectID, (*millis)(&u.LeftAt),
		(*list[string])(&u.Scope), (*millis)(&u.ScanStart), (*millis)(&u.LastSuccess), &u.Cost, &u.Doubted,
		&u.Unsettled, (*list[string])(&u.Settled), (*list[access.Sample])(&u.Samples),
		(*millis)(&u.LastAttempt), &u.Failures, &u.LastError, (*millis)(&u.HintedAt), &u.HintBreadth,
		&u.Totals.Granted, &u.Totals.Escalated, &u.Totals.Reduced, &u.Totals.Revoked,
	}
}

// Users calls visit with every stored user, watched or not, and their counts.
func (s *Store) Users(visit func(User, []access.Count)) error {
	return s.each(context.Background(), func(rows *sql.Rows) error {
		var u User
		var counts list[access.Count]
		if err := rows.Scan(append(u.fields(), &counts, (*millis)(&u.WatchedSince))...); err != nil {
			return err
		}
		visit(u, counts)
		return nil
	}, "SELECT "+userColumns+`, counts, (SELECT joined_at FROM periods p WHERE p.user = users.id AND p.left_at IS NULL)
		FROM users LEFT JOIN counts ON user = id ORDER BY id`)
}

// SaveUsers adds or replaces users, all or none.
func (s *Store) SaveUsers(users []User) error {
	return s.update("users", func(w *writer) {
		now := s.clock.Now()
		for _, u := range users {
			w.putUser(u, now)
		}
	})
}

// putUser also keeps the user's periods in step with LeftAt: one is open just
// while they are watched, and begins now if they were not.
func (w *writer) putUser(u User, now time.Time) {
	fields := u.fields()
	w.exec("REPLACE INTO users ("+userColumns+") VALUES (?"+strings.Repeat(",?", len(fields)-1)+")", fields...)
	if u.LeftAt.IsZero() {
		w.exec(`INSERT INTO periods (user, joined_at) SELECT ?1, ?2
			WHERE NOT EXISTS (SELECT 1 FROM periods WHERE user = ?1 AND left_at IS NULL)`, u.ID, now.UnixMilli())
	} else {
		w.exec("UPDATE periods SET left_at = ? WHERE user = ? AND left_at IS NULL", millis(u.LeftAt), u.ID)
	}
}
