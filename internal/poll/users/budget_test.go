package users

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

// workload is a tenant with random costs, failures and 429s.
type workload struct {
	Budget    int
	Costs     []int
	Broken    int // the first users fail at once, always
	Flaky     int // the next ones lose a third of their scans on the last page
	FaultsPct int // of requests answer 503, never two in a row
	ThrottleP int // in a thousand requests answer 429
	Latency   time.Duration
	Seed      uint64
}

func TestBudgetIsNeverExceededAndHardlyWasted(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		costs := rapid.SliceOfN(rapid.IntRange(1, 7), 20, 60).Draw(rt, "costs")
		w := workload{
			Budget: rapid.IntRange(60, 190).Draw(rt, "budget"), Costs: costs,
			Broken: rapid.IntRange(0, 3).Draw(rt, "broken"), Flaky: rapid.IntRange(0, 3).Draw(rt, "flaky"),
			FaultsPct: rapid.IntRange(0, 8).Draw(rt, "faults"), ThrottleP: rapid.IntRange(0, 4).Draw(rt, "429s"),
			Latency: time.Duration(rapid.IntRange(0, 2000).Draw(rt, "latency")) * time.Millisecond,
			Seed:    rapid.Uint64().Draw(rt, "seed"),
		}
		var err error
		synctest.Test(t, func(t *testing.T) { err = w.run(t) })
		if err != nil {
			rt.Fatal(err)
		}
	})
}

func (w workload) api() *api {
	random := rand.New(rand.NewPCG(w.Seed, 1))
	faulted := false
	return &api{
		cost:    func(user int) int { return w.Costs[user] },
		latency: func() time.Duration { return time.Duration(random.Float64() * float64(w.Latency)) },
		fail: func(user, page int) int {
			switch {
			case user < w.Broken:
				return []int{http.StatusNotFound, http.StatusInternalServerError}[user%2]
			case user < w.Broken+w.Flaky && page > 0 && page+1 == w.Costs[user] && random.IntN(3) == 0:
				return http.StatusBadRequest
			case random.IntN(1000) < w.ThrottleP:
				return http.StatusTooManyRequests
			}
			if faulted = !faulted && random.IntN(100) < w.FaultsPct; faulted {
				return http.StatusServiceUnavailable
			}
			return 0
		},
	}
}

func (w workload) run(t *testing.T) error {
	a := w.api()
	start(t, a, fmt.Sprintf("budget: {requests: %d}\nscan: {min_interval: 1s}", w.Budget), forgetful{}, members("rest", 0, len(w.Costs)))
	round := 0
	for _, cost := range w.Costs[w.Broken:] {
		round += cost
	}
	takes := func(requests int) time.Duration { return time.Duration(requests) * time.Hour / time.Duration(w.Budget) }
	time.Sleep(2*time.Hour + takes(round))
	steady := time.Now()
	time.Sleep(takes(1000))

	if most := a.most(anyRequest); most > w.Budget {
		return fmt.Errorf("one window holds %d requests", most)
	}

	// between returns the time outside 429 pauses, and the requests that bought nothing.
	all := a.requests(time.Time{})
	between := func(from, to time.Time) (unpaused time.Duration, wasted int) {
		unpaused = to.Sub(from)
		for _, r := range all {
			if r.status == http.StatusTooManyRequests {
				end := r.at.Add(throttleFor + 3*time.Second)
				unpaused -= max(0, min(end.Sub(from), to.Sub(from))-max(r.at.Sub(from), 0))
			}
			if r.at.After(from) && !r.at.After(to) && r.status != http.StatusOK {
				wasted++
				if r.status == http.StatusBadRequest {
					wasted += r.page
				}
			}
		}
		return unpaused, wasted
	}

	// From the start of one scan to the start of another, so that none is cut.
	log := a.requests(steady)
	first := slices.IndexFunc(log, func(r request) bool { return r.last }) + 1
	last := len(log) - 1
	for !log[last-1].last {
		last--
	}
	unpaused, _ := between(log[first].at, log[last].at)
	if used := float64(takes(last-first)) / float64(unpaused); used < 0.98 {
		return fmt.Errorf("%.1f%% of the budget is used", 100*used)
	}

	scans := a.scans(steady)
	for user := w.Broken + w.Flaky; user < len(w.Costs); user++ {
		times := slices.Concat([]time.Time{steady}, scans[user], []time.Time{time.Now()})
		for i := 1; i < len(times); i++ {
			waited, wasted := between(times[i-1], times[i])
			if limit := takes(round+wasted)*105/100 + takes(slices.Max(w.Costs)); waited > limit {
				return fmt.Errorf("user %d waited %s, want at most %s", user, waited, limit)
			}
		}
	}
	return nil
}

func TestANewInstallBurstsAndThenKeepsAnEvenPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &api{cost: costs(7)}
		began := time.Now()
		start(t, a, "", forgetful{}, members("rest", 0, 200))
		if n := len(a.requests(began)); n != 91 {
			t.Errorf("%d requests went at once, want the 13 scans that fit into half of 190", n)
		}
		time.Sleep(4 * time.Hour)
		log := a.requests(began)
		for i := 91; i < len(log); i++ {
			if r := log[i]; r.page == 0 {
				if gap := r.at.Sub(log[i-7].at); gap < oneScan || gap > 2*oneScan {
					t.Errorf("at %s, %s passed between the starts of two scans", r.at.Sub(began), gap)
				}
			} else if spent := i >= 190 && log[i-1].at.Sub(log[i-190].at) <= time.Hour; !spent && r.at.After(log[i-1].at) {
				t.Errorf("at %s, a page waited though the budget had room", r.at.Sub(began))
			}
		}
	})
}

func TestAThrottledScanGoesOnAtTheSamePage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttled := false
		a := &api{cost: costs(3), fail: func(_, page int) int {
			if page == 1 && !throttled {
				throttled = true
				return http.StatusTooManyRequests
			}
			return 0
		}}
		began := time.Now()
		r := start(t, a, "", forgetful{}, members("rest", 0, 1))
		time.Sleep(throttleFor + time.Minute)
		var got []string
		for _, r := range a.requests(began) {
			got = append(got, fmt.Sprint("page ", r.page, " at ", r.at.Sub(began)))
		}
		if want := []string{"page 0 at 0s", "page 1 at 0s", "page 1 at 10m3s", "page 2 at 10m3s"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
		if !r.board.View().Users[0].ScanSuccess {
			t.Error("the scan failed")
		}
	})
}
