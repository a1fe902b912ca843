package store

import (
	"context"
	"database/sql"
)

// reader runs a query and calls scan for every row. It lets one function read
// both within a write and outside of one.
type reader func(scan func(*sql.Rows) error, query string, args ...any) error

// each runs a query on a reading connection and calls scan for every row.
func (s *Store) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := s.read.QueryContext(ctx, query, args...)
	if err != nil {
		return s.unreadable(err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return s.unreadable(err)
		}
	}
	if err := rows.Err(); err != nil {
		return s.unreadable(err)
	}
	return nil
}

// reader reads what is committed.
func (s *Store) reader(ctx context.Context) reader {
	return func(scan func(*sql.Rows) error, query string, args ...any) error {
		return s.each(ctx, scan, query, args...)
	}
}

// read is the reader within the writer's transaction. Its error is the writer's too.
func (w *writer) read(scan func(*sql.Rows) error, query string, args ...any) error {
	statement := w.prepare(query)
	if statement == nil {
		return w.err
	}
	var rows *sql.Rows
	if rows, w.err = statement.Query(args...); w.err != nil {
		return w.err
	}
	defer rows.Close()
	for w.err == nil && rows.Next() {
		w.err = scan(rows)
	}
	if w.err == nil {
		w.err = rows.Err()
	}
	return w.err
}

// readAll returns all rows of a query. fields returns where each column goes.
func readAll[T any](read reader, fields func(*T) []any, query string, args ...any) ([]T, error) {
	var all []T
	err := read(func(rows *sql.Rows) error {
		all = append(all, *new(T))
		return rows.Scan(fields(&all[len(all)-1])...)
	}, query, args...)
	return all, err
}

// into scans each row into the same fields. It is for a query that has one row or none.
func into(fields ...any) func(*sql.Rows) error {
	return func(rows *sql.Rows) error { return rows.Scan(fields...) }
}
