package store

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Account is a user as the history knows them. Two can have the same name,
// where an account was deleted and made again.
type Account struct {
	ID             int64
	Name, ObjectID string
	LeftAt         time.Time // zero while watched
}

func (a *Account) fields() []any { return []any{&a.ID, &a.Name, &a.ObjectID, (*millis)(&a.LeftAt)} }

// FindAccounts returns the stored users with that name or object id, in any
// letter case: a watched one first, then the last to leave.
func (s *Store) FindAccounts(ctx context.Context, user string) ([]Account, error) {
	var found []Account
	err := s.each(ctx, func(rows *sql.Rows) error {
		var a Account
		err := rows.Scan(a.fields()...)
		found = append(found, a)
		return err
	}, `SELECT id, name, object_id, left_at FROM users WHERE ?1 != '' AND ?1 IN (name, object_id)
		ORDER BY left_at DESC NULLS FIRST`, strings.ToLower(user))
	return found, err
}

// Change is an entry of the history.
type Change struct {
	ID   int64 // never used again
	User Account
	access.Change
	grant.Context // as on the day of the change

	Finding int64  // 0 for none, or none yet
	Actor   string // of the finding, as known now
	NewItem *bool  // nil where that is unknown
}

// ChangeFilter selects changes. A zero field selects all.
type ChangeFilter struct {
	ID          int64
	Finding     int64
	Users       []int64
	Item        access.Item // by id, type or both
	Search      string      // words, each of the item or of the user's name
	SearchTypes []string    // types that a word may name, beside the documented ones
	Permission  string      // in any letter case
	Kind        access.Kind
	Privileged  *bool
	From, To    time.Time // bounds of FoundAt, both included
}

// Changes returns a page of the history, newest first. A "+" before a column
// keeps SQLite from choosing an index for it.
func (s *Store) Changes(ctx context.Context, f ChangeFilter, p Paging) (Page[Change], error) {
	q := query{
		columns: `u.id, u.name, u.object_id, u.left_at,
			c.id, item_id, type, item_name, permission, change, privileged, previous_scan, found_at,
			coalesce(finding, 0), coalesce((SELECT actor FROM findings WHERE number = finding), ''), new_item, ` + contextColumns,
		from:  "changes c CROSS JOIN users u ON u.id = c.user",
		major: "found_at", minor: "c.id", descending: true,
	}
	if f.ID != 0 {
		q.where("c.id = ?", f.ID)
	}
	if f.Finding != 0 {
		q.where("finding = ? AND finding > 0", f.Finding) // the second part lets the partial index serve
	}
	if len(f.Users) > 0 {
		users := make([]any, len(f.Users))
		for i, id := range f.Users {
			users[i] = id
		}
		user := "c.user"
		if f.Item.ID != "" {
			user = "+c.user" // one user can have far more changes than one item
		}
		q.where(user+" IN (?"+strings.Repeat(", ?", len(users)-1)+")", users...)
	}
	q.whereGiven("item_id = ?", f.Item.ID)
	q.whereGiven("change = ?", string(f.Kind))
	if f.Privileged != nil {
		q.where("privileged = ?", *f.Privileged)
	}
	q.whereGiven("type = ?", f.Item.Type)
	q.whereGiven("permission = ? COLLATE NOCASE", f.Permission)
	q.between("found_at", f.From, f.To, p)
	q.search(f.Search, f.SearchTypes, "+c.id IN (SELECT id FROM changes WHERE item_id BETWEEN ? AND ?)",
		"+c.user IN (SELECT id FROM users WHERE instr(name, ?))")
	return readPage(ctx, s, q, p, func(c *Change) []any {
		return slices.Concat(c.User.fields(), []any{
			&c.ID, &c.Item.ID, &c.Item.Type, &c.ItemName, &c.Permission, &c.Kind, &c.Privileged,
			(*millis)(&c.PreviousScan), (*millis)(&c.FoundAt), &c.Finding, &c.Actor, &c.NewItem,
		}, contextFields(&c.Context))
	})
}
