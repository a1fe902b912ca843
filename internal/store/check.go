package store

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// openForReading opens s.read, checks the file without writing to it, and
// returns its format version, which is 0 for a new one.
func (s *Store) openForReading() (version int, err error) {
	s.read, err = sql.Open("sqlite", s.dsn(url.Values{"mode": {"ro"}}))
	if err != nil {
		return 0, err
	}
	s.read.SetMaxOpenConns(maxReaders)

	var id, tables int
	err = s.read.QueryRow(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&id, &version, &tables)
	switch current := FormatVersion(); {
	case err != nil:
		return 0, s.unreadable(err)
	case tables == 0 && version == 0:
		return 0, nil
	case id != applicationID || version < 1:
		return 0, fmt.Errorf("%s is not this exporter's database: move it away, or choose another --storage.path", s.path)
	case version > current:
		return 0, fmt.Errorf("%s has format version %d, from a newer release; this one reads up to version %d: "+
			"run the newer release, or restore a backup taken before the upgrade", s.path, version, current)
	}

	var verdict string
	if err := s.read.QueryRow("PRAGMA quick_check(1)").Scan(&verdict); err != nil {
		return 0, s.unreadable(err)
	}
	if verdict != "ok" {
		return 0, s.damaged(errors.New(verdict))
	}
	return version, nil
}

// unreadable words a failed read.
func (s *Store) unreadable(err error) error {
	err = explainLock(err)
	if e, ok := errors.AsType[*sqlite.Error](err); ok && !errors.Is(err, ErrCannotLock) {
		switch e.Code() & 0xff {
		case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB:
			return s.damaged(err)
		case sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL, sqlite3.SQLITE_CANTOPEN:
			return fmt.Errorf("read %s: %w: check that the disk has room and that this user can write the folder", s.path, err)
		}
	}
	return fmt.Errorf("read %s: %w", s.path, err)
}

func (s *Store) damaged(cause error) error {
	return fmt.Errorf("database %s is damaged (%w): restore a backup, or move the folder away to start again "+
		"from new baselines and without the history", s.path, cause)
}

// Inspection is a storage folder opened only for reading.
type Inspection struct {
	// Store can be read, but must not be written. It is nil where the folder
	// has no database yet. Of an older format, only documents can be read.
	Store   *Store
	Version int  // the format version
	InUse   bool // whether another process has the folder
}

// Inspect checks a storage folder as Open does, but leaves the database as it
// is and works beside a running exporter. The caller closes the Store, if any.
func Inspect(dir string) (Inspection, error) {
	s := newStore(dir, Options{})
	if _, err := os.Stat(s.path); errors.Is(err, os.ErrNotExist) {
		return Inspection{}, nil
	} else if err != nil {
		return Inspection{}, err
	}
	var found Inspection
	// Taking the lock would create its file, perhaps under the wrong owner.
	if _, err := os.Stat(s.lock.Path()); err == nil {
		free, err := s.lock.TryLock()
		if err = errors.Join(err, s.lock.Unlock()); err != nil {
			return Inspection{}, err
		}
		found.InUse = !free
	}
	version, err := s.openForReading()
	if err != nil || version == 0 {
		return found, errors.Join(err, s.Close())
	}
	found.Store, found.Version = s, version
	return found, nil
}
