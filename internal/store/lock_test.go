package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAHeldLockIsExplained(t *testing.T) {
	const writer, owner = "PRAGMA journal_mode = WAL; BEGIN IMMEDIATE", "BEGIN EXCLUSIVE"
	open := func(dir string) error { _, err := Open(dir, Options{}); return err }
	for name, tc := range map[string]struct {
		holder string
		try    func(dir string) error
	}{
		"Open cannot read":  {owner, open},
		"Open cannot write": {writer, open},
		"TryWrite":          {writer, TryWrite},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			_, err := version1(t, dir).Exec(tc.holder)
			check(t, err)
			if err := tc.try(dir); !errors.Is(err, ErrCannotLock) || strings.Contains(err.Error(), "has room") {
				t.Errorf("got %v, want only the advice on locks", err)
			}
		})
	}
}

func TestTryWriteLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	wantFiles := func(want int) {
		t.Helper()
		if files, err := os.ReadDir(dir); err != nil || len(files) != want {
			t.Errorf("the folder has %v, %v, want %d files", files, err, want)
		}
	}
	check(t, TryWrite(dir))
	check(t, TryWrite(filepath.Join(dir, "not", "yet")))
	wantFiles(0)

	running := openIn(t, dir)
	check(t, TryWrite(dir))
	check(t, running.Commit(scanAt(1, 1)))
	check(t, running.Close())
	check(t, TryWrite(dir))
	wantFiles(4)

	if err := TryWrite(filepath.Join(dir, lockName, "data")); err == nil {
		t.Error("TryWrite passed a folder within a file")
	}
}
