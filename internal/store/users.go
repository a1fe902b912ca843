package store

import (
	"cmp"
	"context"
	"database/sql"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// User is a row of the users table, where schema/1.sql explains each field.
// The caller chooses the ID.
type User struct {
	ID            int64
	UPN, ObjectID string
	LeftAt        time.Time

	access.Summary

	LastAttempt time.Time
	Failures    int
	LastError   string

	HintedAt    time.Time
	HintBreadth int
}

// Name returns the UPN where it is known, else the object id.
func (u User) Name() string { return cmp.Or(u.UPN, u.ObjectID) }

const userColumns = `id, upn, object_id, left_at, scope, scan_start, last_success, cost, doubted,
	last_attempt, failures, last_error, hinted_at, hint_breadth,
	granted_total, escalated_total, reduced_total, revoked_total`

// fields returns pointers to u's fields in the order of userColumns, for
// reading and for writing.
func (u *User) fields() []any {
	return []any{
		&u.ID, &u.UPN, &u.ObjectID, (*millis)(&u.LeftAt),
		(*list[string])(&u.Scope), (*millis)(&u.ScanStart), (*millis)(&u.LastSuccess), &u.Cost, &u.Doubted,
		(*millis)(&u.LastAttempt), &u.Failures, &u.LastError, (*millis)(&u.HintedAt), &u.HintBreadth,
		&u.Totals.Granted, &u.Totals.Escalated, &u.Totals.Reduced, &u.Totals.Revoked,
	}
}

// Users calls visit with every stored user, watched or not, and their counts.
func (s *Store) Users(visit func(User, []access.Count)) error {
	return s.each(context.Background(), func(rows *sql.Rows) error {
		var u User
		var counts list[access.Count]
		if err := rows.Scan(append(u.fields(), &counts)...); err != nil {
			return err
		}
		visit(u, counts)
		return nil
	}, "SELECT "+userColumns+", counts FROM users LEFT JOIN counts ON user = id ORDER BY id")
}

// SaveUsers adds or replaces users, all or none.
func (s *Store) SaveUsers(users []User) error {
	return s.transact("users", func(tx *sql.Tx) error { return putUsers(tx, users...) })
}

func putUsers(tx *sql.Tx, users ...User) error {
	put, err := tx.Prepare("REPLACE INTO users (" + userColumns + ") VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)")
	if err != nil {
		return err
	}
	defer put.Close()
	for _, u := range users {
		if _, err := put.Exec(u.fields()...); err != nil {
			return err
		}
	}
	return nil
}
