package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

const (
	// pruneBatch is the rows that one transaction deletes. Each may touch a few
	// pages of its own, so a batch adds at most about 20 MB to the write-ahead log.
	pruneBatch = 1000
	// pruneLogLimit is the size of that log from which pruning waits for it to empty.
	pruneLogLimit = 16 << 20

	pruning = "the pruning" // the name of these writes

	// forgotten selects the users whom Forget has made nameless.
	forgotten = "SELECT id FROM users WHERE name = '' AND left_at IS NOT NULL"
)

// A deletion is the statements of one transaction. They take a limit of rows as
// :batch, and are run again until the last of them deletes fewer.
type deletion []string

// deleteRows deletes the rows of a table that meet a condition.
func deleteRows(table, condition string) deletion {
	return deletion{fmt.Sprintf("DELETE FROM %[1]s WHERE rowid IN (SELECT rowid FROM %[1]s WHERE %s LIMIT :batch)", table, condition)}
}

// expired lists what is older than the time :before. A row comes ahead of any
// that it points to, so that pruning can stop anywhere.
func expired() []deletion {
	const eachUser = "user IN (SELECT id FROM users) AND " // so that the index by user serves
	return []deletion{
		deleteRows("changes", "found_at < :before"),
		deleteRows("findings", "raised_at < :before"),
		deleteRows("silent_changes", eachUser+"found_at < :before"),
		// A user's last scan before that time stays: it tells what was known then.
		{`DELETE FROM scans WHERE id IN (SELECT s.id FROM users u CROSS JOIN scans s ON s.user = u.id
			WHERE s.ended_at < (SELECT max(ended_at) FROM scans WHERE user = u.id AND ended_at < :before) LIMIT :batch)`},
		deleteRows("periods", "left_at < :before"),
	}
}

// ofForgotten lists all that is stored about forgotten users, their own rows last.
func ofForgotten() []deletion {
	const (
		theirs       = "user IN (" + forgotten + ")"
		someHoldings = "SELECT user, item FROM holdings WHERE " + theirs + " ORDER BY user, item LIMIT :batch"
	)
	return []deletion{
		deleteRows("changes", theirs),
		deleteRows("silent_changes", theirs),
		deleteRows("scans", theirs),
		deleteRows("periods", theirs),
		deleteRows("counts", theirs),
		{ // An item goes unless somebody who stays holds it, or a later batch does.
			`DELETE FROM items WHERE id IN (
				SELECT item FROM (SELECT item, max(user) AS last FROM (` + someHoldings + `) GROUP BY item) going
				WHERE NOT EXISTS (SELECT 1 FROM holdings WHERE item = going.item AND (user > last OR NOT ` + theirs + `)))`,
			"DELETE FROM doubts WHERE (user, item) IN (" + someHoldings + ")",
			"DELETE FROM holdings WHERE (user, item) IN (" + someHoldings + ")",
		},
		deleteRows("users", "id IN ("+forgotten+")"),
	}
}

// Prune deletes the history from before a time. It works in small transactions,
// between which other writes go ahead.
func (s *Store) Prune(ctx context.Context, before time.Time) error {
	err := s.update(pruning, func(w *writer) {
		// A clock that once ran ahead must not leave the mark in the future.
		w.exec("UPDATE pruning SET pruned_before = min(max(pruned_before, ?), ?)", before.UnixMilli(), millis(s.clock.Now()))
	})
	if err != nil {
		return err
	}
	if err := s.deleteInBatches(ctx, expired(), sql.Named("before", before.UnixMilli())); err != nil {
		return err
	}
	return s.pruneInventory(ctx, before)
}

// Forget takes the names from the users who left before a time, so that nothing
// finds them again, and returns their ids. The caller must not save those again.
// It is quick: Purge deletes their rows, and until then Users still visits them.
func (s *Store) Forget(before time.Time) ([]int64, error) {
	var ids list[int64]
	err := s.update(pruning, func(w *writer) {
		w.exec("UPDATE users SET upn = '', object_id = '' WHERE left_at < ?", before.UnixMilli())
		w.find("SELECT json_group_array(id) FROM ("+forgotten+")", nil, &ids)
	})
	if err != nil {
		return nil, err
	}
	return ids, nil
}

// Purge deletes all rows of the forgotten users, in small transactions.
func (s *Store) Purge(ctx context.Context) error { return s.deleteInBatches(ctx, ofForgotten()) }

func (s *Store) deleteInBatches(ctx context.Context, deletions []deletion, args ...any) error {
	args = append(args, sql.Named("batch", pruneBatch))
	for _, statements := range deletions {
		for deleted := int64(pruneBatch); deleted == pruneBatch; {
			if err := s.waitForShortLog(ctx); err != nil {
				return err
			}
			err := s.transact(pruning, func(tx *sql.Tx) error {
				for _, statement := range statements {
					result, err := tx.Exec(statement, args...)
					if err != nil {
						return err
					}
					if deleted, err = result.RowsAffected(); err != nil {
						return err
					}
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// waitForShortLog returns once the write-ahead log is within pruneLogLimit.
// SQLite cannot reuse the log during a read, such as a backup, so it would
// otherwise grow by every batch.
func (s *Store) waitForShortLog(ctx context.Context) error {
	for wait := time.Duration(0); ; wait = min(2*wait+time.Millisecond, time.Second) {
		if err := clock.Sleep(ctx, wait); err != nil {
			return err
		}
		if log, err := os.Stat(s.path + "-wal"); err != nil || log.Size() <= pruneLogLimit {
			return err
		}
		if err := s.tryEmptyingLog(); err != nil {
			err = fmt.Errorf("empty the write-ahead log of %s: %w", s.path, err)
			s.track(pruning, err)
			return err
		}
	}
}

// tryEmptyingLog does not wait for readers, since all writes would wait with it.
func (s *Store) tryEmptyingLog() error {
	conn, err := s.write.Conn(context.Background())
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.ExecContext(context.Background(), "PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE)")
	_, restoreErr := conn.ExecContext(context.Background(), "PRAGMA "+busyTimeout)
	return errors.Join(err, restoreErr)
}
