package schedule

import (
	"math"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
)

// The shares of a window that hold while others wait.
const (
	urgentShare   = 3.0 / 5  // at most, for refreshes, hints and confirming scans
	broadShare    = 2.0 / 5  // hints about many stop here, which leaves room for a hint about one
	rotationShare = 1.0 / 5  // at least
	failingShare  = 1.0 / 10 // at most
)

// urgentLimit returns the share that urgent scans may take. Where no list has
// an interval, they have that part of the budget too.
func (s *State) urgentLimit() float64 {
	if slices.ContainsFunc(s.Lists, func(l List) bool { return l.Interval > 0 }) {
		return urgentShare
	}
	return 1 - rotationShare
}

// Forecast is what the budget allows.
type Forecast struct {
	// Intervals is the time between two scans of a user, for each list. Where
	// the lists' own intervals do not fit, all are stretched by one factor.
	Intervals []time.Duration
	// Untried is the time that it will take to reach the users not yet tried.
	Untried time.Duration

	listCost []int // of a user not yet measured
	burst    int   // requests that first scans may take at once
}

// Forecast predicts from measured costs, and from what hints have taken of the
// last window.
func (s *State) Forecast() Forecast {
	f := Forecast{Intervals: make([]time.Duration, len(s.Lists)), listCost: s.meanCosts()}
	limit, window := float64(s.Usage.Limits.Requests), float64(s.Usage.Limits.Window)

	var (
		rotation float64 // requests for one round of the rotation
		untried  float64 // requests to scan everyone who was never tried
		demand   float64 // requests that the lists with an interval want in each window
	)
	for _, u := range s.Users {
		cost := float64(f.cost(u))
		if u.Tried.IsZero() {
			untried += cost
		}
		switch interval := s.Lists[u.List].Interval; {
		case u.Failures >= Chronic && !s.Down:
			rotation++ // it fails at its first request, once a round at most
		case interval > 0:
			demand += cost * window / float64(interval)
		default:
			rotation += cost
		}
	}

	// Hints come first. The rotation keeps a floor, and intervals stretch to fit the rest.
	left := limit - min(float64(s.Usage.ByShare[budget.Urgent]), s.urgentLimit()*limit)
	floor := min(rotationShare*limit, rotation*window/float64(max(s.MinInterval, 1)))
	stretch := max(1, demand/(left-floor))
	rotationRate := max(left-demand/stretch, floor, 1e-9)
	for i, list := range s.Lists {
		if list.Interval > 0 {
			f.Intervals[i] = duration(float64(list.Interval) * stretch)
		} else {
			f.Intervals[i] = max(s.MinInterval, duration(rotation*window/rotationRate))
		}
	}
	f.Untried = duration(untried * window / max(rotationRate, rotationShare*limit))
	// A burst widens the gaps for a window, so it takes only what the lists
	// with an interval can spare.
	f.burst = int(min(limit/2, limit-demand/(1-rotationShare)))
	return f
}

// meanCosts returns the mean measured cost on each list, rounded up.
func (s *State) meanCosts() []int {
	sums, measured := make([]int, len(s.Lists)), make([]int, len(s.Lists))
	for _, u := range s.Users {
		if u.Cost > 0 {
			sums[u.List] += u.Cost
			measured[u.List]++
		}
	}
	for i, n := range measured {
		if n > 0 {
			sums[i] = (sums[i] + n - 1) / n
		} else {
			sums[i] = s.Lists[i].Guess
		}
	}
	return sums
}

func (f *Forecast) cost(u User) int {
	if u.Cost > 0 {
		return u.Cost
	}
	return f.listCost[u.List]
}

// duration rounds nanoseconds to the millisecond, and stops at a century.
func duration(ns float64) time.Duration {
	return time.Duration(math.Min(ns, float64(100*365*24*time.Hour))).Round(time.Millisecond)
}
