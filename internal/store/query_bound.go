package store

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
)

// The most rows that one page looks through, so that a filter which matches
// little costs no more in a large table than in a small one. They are variables
// for the tests.
var (
	lookInIndex = 200_000 // where the index has every column that is tested
	lookInTable = 15_000
)

// readBounded is readPage for a query that walks along an index. The walk is
// the same query with only the conditions that the index seeks by. It stops
// after look rows, and the page is then short or empty though the list goes on.
func readBounded[T any](ctx context.Context, s *Store, walk, q query, look int, p Paging, fields func(*T) []any) (Page[T], error) {
	if len(q.conditions) > len(walk.conditions) {
		walk.columns = "NULL"
		statement, args := walk.statement(Paging{Cursor: p.Cursor})
		err := s.each(ctx, func(rows *sql.Rows) error {
			q.last = &Cursor{Back: p.Cursor != nil && p.Cursor.Back}
			return rows.Scan(new(sql.NullString), &q.last.Text, &q.last.Major, &q.last.Minor)
		}, fmt.Sprintf("%s OFFSET %d", statement, look), args...)
		if err != nil {
			return Page[T]{}, err
		}
	}
	page, err := readPage(ctx, s, q, p, fields)
	switch {
	case q.last == nil:
	case q.last.Back && page.Previous == nil:
		page.Previous = q.last
	case !q.last.Back && page.Next == nil:
		page.Next = q.last
	}
	return page, err
}

// clone returns a query to which conditions can be added without changing q.
func (q query) clone() query {
	q.conditions, q.args = slices.Clone(q.conditions), slices.Clone(q.args)
	return q
}
