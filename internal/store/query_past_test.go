package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

func TestAPastScopeIsThatOfTheRunOfScansAroundIt(t *testing.T) {
	s := openIn(t, t.TempDir())
	for i, scope := range []access.Scope{nil, {"Report"}, {"Report"}, {"Report"}} {
		start := at(10).Add(time.Duration(i) * 10 * time.Second)
		check(t, s.Commit(Scan{User: User{ID: 1, UPN: "ada"}, Record: access.ScanRecord{Start: start, End: start.Add(2 * time.Second), Scope: scope}}))
	}
	for when, want := range map[time.Time]string{at(9): "not_watched []", at(11): "before_baseline []", at(15): " []", at(25): " [Report]", at(50): " [Report]"} {
		found, err := s.AccountsAt(t.Context(), "ADA", when)
		check(t, err)
		if got := fmt.Sprintf("%s %v", found[0].Unknown, found[0].Scope); got != want {
			t.Errorf("at %d the user is %q, want %q", when.Unix(), got, want)
		}
	}
}

func TestAPastThatHasBeenPrunedIsNotRead(t *testing.T) {
	s := openIn(t, t.TempDir())
	check(t, s.Prune(t.Context(), at(20)))
	for when, wantErr := range map[time.Time]bool{at(19): true, at(20): false} {
		if _, err := s.HoldersAt(t.Context(), "i", when, HoldingFilter{}); (err != nil) != wantErr {
			t.Errorf("at %d the error is %v", when.Unix(), err)
		}
	}
}
