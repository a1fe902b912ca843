package activity

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
)

// usualCost is the most requests that the lookback takes in a tenant whose
// events fit one page an hour.
const usualCost = 3

// settings are the keys of the configuration that concern the reader.
type settings struct {
	on               context.Context // lasts while the reader is enabled
	turnOff          context.CancelFunc
	interval, window time.Duration
	requests         int
}

// backoff returns the wait after that many failures in a row.
func (s settings) backoff(failures int) time.Duration {
	return budget.LogRetry(s.window, s.interval).After(failures)
}

// catchUpShare returns how many requests of a window may go to gaps, where a
// read of the recent log costs cost: all that those reads leave, and at least a
// fifth.
func (s settings) catchUpShare(cost int) int {
	reads := int(s.window/s.interval) + 1
	return max(s.requests-reads*max(cost, usualCost), s.requests/5, 1)
}

// period returns the time from one read of the recent log to the next. Where
// the budget cannot pay for the interval, reads are spread evenly instead of
// using it up and then stalling for the rest of the window.
func (s settings) period(cost int, catchingUp bool) time.Duration {
	share := s.requests
	if catchingUp {
		share -= s.catchUpShare(cost)
	}
	return max(s.interval, s.window/time.Duration(max(share, 1))*time.Duration(cost))
}

// catchUpHours returns how many hours of a gap can be paid for at now. They are
// few, so that the next read of the recent log is not kept waiting.
func (s *State) catchUpHours(now time.Time, set settings, cost int) int {
	for i, at := range s.CatchUp {
		s.CatchUp[i] = earlier(at, now) // The clock may have been set back.
	}
	s.CatchUp = slices.DeleteFunc(s.CatchUp, func(at time.Time) bool { return now.Sub(at) > set.window })
	left := set.catchUpShare(cost) - len(s.CatchUp)
	if len(s.Gaps) == 0 || left <= 0 {
		return 0
	}
	return min(max(left*usualCost/max(cost, usualCost), 1), 4)
}
