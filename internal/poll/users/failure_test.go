package users

import (
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// afterBaselines starts three users who are not due for a day. The requests of
// the first few then fail with the status that it returns, unless that is 0.
func afterBaselines(t *testing.T, failing int) (rig, *api, *atomic.Int64) {
	t.Helper()
	status := new(atomic.Int64)
	a := &api{cost: costs(1), latency: func() time.Duration { return time.Second }, fail: func(user, _ int) int {
		if user >= failing {
			return 0
		}
		return int(status.Load())
	}}
	r := start(t, a, "scan: {min_interval: 1d}", forgetful{}, members("rest", 0, 3))
	time.Sleep(time.Minute)
	return r, a, status
}

// refresh refreshes user 0, and returns the number of requests in the time d.
func (r rig) refresh(t *testing.T, a *api, d time.Duration) int {
	t.Helper()
	began := time.Now()
	if err := r.Refresh(name(0)); err != nil {
		t.Fatal(err)
	}
	time.Sleep(d)
	return len(a.requests(began))
}

func (r rig) firstUser() user {
	r.mu.Lock()
	defer r.mu.Unlock()
	return *r.watched[0]
}

func TestAFailedRefreshWaitsAsAHintUntilTheUserIsGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, a, status := afterBaselines(t, 1)
		status.Store(http.StatusNotFound)
		if n := r.refresh(t, a, 4*time.Minute); n != 1 || !r.board.View().Users[0].Queued {
			t.Errorf("%d requests within the back-off, want 1 and the user still queued", n)
		}
		if time.Sleep(2 * time.Minute); r.board.View().Users[0].Queued {
			t.Error("a user who was unknown twice is still queued")
		}
	})
}

func TestABroadHintDuringAScanThatFailsDoesNotBuryANarrowOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, a, status := afterBaselines(t, 1)
		status.Store(http.StatusForbidden)
		r.refresh(t, a, time.Second/2)
		hint(t, r, time.Now(), 0, 50)
		time.Sleep(time.Minute)
		if got := r.firstUser().row.HintBreadth; got != 1 {
			t.Errorf("the pending hint names %d users, want 1", got)
		}
	})
}

func TestTheNarrowestHintStaysAndOneJustBeforeAScanCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, _ := afterBaselines(t, 0)
		synctest.Wait()
		hint(t, r, r.firstUser().scanned.Add(-time.Minute), 0, 1)
		if time.Sleep(time.Minute); testutil.ToFloat64(r.metrics.scans.WithLabelValues("hint", "success")) != 1 {
			t.Error("a scan that began a minute after the event satisfied its hint")
		}
	})
	var u user
	if got := []bool{u.addHint(9), u.addHint(2), u.addHint(5)}; !slices.Equal(got, []bool{true, true, false}) || u.row.HintBreadth != 2 {
		t.Errorf("hints about 9, 2 and 5 users were taken as %v, and leave one about %d", got, u.row.HintBreadth)
	}
}

func TestAnOutageIsNobodysFaultAndARefreshEndsItsBackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, a, status := afterBaselines(t, 3)
		status.Store(http.StatusForbidden)
		hint(t, r, time.Now(), 0, 3)
		time.Sleep(2 * time.Hour)
		if got := r.firstUser().row.Failures; got != 1 || r.Up() {
			t.Errorf("%d failures count against the user, want 1; API up: %t", got, r.Up())
		}
		status.Store(0)
		if r.refresh(t, a, 3*time.Second); !r.Up() {
			t.Error("the refresh waited for the back-off")
		}
	})
}

func TestAfterLongPausesAUserGetsOneRequestATryUntilAScanSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, a, status := afterBaselines(t, 1)
		for i, step := range []struct{ status, requests int }{{429, 4}, {429, 1}, {0, 1}, {429, 4}} {
			status.Store(int64(step.status))
			if n := r.refresh(t, a, 5*throttleFor); n != step.requests {
				t.Errorf("try %d made %d requests, want %d", i+1, n, step.requests)
			}
		}
	})
}

func TestOnlyFailedScansAreChargedToFailingUsers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var failures atomic.Int64
		a := &api{cost: costs(3), fail: func(user, _ int) int {
			if user == 0 && failures.Add(1) <= 3 {
				return http.StatusForbidden
			}
			return 0
		}}
		r := start(t, a, "", forgetful{}, members("rest", 0, 2))
		time.Sleep(50 * time.Minute)
		if got := r.opts.API.Ledger.Usage().ByShare[budget.Failing]; got != 1 || len(a.scans(time.Time{})[0]) == 0 {
			t.Errorf("%d requests are charged, want the third failure alone, and then a success", got)
		}
	})
}

func TestADoubtMakesAScanDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, _ := afterBaselines(t, 0)
		r.mu.Lock()
		defer r.mu.Unlock()
		if due := time.Until(r.scanDue()); due < 23*time.Hour {
			t.Errorf("a scan is due in %s, want a day", due)
		}
		r.watched[0].row.Doubted = true
		if due, last := r.scanDue(), r.watched[2].row.LastSuccess; !due.Equal(last) {
			t.Errorf("a scan is due at %s, want since the last success at %s", due, last)
		}
	})
}

// recorder is a Store that passes on the record of each scan.
type recorder struct {
	forgetful
	records chan access.ScanRecord
}

func (r recorder) Commit(scan store.Scan) error {
	r.records <- scan.Record
	return nil
}

func TestAScanIsStoredWithItsRecord(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, a, _ := afterBaselines(t, 0)
		records := make(chan access.ScanRecord, 1)
		r.mu.Lock()
		r.opts.Store = recorder{records: records}
		r.mu.Unlock()
		began := time.Now()
		r.refresh(t, a, time.Minute)
		if got := <-records; got.Trigger != "refresh" || got.Baseline || !got.Start.Equal(began) || got.End.Sub(began) != 2*time.Second {
			t.Errorf("got %+v, want a refresh of two seconds from %s", got, began)
		}
	})
}
