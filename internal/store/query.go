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
	// earliest and latest bound a major that is a time, where they are not zero.
	earliest, latest time.Time
	last             *Cursor // the last row to look at, or nil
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

// whereAny keeps the rows that have one of some values in a column, unless there are none.
func whereAny[T any](q *query, column string, values []T) {
	if len(values) == 1 { // only then is an index read in its order
		q.where(column+" = ?", values[0])
	} else if len(values) > 1 {
		q.where(column+inList, list[T](values))
	}
}

// searchWord is one word of a search. It finds an item by a part of its name,
// by its type or by the start of its id.
type searchWord struct {
	text     string
	itemType string // where the word is one
	idPrefix bool   // whether it can be one
}

// searchWords splits a search. A word names a type only where that is
// documented, or one of types.
func searchWords(text string, types []string) []searchWord {
	var words []searchWord
	for text := range strings.FieldsSeq(strings.ToLower(text)) {
		word := searchWord{text: text, idPrefix: len(text) >= 4 && strings.Trim(text, "0123456789abcdef-") == ""}
		if itemType, known := access.ItemType(text, types...); known {
			word.itemType = itemType
		}
		words = append(words, word)
	}
	return words
}

func (w searchWord) finds(item access.Item, name string) bool {
	return strings.Contains(strings.ToLower(name), w.text) || item.Type == w.itemType || w.idPrefix && strings.HasPrefix(item.ID, w.text)
}

// search keeps the rows whose item each word finds. A test that a word cannot
// pass is left out, since a search that finds little runs each of them on every row.
func (q *query) search(text string, types []string, idHasPrefix string, more ...string) {
	for _, word := range searchWords(text, types) {
		tests, args := []string{"instr(folded_name, ?)"}, []any{word.text}
		if word.itemType != "" {
			tests, args = append(tests, "type = ?"), append(args, word.itemType)
		}
		if word.idPrefix {
			tests, args = append(tests, idHasPrefix), append(args, word.text, word.text+"\x7f")
		}
		for _, test := range more {
			tests, args = append(tests, test), append(args, word.text)
		}
		q.where("("+strings.Join(tests, " OR ")+")", args...)
	}
}

// statement returns the SQL for one row more than the page holds, which tells
// whether the list goes on.
func (q query) statement(p Paging) (string, []any) {
	columns := []string{q.text, q.major, q.minor}
	key := slices.DeleteFunc(slices.Clone(columns), func(column string) bool { return column == "" })
	q = q.clone()
	// Of two bounds on one side SQLite seeks to one, so a "+" hides the farther from it.
	bound := func(comparison string, c *Cursor, t time.Time) {
		hide := ""
		if c != nil {
			var place []any
			for i, column := range columns {
				if column != "" {
					place = append(place, []any{c.Text, c.Major, c.Minor}[i])
				}
			}
			q.where(fmt.Sprintf("(%s) %s (?%s)", strings.Join(key, ", "), comparison, strings.Repeat(", ?", len(key)-1)), place...)
			hide = "+"
		}
		if !t.IsZero() {
			q.where(hide+q.major+" "+comparison[:1]+"= ?", millis(t))
		}
	}
	direction := " ASC"
	if q.descending == (p.Cursor != nil && p.Cursor.Back) {
		bound(">", p.Cursor, q.earliest)
		bound("<=", q.last, q.latest)
	} else {
		direction = " DESC"
		bound("<", p.Cursor, q.latest)
		bound(">=", q.last, q.earliest)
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
