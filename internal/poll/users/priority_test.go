package users

import (
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// oneScan is the time that seven requests take of the default budget.
const oneScan = 7 * time.Hour / 190

func hint(t *testing.T, r rig, at time.Time, from, to int) {
	t.Helper()
	h := poll.Hint{At: at}
	for user := from; user < to; user++ {
		h.Users = append(h.Users, name(user))
	}
	if err := r.Hint([]poll.Hint{h}); err != nil {
		t.Fatal(err)
	}
}

func TestAnIntervalListIsNeverMoreThanOneScanLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &api{cost: costs(7), latency: func() time.Duration { return 200 * time.Millisecond }}
		began := time.Now()
		r := start(t, a, "", forgetful{}, slices.Concat(members("rest", 10, testenv.Size(1010, 60)), members("admins", 0, 10)))
		hours := testenv.Size(12, 2)
		time.Sleep(time.Duration(hours) * time.Hour)

		scans := a.scans(began)
		for user := range 10 {
			times := slices.Concat([]time.Time{began}, scans[user], []time.Time{time.Now()})
			for i := 1; i < len(times); i++ {
				if waited := times[i].Sub(times[i-1]); waited > 30*time.Minute+oneScan {
					t.Errorf("at %s, user %d had waited %s", times[i].Sub(began), user, waited)
				}
			}
		}
		if most := a.most(anyRequest); most > 190 {
			t.Errorf("one window holds %d requests", most)
		}
		if rotated := len(scans) - 10; rotated*7 < hours*190/5 {
			t.Errorf("the rotation had %d scans, less than a fifth of the budget", rotated)
		}
		if got := r.board.View().Lists[0].Interval; got != 30*time.Minute {
			t.Errorf("the reported interval is %s", got)
		}
	})
}

func TestAnIntervalThatCannotBeMetIsReportedAsItIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &api{cost: costs(7)}
		r := start(t, a, "", forgetful{}, slices.Concat(members("admins", 0, 40), members("rest", 40, 60)))
		time.Sleep(4 * time.Hour)
		steady := time.Now()
		time.Sleep(testenv.Size(16*time.Hour, 4*time.Hour))
		for list, user := range testenv.Size([]int{0, 40}, []int{0}) {
			times := a.scans(steady)[user]
			measured := times[len(times)-1].Sub(times[0]) / time.Duration(len(times)-1)
			if reported := r.board.View().Lists[list].Interval; (measured - reported).Abs() > reported/10 {
				t.Errorf("list %d: the reported interval is %s, the real one %s", list, reported, measured)
			}
		}
	})
}

func TestABroadHintNeitherStarvesTheRotationNorBuriesANarrowOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &api{cost: costs(7)}
		users := 200 + testenv.Size(5000, 100)
		r := start(t, a, "", forgetful{}, members("rest", 0, users))
		time.Sleep(90 * time.Minute)
		shared := time.Now()
		hint(t, r, shared, 200, users)
		for user := 190; user < 196; user++ {
			time.Sleep(23 * time.Minute)
			hinted := time.Now()
			hint(t, r, hinted, user, user+1)
			time.Sleep(oneScan + 5*time.Second)
			if len(a.scans(hinted)[user]) != 1 {
				t.Errorf("user %d was not scanned next", user)
			}
		}
		hintedRequest := func(r request) bool { return r.user >= 190 }
		if most := a.most(hintedRequest); most > 190*3/5 || most < 190/3 {
			t.Errorf("hints took up to %d requests of a window", most)
		}
		log := a.requests(shared)
		if rotation := len(slices.DeleteFunc(slices.Clone(log), hintedRequest)); rotation < len(log)*2/5 {
			t.Errorf("the rotation had %d of %d requests", rotation, len(log))
		}
	})
}

func TestWhichScanSatisfiesAHint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &api{cost: costs(2), latency: func() time.Duration { return time.Second }}
		began := time.Now()
		r := start(t, a, "scan: {min_interval: 1d}", forgetful{}, members("rest", 0, 1))
		expect := func(scans int, why string) {
			t.Helper()
			time.Sleep(20 * time.Minute)
			if got := len(a.scans(began)[0]); got != scans || testutil.ToFloat64(r.metrics.hintsPending) != 0 {
				t.Fatalf("%d scans and %v hints pending, want %d and none: %s", got, testutil.ToFloat64(r.metrics.hintsPending), scans, why)
			}
		}

		time.Sleep(3 * time.Second)
		for range 5 {
			hint(t, r, time.Now(), 0, 1)
		}
		expect(2, "the scan in progress began before these events, and one more serves them all")
		hint(t, r, began.Add(-10*time.Minute), 0, 1)
		expect(2, "a scan has begun since this late event")
		if err := r.Refresh(name(0)); err != nil {
			t.Fatal(err)
		}
		expect(3, "a refresh ignores min_interval")
		if r.Refresh(name(1)) == nil {
			t.Error("a user who is not watched was refreshed")
		}
	})
}

func TestMisspeltNamesCannotStarveGoodOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &api{cost: costs(7), fail: func(user, _ int) int {
			if user >= 20 {
				return http.StatusNotFound
			}
			return 0
		}}
		r := start(t, a, "", forgetful{}, members("rest", 0, testenv.Size(320, 120)))
		for range testenv.Size(24, 9) {
			if time.Sleep(10 * time.Minute); !r.Up() {
				t.Fatal("the API counts as down")
			}
		}
		steady := time.Now()
		time.Sleep(testenv.Size(5*time.Hour, time.Hour))
		log := a.requests(steady)
		good := len(slices.DeleteFunc(slices.Clone(log), func(r request) bool { return r.user >= 20 }))
		if good < len(log)*89/100 || good == len(log) || !r.Up() {
			t.Errorf("good users had %d of %d requests, want nine tenths; API up: %t", good, len(log), r.Up())
		}
	})
}

func TestAPassing404LosesNeitherAHintNorThePlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var gone atomic.Bool
		a := &api{cost: costs(7), fail: func(user, _ int) int {
			if user == 0 && gone.CompareAndSwap(true, false) {
				return http.StatusNotFound
			}
			return 0
		}}
		r := start(t, a, "", forgetful{}, members("rest", 0, 100))
		time.Sleep(10 * time.Minute)
		gone.Store(true)
		hinted := time.Now()
		hint(t, r, hinted, 0, 1)
		if time.Sleep(15 * time.Minute); gone.Load() || len(a.scans(hinted)[0]) != 1 {
			t.Error("the hint was not followed up")
		}
	})
}
