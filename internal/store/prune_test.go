package store

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

var benchChanges = flag.Int("changes", 100_000, "changes in the databases of the benchmarks")

// addChanges adds n changes, one a millisecond from 1970 on, of 10,000 users and 100,000 items.
func addChanges(t testing.TB, db *sql.DB, n int) {
	t.Helper()
	_, err := db.Exec(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
		INSERT INTO changes (user, item_id, type, item_name, folded_name, permission, change, privileged, previous_scan, found_at)
		SELECT 1 + i / 20 % 10000, printf('%036d', i / 2 * 7919 % 100000), 'Report', 'Sample report', 'sample report',
			'Read', 'granted', false, i, i FROM n`, n)
	check(t, err)
}

func fileSize(t testing.TB, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	check(t, err)
	return info.Size()
}

func TestPruneKeepsWhatTheRetentionCovers(t *testing.T) {
	s := openIn(t, t.TempDir())
	for _, second := range []int64{10, 20, 30, 50} {
		check(t, s.Commit(withChange(scanAt(1, second))))
		check(t, s.SaveUsers([]User{{ID: 1, LeftAt: at(second + 5)}}))
	}
	check(t, s.Commit(scanAt(2, 10)))

	check(t, s.Prune(t.Context(), at(40)))
	wantRows(t, s, "user, found_at/1000 FROM changes", "1 51")
	wantRows(t, s, "user, found_at/1000 FROM silent_changes", "1 51")
	wantRows(t, s, "user, ended_at/1000 FROM scans ORDER BY id", "1 31", "1 51", "2 11")
	wantRows(t, s, "user, joined_at/1000 FROM periods", "1 50", "2 10")

	check(t, s.Prune(t.Context(), at(5))) // the retention is raised
	wantRows(t, s, "pruned_before/1000 FROM pruning", "40")
	s.clock = func() time.Time { return at(35) } // and the clock set back
	check(t, s.Prune(t.Context(), at(5)))
	wantRows(t, s, "pruned_before/1000 FROM pruning", "35")
}

func TestAForgottenUserLeavesNoRow(t *testing.T) {
	s := openIn(t, t.TempDir())
	many := make([]int, pruneBatch+10)
	for i := range many {
		many[i] = i
	}
	// Users 1 and 2 left long ago, 3 lately, and 4 has returned.
	for i, held := range []access.Holdings{reports(many...), reports(1, 2, 3), reports(1), reports(2)} {
		scan := withChange(scanAt(int64(i+1), 10))
		check(t, s.Commit(scan))
		for item := range held {
			held[item] = access.Holding{Doubt: &access.Doubt{}}
		}
		scan.New, scan.User.LeftAt = held, at([]int64{20, 20, 40, 20}[i])
		check(t, s.Commit(scan))
	}
	check(t, s.SaveUsers([]User{scanAt(4, 0).User}))

	ids, err := s.Forget(at(30))
	if slices.Sort(ids); err != nil || !slices.Equal(ids, []int64{1, 2}) {
		t.Fatalf("Forget returned %v, %v, want users 1 and 2", ids, err)
	}
	wantRows(t, s, "id FROM users WHERE name != '' ORDER BY id", "3", "4")

	check(t, s.Purge(t.Context()))
	wantRows(t, s, "id FROM users ORDER BY id", "3", "4")
	wantRows(t, s, "item_id FROM items ORDER BY item_id", "1", "2")
	var tables list[string]
	check(t, s.read.QueryRow(`SELECT json_group_array(t.name) FROM sqlite_schema t, pragma_table_info(t.name) c
		WHERE t.type = 'table' AND c.name = 'user'`).Scan(&tables))
	for _, table := range tables {
		wantRows(t, s, "user FROM "+table+" GROUP BY user", "3", "4")
	}
}

// A reader, such as a backup, keeps all that is written meanwhile in the log.
func TestPruningLetsScansThroughAndKeepsTheLogShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const changes = 30_000
		s := openIn(t, t.TempDir())
		addChanges(t, s.write, changes)
		check(t, s.tryEmptyingLog())
		backup, err := s.read.Query("SELECT id FROM changes")
		check(t, err)
		defer backup.Close()
		if !backup.Next() {
			t.Fatal(backup.Err())
		}

		ctx, stop := context.WithCancel(t.Context())
		pruned := make(chan error, 1)
		go func() { pruned <- s.Prune(ctx, at(1000)) }()
		time.Sleep(time.Minute)
		check(t, s.Commit(scanAt(1, 2000)))
		left, log := countRows(t, s, "changes"), fileSize(t, s.path+"-wal")
		if left == 0 || left == changes || log > 2*pruneLogLimit {
			t.Errorf("%d of %d changes are left and the log has %d MB, want pruning to wait halfway", left, changes, log>>20)
		}
		stop()
		if err := <-pruned; !errors.Is(err, context.Canceled) {
			t.Errorf("Prune returned %v when stopped", err)
		}

		go func() { pruned <- s.Prune(t.Context(), at(1000)) }()
		synctest.Wait()
		check(t, backup.Close())
		check(t, <-pruned)
		if left := countRows(t, s, "changes"); left != 0 {
			t.Errorf("%d changes are left", left)
		}
	})
}

// largeVersion1 returns a folder with a database of version 1, of 10,000 users and their changes.
func largeVersion1(b *testing.B) string {
	dir := b.TempDir()
	db := version1(b, dir)
	_, err := db.Exec("PRAGMA cache_size = -500000; " + manyUsers(10_000))
	check(b, err)
	addChanges(b, db, *benchChanges)
	check(b, db.Close())
	return dir
}

func BenchmarkUpgrade(b *testing.B) {
	for b.Loop() {
		dir := largeVersion1(b)
		for _, name := range []string{"upgrading", "plain"} {
			start := time.Now()
			s, err := Open(dir, Options{})
			check(b, err)
			b.ReportMetric(time.Since(start).Seconds(), name+"-start-s")
			b.ReportMetric(float64(fileSize(b, s.path+"-wal"))/1e6, name+"-log-MB")
			check(b, s.Close())
		}
	}
}

// BenchmarkPrune prunes every change, while a scan is committed every 50 ms.
func BenchmarkPrune(b *testing.B) {
	for b.Loop() {
		s, err := Open(largeVersion1(b), Options{})
		check(b, err)
		start, pruned := time.Now(), make(chan error, 1)
		go func() { pruned <- s.Prune(b.Context(), start) }()
		var log int64
		var longest time.Duration
		for ; len(pruned) == 0; time.Sleep(50 * time.Millisecond) {
			began := time.Now()
			check(b, s.Commit(scanAt(1, began.Unix())))
			longest, log = max(longest, time.Since(began)), max(log, fileSize(b, s.path+"-wal"))
		}
		b.ReportMetric(time.Since(start).Seconds(), "prune-s")
		b.ReportMetric(longest.Seconds(), "longest-commit-s")
		b.ReportMetric(float64(log)/1e6, "prune-log-MB")
		check(b, errors.Join(<-pruned, s.Close()))
	}
}
