package store

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openIn(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir, Options{Volatile: true})
	check(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func reports(ids ...int) access.Holdings {
	h := access.Holdings{}
	for _, id := range ids {
		h[access.Item{ID: fmt.Sprint(id), Type: "Report"}] = access.Holding{Name: fmt.Sprint("Report ", id), Permissions: []string{"Read"}}
	}
	return h
}

func at(seconds int64) time.Time { return time.Unix(seconds, 0) }

// wantRows compares the answer to a query with rows of words.
func wantRows(t *testing.T, s *Store, query string, want ...string) {
	t.Helper()
	var got []string
	check(t, s.each(t.Context(), func(rows *sql.Rows) error {
		var row string
		err := rows.Scan(&row)
		got = append(got, row)
		return err
	}, "SELECT concat_ws(' ', "+strings.Replace(query, " FROM ", ") FROM ", 1)))
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", query, diff)
	}
}

func countRows(t testing.TB, s *Store, table string) (n int) {
	t.Helper()
	check(t, s.read.QueryRow("SELECT count(*) FROM "+table).Scan(&n))
	return n
}

func TestACommitIsReadBackAfterReopening(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "odd %20 #name")
	user := User{
		ID: 7, UPN: "a@sample.example", ObjectID: "id", LeftAt: at(1),
		Summary: access.Summary{
			Scope: access.Scope{"App", "Report"}, ScanStart: at(2), LastSuccess: at(3), Cost: 4, Doubted: true,
			Unsettled: true, Settled: []string{"Report"},
			Totals: access.Totals{Granted: 9, Escalated: 10, Reduced: 11, Revoked: 12},
		},
		LastAttempt: at(5), Failures: 6, LastError: "why", HintedAt: at(7), HintBreadth: 8,
	}
	old, next := reports(1, 2, 3, 4), reports(1, 5)
	next[access.Item{ID: "2", Type: "Report"}] = access.Holding{Name: "Renamed\x00 ü", Permissions: []string{"Read", `a,"b`}}
	next[access.Item{ID: "3", Type: "Report"}] = access.Holding{Name: "Report 3", Doubt: &access.Doubt{}}
	next[access.Item{ID: "6", Type: "Report"}] = access.Holding{
		Permissions: []string{"Read"}, Doubt: &access.Doubt{Missing: []string{"Read"}, Unseen: access.NoAdditionalPermissions, Baseline: true},
	}
	change := access.Change{
		Item: access.Item{ID: "4", Type: "Report"}, ItemName: "Report 4", Permission: "Read",
		Kind: access.Revoked, Privileged: true, PreviousScan: at(0), FoundAt: at(3),
	}

	s := openIn(t, dir)
	check(t, s.Commit(Scan{User: user, New: old}))
	check(t, s.Commit(Scan{User: user, Old: old, New: next, Counts: next.Counts(), Changes: []access.Change{change}}))
	check(t, NewDoc[[]int](s, "numbers").Save([]int{1, 2}))
	check(t, s.Close())

	type state struct {
		Users    []User
		Counts   []access.Count
		Holdings access.Holdings
		Changes  []access.Change
		Doc      []int
	}
	s = openIn(t, dir)
	var got state
	var err error
	check(t, s.Users(func(u User, counts []access.Count) { got.Users, got.Counts = append(got.Users, u), counts }))
	check(t, s.ChangesSince(at(2), func(_ int64, c access.Change) { got.Changes = append(got.Changes, c) }))
	got.Holdings, err = s.Holdings(user.ID)
	check(t, err)
	got.Doc, err = NewDoc[[]int](s, "numbers").Load()
	check(t, err)
	if diff := cmp.Diff(state{[]User{user}, next.Counts(), next, []access.Change{change}, []int{1, 2}}, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if n := countRows(t, s, "items"); n != len(next) {
		t.Errorf("%d items are stored, want the %d that are held", n, len(next))
	}
}

