package store

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// ErrCannotLock means that SQLite could not lock the database. Its text says what to do.
var ErrCannotLock = errors.New("the database cannot be locked: if its folder is on a file share (Azure Files, SMB, NFS), " +
	"move --storage.path to a local disk or a block volume; otherwise stop whatever else holds the lock, " +
	"such as sqlite3, a backup or an exporter on another machine")

// explainLock adds ErrCannotLock to an error of SQLite's that is about a lock.
func explainLock(err error) error {
	e, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return err
	}
	for _, code := range []int{e.Code(), e.Code() & 0xff} {
		switch code {
		case sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL,
			sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK, sqlite3.SQLITE_IOERR_UNLOCK,
			sqlite3.SQLITE_IOERR_CHECKRESERVEDLOCK, sqlite3.SQLITE_IOERR_SHMLOCK:
			return fmt.Errorf("%w: %w", err, ErrCannotLock)
		}
	}
	return err
}

// TryWrite returns the error that an exporter would meet in writing to a storage
// folder. It works beside a running one, and where the folder or its database
// does not exist yet. It changes no data and migrates nothing.
func TryWrite(dir string) error {
	if err := tryNewDatabase(filepath.Clean(dir)); err != nil {
		return err
	}
	s := newStore(dir, Options{})
	if _, err := os.Stat(s.path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var err error
	if s.write, err = sql.Open("sqlite", s.dsn(url.Values{"mode": {"rw"}, "_txlock": {"immediate"}})); err != nil {
		return err
	}
	defer s.Close()
	tx, err := s.write.Begin()
	if err == nil {
		_, err = tx.Exec("CREATE TABLE trial (x)")
		err = errors.Join(err, tx.Rollback())
	}
	if err != nil {
		return fmt.Errorf("write to %s: %w", s.path, explainLock(err))
	}
	return nil
}

// tryNewDatabase makes and removes a database within dir, or within the folder
// in which dir would be created.
func tryNewDatabase(dir string) error {
	scratch, err := os.MkdirTemp(dir, ".trial")
	if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
		return tryNewDatabase(parent)
	}
	if err != nil {
		return err
	}
	s, err := Open(scratch, Options{})
	if err == nil {
		err = s.Close()
	}
	return errors.Join(err, os.RemoveAll(scratch))
}
