package store

import (
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
)

const (
	// applicationID marks a SQLite file as this exporter's: "FbAx".
	applicationID = 0x46624178

	formatVersion = 2
)

// schema has the step to each format version N from the one before: N.sql, or
// the files of the folder N in the order of their names. A released step is
// never edited.
//
//go:embed schema
var schema embed.FS

// FormatVersion returns the format version that this release writes.
func FormatVersion() int { return formatVersion }

// migrate brings a database from the given format version to the current one,
// wholly or not at all.
func (s *Store) migrate(from int) error {
	if from == formatVersion {
		return nil
	}
	err := s.transact("the schema", func(tx *sql.Tx) error {
		for version := from + 1; version <= formatVersion; version++ {
			if err := stepTo(tx, version); err != nil {
				return err
			}
		}
		return nil
	})
	switch {
	case err != nil && from > 0 && !errors.Is(err, ErrCannotLock):
		return fmt.Errorf("%w: the upgrade is undone, and the database is still whole at format version %d; "+
			"check that the disk has room, and start again", err, from)
	case err != nil:
		return err
	case from > 0:
		s.logger.Info("Upgraded the database; earlier releases cannot open it", "path", s.path, "from", from, "to", formatVersion)
	default:
		s.logger.Info("Created a new database; each user's first scan will be a baseline", "path", s.path)
	}
	return nil
}

// stepTo takes a database to a format version from the one before.
func stepTo(tx *sql.Tx, version int) error {
	files, err := fs.Glob(schema, fmt.Sprintf("schema/%d/*.sql", version))
	if err != nil {
		return err
	}
	if len(files) == 0 {
		files = []string{fmt.Sprintf("schema/%d.sql", version)}
	}
	for _, name := range files {
		statements, err := schema.ReadFile(name)
		if err != nil {
			return err
		}
		if _, err := tx.Exec(string(statements)); err != nil {
			return err
		}
	}
	_, err = tx.Exec(fmt.Sprintf("PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, version))
	return err
}
