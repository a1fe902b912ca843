package store

import (
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// scanAt returns a scan of a user that took one second and found nothing.
func scanAt(user, second int64) Scan {
	return Scan{
		User:   User{ID: user, UPN: "someone@example.com"},
		Record: access.ScanRecord{Start: at(second), End: at(second + 1), Trigger: "rotation"},
	}
}

// withChange returns the scan with a change, and a silent one.
func withChange(scan Scan) Scan {
	scan.Changes = []access.Change{{PreviousScan: scan.Record.Start, FoundAt: scan.Record.End}}
	scan.Record.Adjusted = []access.Item{{ID: "1", Type: "Report"}}
	return scan
}

func TestScansAreRecordedAndRunsFolded(t *testing.T) {
	s := openIn(t, t.TempDir())
	first := []access.Item{{ID: "1", Type: "Report"}}
	for i, edit := range []func(*Scan){
		1:  func(s *Scan) { s.Record.Baseline, s.Record.Adjusted, s.New = true, first, reports(1) },
		2:  nil,
		3:  func(s *Scan) { s.User.ID = 2 },
		4:  func(s *Scan) { s.Record.Trigger = "hint" },
		5:  func(s *Scan) { s.Changes = withChange(*s).Changes },
		6:  nil,
		7:  func(s *Scan) { s.Record.Doubted = true },
		8:  nil,
		9:  func(s *Scan) { s.Record.Baseline = true },
		10: nil,
		11: func(s *Scan) { s.Record.Scope = access.Scope{"App"} },
		12: func(s *Scan) { s.Record.Scope, s.Record.Adjusted, s.Old = access.Scope{"App"}, first, reports(1) },
	}[1:] {
		scan := scanAt(1, int64(10*(i+1)))
		if edit != nil {
			edit(&scan)
		}
		check(t, s.Commit(scan))
	}
	wantRows(t, s, "id, user, started_at/1000, ended_at/1000, scope, trigger, baseline, in_doubt, quiet FROM scans",
		"1 1 10 11 [] rotation 1 0 0",
		"2 1 20 41 [] hint 0 0 2",
		"3 2 30 31 [] rotation 0 0 1",
		"4 1 50 51 [] rotation 0 0 0",
		"5 1 60 61 [] rotation 0 0 1",
		"6 1 70 71 [] rotation 0 1 1",
		"7 1 80 81 [] rotation 0 0 1",
		"8 1 90 91 [] rotation 1 0 1",
		"9 1 100 101 [] rotation 0 0 1",
		`10 1 110 111 ["App"] rotation 0 0 1`,
		`11 1 120 121 ["App"] rotation 0 0 0`)
	wantRows(t, s, "scan FROM changes", "4")
	wantRows(t, s, "user, scan, item_id, type, item_name, found_at/1000 FROM silent_changes", "1 11 1 Report Report 1 121")
}

func TestScansThatFindNothingTakeNoDisk(t *testing.T) {
	s := openIn(t, t.TempDir())
	pagesAfter := func(scans int64) (pages int) {
		for i := range scans {
			scan := scanAt(1+i%3, i)
			scan.Record.Trigger = []string{"rotation", "hint"}[i%2]
			check(t, s.Commit(scan))
		}
		check(t, s.read.QueryRow("PRAGMA page_count").Scan(&pages))
		return pages
	}
	if few, many := pagesAfter(3), pagesAfter(300); many != few {
		t.Errorf("the database grew from %d pages to %d", few, many)
	}
}

func TestPeriodsFollowTheSavedUsers(t *testing.T) {
	s := openIn(t, t.TempDir())
	save := func(now int64, left time.Time, wantSince time.Time) {
		t.Helper()
		s.clock = func() time.Time { return at(now) }
		check(t, s.SaveUsers([]User{{ID: 1, LeftAt: left}}))
		check(t, s.Users(func(u User, _ []access.Count) {
			if !u.WatchedSince.Equal(wantSince) {
				t.Errorf("at %d the user is watched since %v, want %v", now, u.WatchedSince, wantSince)
			}
		}))
	}
	save(10, time.Time{}, at(10))
	check(t, s.Commit(scanAt(1, 15)))
	save(20, time.Time{}, at(10))
	save(31, at(30), time.Time{})
	save(40, at(30), time.Time{})
	save(50, time.Time{}, at(50))
	wantRows(t, s, "user, joined_at/1000, left_at/1000 FROM periods", "1 10 30", "1 50")
}
