package store

import (
	"bytes"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// version1 returns an empty database of format version 1.
func version1(t testing.TB, dir string) *sql.DB {
	t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(dir, FileName))
	check(t, err)
	t.Cleanup(func() { _ = db.Close() })
	db.SetMaxOpenConns(1)
	tx, err := db.Begin()
	check(t, err)
	check(t, stepTo(tx, 1))
	check(t, tx.Commit())
	return db
}

// manyUsers is the SQL that adds n scanned users to version 1.
func manyUsers(n int) string {
	return fmt.Sprintf(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
		INSERT INTO users SELECT i, 'user' || i || '@example.com', '', NULL, '[]', 10000, 11000, 1, 0, 11000, 0, '', NULL, 0, 0, 0, 0, 0
		FROM n;`, n)
}

func TestVersion1IsVouchedForFromEachLastScan(t *testing.T) {
	dir := t.TempDir()
	db := version1(t, dir)
	_, err := db.Exec(manyUsers(4) + `
		UPDATE users SET left_at = 20000, scope = '["App"]' WHERE id = 2;
		UPDATE users SET doubted = true, last_success = 15000 WHERE id = 3;
		UPDATE users SET scan_start = NULL, last_success = NULL, last_attempt = 17000 WHERE id = 4`)
	check(t, err)
	addChanges(t, db, 2)
	check(t, db.Close())

	s := openIn(t, dir)
	check(t, s.Commit(scanAt(1, 30)))
	wantRows(t, s, "user, started_at/1000, ended_at/1000, scope, trigger, baseline, in_doubt FROM scans",
		"1 10 11 [] upgrade 1 0", `2 10 11 ["App"] upgrade 1 0`, "3 15 15 [] upgrade 1 1", "1 30 31 [] rotation 0 0")
	wantRows(t, s, "user, joined_at/1000, left_at/1000 FROM periods", "1 11", "2 11 20", "3 15", "4 17")
	wantRows(t, s, "id, scan IS NULL FROM changes ORDER BY id", "1 1", "2 1")
}

// The disk has room for one more page at each try, so the upgrade fails at every point where it can.
func TestAFullDiskUndoesTheUpgrade(t *testing.T) {
	s := newStore(t.TempDir(), Options{})
	s.write = version1(t, filepath.Dir(s.path))
	_, err := s.write.Exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; " + manyUsers(200))
	check(t, err)
	addChanges(t, s.write, 100)
	content := func() []byte {
		check(t, s.tryEmptyingLog())
		content, err := os.ReadFile(s.path)
		check(t, err)
		return content
	}

	before := content()
	for room := 0; ; room++ {
		_, err := s.write.Exec(fmt.Sprint("PRAGMA max_page_count = ", len(before)/4096+room))
		check(t, err)
		if err = s.migrate(1); err == nil && room > 0 {
			break
		}
		if err == nil || !strings.Contains(err.Error(), "full") || !strings.Contains(err.Error(), "whole at format version 1") {
			t.Fatalf("with room for %d pages the upgrade returned %v", room, err)
		}
		if !bytes.Equal(content(), before) {
			t.Fatalf("with room for %d pages the file was modified", room)
		}
	}
	check(t, s.Close())
	if n := countRows(t, openIn(t, filepath.Dir(s.path)), "scans"); n != 200 {
		t.Errorf("the upgrade gave %d scans, want 200", n)
	}
}

func TestLookingAtVersion1LeavesItAsItIs(t *testing.T) {
	dir := t.TempDir()
	db := version1(t, dir)
	_, err := db.Exec("PRAGMA journal_mode = WAL; INSERT INTO documents VALUES ('number', '7')")
	check(t, err)
	check(t, db.Close())
	before, err := os.ReadFile(filepath.Join(dir, FileName))
	check(t, err)

	found, err := Inspect(dir)
	check(t, err)
	if n, err := NewDoc[int](found.Store, "number").Load(); found.Version != 1 || n != 7 || err != nil {
		t.Errorf("found version %d and the document %d, %v", found.Version, n, err)
	}
	check(t, TryWrite(dir))
	check(t, found.Store.Close())
	if after, err := os.ReadFile(filepath.Join(dir, FileName)); err != nil || !bytes.Equal(before, after) {
		t.Errorf("the file was modified, or cannot be read: %v", err)
	}
}
