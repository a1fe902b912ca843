package store

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// Cursor is a place in a sorted list: the sort key of one row. It stays valid
// when that row or any other goes, and holds nothing open in the database.
type Cursor struct {
	Text         string
	Major, Minor int64
	// Back asks for the rows before the place instead of those after it.
	Back bool
}

// Paging selects a page: at most Limit rows, next to a cursor or, where that
// is nil, from the start.
type Paging struct {
	Cursor *Cursor
	Limit  int
}

// Page is a part of a sorted list. A cursor is nil at its end of the list.
type Page[T any] struct {
	Rows           []T
	Previous, Next *Cursor
}

// query is a SELECT that is read a page at a time. Values reach it only as args.
type query struct {
	columns, from string
	conditions    []string
	args          []any
	// The sort key, which is unique: columns for the fields of a Cursor, or "".
	text, major, minor string
	descending         bool
}

func (q *query) where(condition string, args ...any) {
	q.conditions = append(q.conditions, condition)
	q.args = append(q.args, args...)
}

// whereGiven adds a condition on one value, unless that is empty.
func (q *query) whereGiven(condition, value string) {
	if value != "" {
		q.where(condition, value)
	}
}

// between bounds the time by which a list runs from the newest, where from or to is set.
func (q *query) between(column string, from, to time.Time, p Paging) {
	// Of two bounds on one side SQLite seeks to one, and the cursor is the nearer.
	lower, upper := column+" >= ?", column+" <= ?"
	if p.Cursor != nil && p.Cursor.Back {
		lower = "+" + lower
	} else if p.Cursor != nil {
		upper = "+" + upper
	}
	if !from.IsZero() {
		q.where(lower, millis(from))
	}
	if !to.IsZero() {
		q.where(upper, millis(to))
	}
}

// search keeps the rows for which each word of text is part of the item's
// name, its type or the start of its id. A test that a word cannot pass is
// left out, since a search that finds little runs each of them on every row:
// a word names a type only where that is documented, or one of types.
func (q *query) search(text string, types []string, idHasPrefix string, more ...string) {
	for word := range strings.FieldsSeq(strings.ToLower(text)) {
		tests, args := []string{"instr(folded_name, ?)"}, []any{word}
		if itemType, known := access.ItemType(word, types...); known {
			tests, args = append(tests, "type = ?"), append(args, itemType)
		}
		if len(word) >= 4 && strings.Trim(word, "0123456789abcdef-") == "" {
			tests, args = append(tests, idHasPrefix), append(args, word, word+"\x7f")
		}
		for _, test := range more {
			tests, args = append(tests, test), append(args, word)
		}
		q.where("("+strings.Join(tests, " OR ")+")", args...)
	}
}

// statement returns the SQL for one row more than the page holds, which tells
// whether the list goes on.
func (q query) statement(p Paging) (string, []any) {
	from := cmp.Or(p.Cursor, &Cursor{})
	beyond, direction := ">", " ASC"
	if q.descending != from.Back {
		beyond, direction = "<", " DESC"
	}
	var key []string
	var place []any
	for i, column := range []string{q.text, q.major, q.minor} {
		if column != "" {
			key, place = append(key, column), append(place, []any{from.Text, from.Major, from.Minor}[i])
		}
	}
	if p.Cursor != nil {
		q.where(fmt.Sprintf("(%s) %s (?%s)", strings.Join(key, ", "), beyond, strings.Repeat(", ?", len(key)-1)), place...)
	}
	return fmt.Sprintf("SELECT %s, %s, %s, %s FROM %s WHERE %s ORDER BY %s LIMIT %d",
		q.columns, cmp.Or(q.text, "''"), cmp.Or(q.major, "0"), cmp.Or(q.minor, "0"), q.from,
		cmp.Or(strings.Join(q.conditions, " AND "), "true"), strings.Join(key, direction+", ")+direction, p.Limit+1), q.args
}

// readPage runs a query. fields returns where each of its columns goes.
func readPage[T any](ctx context.Context, s *Store, q query, p Paging, fields func(*T) []any) (Page[T], error) {
	var found []T
	var keys []Cursor
	statement, args := q.statement(p)
	err := s.each(ctx, func(rows *sql.Rows) error {
		var row T
		var key Cursor
		err := rows.Scan(append(fields(&row), &key.Text, &key.Major, &key.Minor)...)
		found, keys = append(found, row), append(keys, key)
		return err
	}, statement, args...)
	if err != nil {
		return Page[T]{}, err
	}
	return NewPage(found, p, func(i int) Cursor { return keys[i] }), nil
}

// NewPage makes a page of the rows next to p's cursor, nearest first. A row
// beyond p's limit shows that the list goes on. key returns the place of rows[i].
func NewPage[T any](rows []T, p Paging, key func(i int) Cursor) Page[T] {
	if len(rows) == 0 {
		return Page[T]{}
	}
	var behind, ahead *Cursor
	if p.Cursor != nil {
		behind = new(key(0))
	}
	if len(rows) > p.Limit {
		rows, ahead = rows[:p.Limit], new(key(p.Limit-1))
	}
	if p.Cursor != nil && p.Cursor.Back {
		slices.Reverse(rows)
		behind, ahead = ahead, behind
	}
	if behind != nil {
		behind.Back = true
	}
	return Page[T]{Rows: rows, Previous: behind, Next: ahead}
}
