package users

import (
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func TestTheAPIIsDownOnlyWhenAllOfItFails(t *testing.T) {
	for name, tc := range map[string]struct {
		users, failing, status int
		up                     bool
	}{
		"the only user is unknown":     {1, 1, http.StatusNotFound, true},
		"a few users are unknown":      {30, 5, http.StatusNotFound, true},
		"all of a few are unknown":     {3, 3, http.StatusNotFound, false},
		"all of many are unknown":      {150, 150, http.StatusBadRequest, false},
		"one user breaks the server":   {30, 1, http.StatusInternalServerError, true},
		"the only user meets a 500":    {1, 1, http.StatusInternalServerError, false},
		"the caller is refused":        {30, 30, http.StatusUnauthorized, false},
		"the caller is refused by 500": {30, 30, http.StatusInternalServerError, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var mended atomic.Bool
				a := &api{cost: costs(1), fail: func(user, _ int) int {
					if user < tc.failing && !mended.Load() {
						return tc.status
					}
					return 0
				}}
				r := start(t, a, "", forgetful{}, members("rest", 0, tc.users))
				for minute := range testenv.Size(120, 12) {
					if time.Sleep(time.Minute); r.Up() != tc.up {
						t.Fatalf("after %d minutes, up is %t", minute+1, r.Up())
					}
				}
				mended.Store(true)
				if time.Sleep(11 * time.Minute); !r.Up() {
					t.Error("the API is still down")
				}
			})
		})
	}
}

func TestAnOutageCostsLittleAndItsUsersAreScannedFirstAfterIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out atomic.Bool
		a := &api{cost: costs(7), fail: func(int, int) int {
			if out.Load() {
				return http.StatusServiceUnavailable
			}
			return 0
		}}
		r := start(t, a, "", forgetful{}, members("rest", 0, 60))
		time.Sleep(3 * time.Hour)
		out.Store(true)
		began := time.Now()
		time.Sleep(2 * time.Hour)
		if n := len(a.requests(began)); n > 25 {
			t.Errorf("two hours of outage cost %d requests", n)
		}
		out.Store(false)
		time.Sleep(time.Hour)
		for _, u := range r.board.View().Users {
			if !u.ScanSuccess {
				t.Errorf("%s still fails: %s", u.Name, u.LastError)
			}
		}
	})
}

func TestBrokenUsersCannotPassForAnOutageForGood(t *testing.T) {
	for list, settings := range map[string]string{"admins": "", "rest": "scan: {min_interval: 6h}"} {
		synctest.Test(t, func(t *testing.T) {
			a := &api{cost: costs(1), fail: func(user, _ int) int {
				if user < 2 {
					return http.StatusInternalServerError
				}
				return 0
			}}
			r := start(t, a, settings, forgetful{}, members(list, 0, 5))
			if time.Sleep(20 * time.Minute); !r.Up() || len(a.scans(time.Time{})) != 3 {
				t.Errorf("%s: up is %t, and %d users were scanned, want 3", list, r.Up(), len(a.scans(time.Time{})))
			}
		})
	}
}

func TestHealth(t *testing.T) {
	t.Run("waiting for the budget in mid-scan is healthy", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			a := &api{cost: costs(7)}
			r := start(t, a, "budget: {requests: 2}", forgetful{}, members("rest", 0, 1))
			for range 5 * 60 {
				if time.Sleep(time.Minute); r.Healthy() != nil {
					t.Fatal(r.Healthy())
				}
			}
			if len(a.scans(time.Time{})) == 0 {
				t.Error("a scan that costs more than the budget never ended")
			}
		})
	})
	t.Run("a commit that hangs is not", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			hang := make(chan struct{})
			r := start(t, &api{cost: costs(1)}, "", forgetful{hang}, members("rest", 0, 1))
			if time.Sleep(12 * time.Minute); r.Healthy() == nil {
				t.Error("healthy after 12 minutes without progress")
			}
			close(hang)
			if time.Sleep(time.Second); r.Healthy() != nil {
				t.Error(r.Healthy())
			}
		})
	})
}
