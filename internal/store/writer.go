package store

import (
	"database/sql"
	"encoding/json"
	"errors"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// writer runs the statements of one transaction. It prepares each once, and
// does nothing more after its first error.
type writer struct {
	tx         *sql.Tx
	statements map[string]*sql.Stmt      // closed with tx
	sets       map[string]int64          // the ids of permission sets
	principals map[grant.Principal]int64 // their rows
	err        error
}

// update is transact for statements that a writer runs.
func (s *Store) update(name string, write func(*writer)) error {
	return s.transact(name, func(tx *sql.Tx) error {
		w := &writer{tx: tx, statements: map[string]*sql.Stmt{}, sets: map[string]int64{}, principals: map[grant.Principal]int64{}}
		write(w)
		return w.err
	})
}

// json returns a value as the argument for a column that holds JSON.
func (w *writer) json(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		w.err = err
	}
	return string(text)
}

// find reads a query's first row into fields, and leaves them alone if it has none.
func (w *writer) find(query string, args []any, fields ...any) {
	if statement := w.prepare(query); statement != nil {
		if err := statement.QueryRow(args...).Scan(fields...); !errors.Is(err, sql.ErrNoRows) {
			w.err = err
		}
	}
}

// exec runs a statement and returns the last inserted row id.
func (w *writer) exec(query string, args ...any) (id int64) {
	if statement := w.prepare(query); statement != nil {
		var result sql.Result
		if result, w.err = statement.Exec(args...); w.err == nil {
			id, w.err = result.LastInsertId()
		}
	}
	return id
}

// prepare returns nil after an error.
func (w *writer) prepare(query string) *sql.Stmt {
	if w.err == nil && w.statements[query] == nil {
		w.statements[query], w.err = w.tx.Prepare(query)
	}
	if w.err != nil {
		return nil
	}
	return w.statements[query]
}