func TestAFullDiskLosesNothingAndPasses(t *testing.T) {
	s := openIn(t, t.TempDir())
	old := reports(1)
	check(t, s.Commit(Scan{User: User{ID: 1}, New: old}))
	big := Scan{User: User{ID: 1, Failures: 9}, Old: old, New: reports()}
	for i := range 30 {
		big.New[access.Item{ID: fmt.Sprint(i), Type: "App"}] = access.Holding{Name: strings.Repeat("x", 1000)}
	}

	_, err := s.write.Exec("PRAGMA max_page_count = 1")
	check(t, err)
	if err := s.Commit(big); err == nil || !strings.Contains(err.Error(), "full") {
		t.Fatalf("Commit returned %v", err)
	}
	check(t, NewDoc[int](s, "small").Save(1))
	held, err := s.Holdings(1)
	check(t, err)
	if !cmp.Equal(old, held) || testutil.ToFloat64(s.writable) != 0 {
		t.Errorf("holdings are %v and writable is %v, want the old ones and 0", held, testutil.ToFloat64(s.writable))
	}

	_, err = s.write.Exec("PRAGMA max_page_count = 100000")
	check(t, err)
	check(t, s.Commit(big))
	if testutil.ToFloat64(s.writable) != 1 {
		t.Error("writable is still 0")
	}
}

func TestFilesArePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	dir := filepath.Join(t.TempDir(), "data")
	check(t, openIn(t, dir).Close())
	check(t, os.Chmod(filepath.Join(dir, FileName), 0o644)) // as a restored backup may be
	check(t, NewDoc[int](openIn(t, dir), "any").Save(1))
	for _, name := range []string{".", lockName, FileName, FileName + "-wal", FileName + "-shm"} {
		info, err := os.Stat(filepath.Join(dir, name))
		check(t, err)
		if info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
}

func TestCloseLeavesAWholeFileAndRoomForTheNextStart(t *testing.T) {
	dir := t.TempDir()
	s := openIn(t, dir)
	check(t, NewDoc[int](s, "any").Save(1))
	check(t, s.Close())
	log, err := os.Stat(filepath.Join(dir, FileName+"-wal"))
	check(t, err)
	index, err := os.Stat(filepath.Join(dir, FileName+"-shm"))
	check(t, err)
	if log.Size() != 0 || index.Size() == 0 {
		t.Errorf("the log has %d bytes and its index %d, want none and some", log.Size(), index.Size())
	}
}

func TestOneProcessHasTheFolder(t *testing.T) {
	dir := t.TempDir()
	if found, err := Inspect(dir); err != nil || found.Store != nil {
		t.Errorf("Inspect of an empty folder returned %+v, %v", found, err)
	}
	first := openIn(t, dir)
	if _, err := Open(dir, Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("a second Open returned %v", err)
	}
	for _, inUse := range []bool{true, false} {
		found, err := Inspect(dir)
		check(t, err)
		if found.InUse != inUse || found.Version != FormatVersion() {
			t.Errorf("Inspect returned %+v, want InUse %t", found, inUse)
		}
		check(t, found.Store.Close())
		check(t, first.Close())
	}
}

func TestRefusedFilesAreLeftUntouched(t *testing.T) {
	good := t.TempDir()
	s := openIn(t, good)
	check(t, s.Commit(Scan{User: User{ID: 1}, New: reports(1, 2, 3)}))
	var holdingsPage int
	check(t, s.read.QueryRow("SELECT rootpage FROM sqlite_schema WHERE name = 'holdings'").Scan(&holdingsPage))
	check(t, s.Close())
	whole, err := os.ReadFile(filepath.Join(good, FileName))
	check(t, err)
	scribbled := bytes.Clone(whole)
	copy(scribbled[(holdingsPage-1)*4096:], bytes.Repeat([]byte{0xa5}, 4096))

	for name, tc := range map[string]struct {
		content   []byte
		statement string
		want      string
	}{
		"not a database": {content: bytes.Repeat([]byte("text "), 100), want: "restore a backup"},
		"cut short":      {content: whole[:len(whole)/2], want: "restore a backup"},
		"a damaged page": {content: scribbled, want: "restore a backup"},
		"newer":          {content: whole, statement: "PRAGMA user_version = 99", want: "version 99, from a newer release"},
		"someone else's": {statement: "CREATE TABLE other (x)", want: "not this exporter's"},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), FileName)
			check(t, os.WriteFile(path, tc.content, 0o600))
			if tc.statement != "" {
				db, err := sql.Open("sqlite", path)
				check(t, err)
				_, err = db.Exec(tc.statement)
				check(t, errors.Join(err, db.Close()))
			}
			before, err := os.ReadFile(path)
			check(t, err)
			if _, err := Open(filepath.Dir(path), Options{}); err == nil || !strings.Contains(err.Error(), tc.want) {
				t.Errorf("Open returned %v, want %q", err, tc.want)
			}
			after, err := os.ReadFile(path)
			check(t, err)
			if !bytes.Equal(before, after) {
				t.Error("the file was modified")
			}
		})
	}
}
