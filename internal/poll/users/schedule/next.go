package schedule

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

// Turn is a scan to start now.
type Turn struct {
	User    int // index into State.Users
	Trigger Trigger
	Charge  budget.Charge
}

// Decision is a Turn, or else a wait.
type Decision struct {
	Turn *Turn
	// Until is when to ask again, if the State does not change before. It is
	// zero when time alone will make nobody due.
	Until time.Time
	// Idle says that nobody is due, so that the wait is not for the budget.
	Idle bool
}

// Next decides who is scanned next.
func (s *State) Next() Decision {
	q := s.queues()
	first := q.first()
	if first == nil {
		return Decision{Until: q.wake, Idle: true}
	}
	open := s.Usage.NextRequest
	start := clock.Later(open, s.Paced)
	if !start.After(s.Now) {
		return Decision{Turn: first}
	}
	if open.After(s.Now) {
		start = open
	} else if early := q.aheadOfPace(first); early != nil {
		return Decision{Turn: early}
	}
	return Decision{Until: clock.Earliest(q.wake, start)}
}

// first picks among the heads of the queues: urgent, then interval, then the
// rotation. Each keeps to its share of the budget only while a later one waits.
func (q *queues) first() *Turn {
	if q.Down && (q.urgent.turn == nil || q.urgent.turn.Trigger != Refresh) {
		return q.probe.turn
	}
	used := q.Usage.ByShare
	rotation := q.rotation.turn
	if failing := q.failing.turn; failing != nil && q.rotation.comesAfter(q.failing.rank) &&
		(q.fits(failing, used[budget.Failing], failingShare) || rotation == nil && q.interval == nil && q.urgent.turn == nil) {
		rotation = failing
	}
	sparesRotation := func(t *Turn) bool {
		return rotation == nil || q.fits(t, q.Usage.Total-used[budget.Rotation], 1-rotationShare)
	}

	if t := q.urgent.turn; t != nil {
		share := q.urgentLimit()
		if q.broad(t) {
			share = broadShare
		}
		if rotation == nil && q.interval == nil || q.fits(t, used[budget.Urgent], share) && sparesRotation(t) {
			return t
		}
	}
	if q.interval != nil && sparesRotation(q.interval) {
		return q.interval
	}
	return rotation
}

// aheadOfPace returns a scan that need not wait for the even pace: an urgent
// one that the budget has room for, or a first scan within the burst. Only
// refreshes, for which somebody is waiting, may get far ahead.
func (q *queues) aheadOfPace(first *Turn) *Turn {
	if first.Charge.Share == budget.Urgent && !q.broad(first) && q.cost(q.Users[first.User]) <= q.Usage.Remaining() &&
		(first.Trigger == Refresh || q.Paced.Sub(q.Now) <= budget.UrgentLead(q.Usage.Limits.Window)) {
		return first
	}
	if t := q.unscanned.turn; t != nil && q.Usage.Total+q.cost(q.Users[t.User]) <= q.burst {
		t.Charge.Burst = true
		return t
	}
	return nil
}

// fits reports whether a scan keeps used within a share of the budget. One scan
// always fits, however small the budget.
func (q *queues) fits(t *Turn, used int, share float64) bool {
	cost := q.cost(q.Users[t.User])
	if t.Charge.Share == budget.Failing {
		cost = 1 // most fail at their first request, and a success is charged to the rotation
	}
	return used == 0 || float64(used+cost) <= share*float64(q.Usage.Limits.Requests)
}

// broad reports whether a hint names more users than the part of the urgent
// share that is kept for narrow ones.
func (q *queues) broad(t *Turn) bool {
	u := q.Users[t.User]
	return t.Trigger == Hint && u.Breadth > 1 &&
		float64(u.Breadth*q.cost(u)) > (urgentShare-broadShare)*float64(q.Usage.Limits.Requests)
}
