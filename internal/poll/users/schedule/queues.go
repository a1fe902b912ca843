package schedule

import (
	"cmp"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

// queues holds the first user who is due in each queue.
type queues struct {
	*State
	Forecast

	urgent    head
	interval  *Turn
	rotation  head
	failing   head
	unscanned head // of those without a baseline, for the burst
	probe     head // of everyone, least recently tried first, while the API is down

	wake time.Time // when another user becomes due
}

// rank orders a queue: the lower goes first.
type rank struct {
	class       int
	since, then time.Time
}

// head is the first of the users offered to it.
type head struct {
	turn *Turn
	rank rank
}

func (h *head) comesAfter(r rank) bool {
	return h.turn == nil ||
		cmp.Or(cmp.Compare(r.class, h.rank.class), r.since.Compare(h.rank.since), r.then.Compare(h.rank.then)) < 0
}

func (h *head) offer(t Turn, r rank) {
	if h.comesAfter(r) {
		h.turn, h.rank = new(t), r
	}
}

func (s *State) queues() *queues {
	q := &queues{State: s, Forecast: s.Forecast()}
	onList := make([][]int, len(s.Lists))
	for i, u := range s.Users {
		if !u.Hinted.IsZero() && u.Breadth == 0 {
			q.urgent.offer(turn(i, Refresh, budget.Urgent), rank{since: u.Hinted})
			continue
		}
		interval := s.Lists[u.List].Interval
		if !q.due(s.retryAt(u)) || u.Doubted && !q.due(u.Tried.Add(min(s.rescan(), cmp.Or(interval, s.rescan())))) {
			continue // a second scan that follows at once would meet the same fault
		}
		if s.Down {
			q.probe.offer(turn(i, Rotation, budget.Rotation), rank{since: u.Tried})
			continue
		}
		q.offerUrgent(i, u)
		if interval > 0 && u.Failures < Chronic {
			onList[u.List] = append(onList[u.List], i)
		} else {
			q.offerRotation(i, u)
		}
	}
	q.offerInterval(onList)
	return q
}

func turn(user int, trigger Trigger, share budget.Share) Turn {
	return Turn{user, trigger, budget.Charge{Share: share}}
}

// offer enters a due user in a queue, and in the one for first scans if they have had none.
func (q *queues) offer(queue *head, t Turn, r rank) {
	queue.offer(t, r)
	if u := q.Users[t.User]; u.Scanned.IsZero() && u.Failures < Chronic {
		q.unscanned.offer(t, rank{class: -int(t.Charge.Share)})
	}
}

// offerUrgent ranks a hint about few before one about many, then the older
// first, and within one hint the stalest user first.
func (q *queues) offerUrgent(i int, u User) {
	if !u.Hinted.IsZero() {
		q.offer(&q.urgent, turn(i, Hint, budget.Urgent), rank{u.Breadth, u.Hinted, u.Scanned})
	}
	if u.Doubted && u.Failures < Chronic {
		q.offer(&q.urgent, turn(i, Confirm, budget.Urgent), rank{1, u.Tried, u.Scanned})
	}
}

// offerRotation ranks the stalest first. After one failure a user keeps their
// place, and the back-off alone applies; after more, they have a turn once a round.
func (q *queues) offerRotation(i int, u User) {
	switch {
	case q.Lists[u.List].Interval > 0:
		q.offer(&q.failing, turn(i, Interval, budget.Failing), rank{class: -1, since: u.Tried})
	case u.Failures != 1 && !q.due(u.Tried.Add(q.MinInterval)):
	case u.Failures >= Chronic:
		q.offer(&q.failing, turn(i, Rotation, budget.Failing), rank{since: u.Tried})
	default:
		q.offer(&q.rotation, turn(i, Rotation, budget.Rotation), rank{since: u.Scanned})
	}
}

// offerInterval finds the lists that must start now, and takes the user among
// them who is due first. Users who fall due together cannot be scanned at once,
// so a list starts early enough for the last of them to be on time.
func (q *queues) offerInterval(onList [][]int) {
	gap := q.Usage.Gap()
	// A rotation scan begun now would hold the list up: take the nearer slot.
	var lead time.Duration
	if t := q.rotation.turn; t != nil {
		lead = gap * time.Duration(q.cost(q.Users[t.User])) / 2
	}
	var first head
	for list, users := range onList {
		if len(users) == 0 {
			continue
		}
		slices.SortStableFunc(users, func(a, b int) int { return q.Users[a].Scanned.Compare(q.Users[b].Scanned) })
		dueAt := func(i int) time.Time { return q.Users[i].Scanned.Add(q.Intervals[list]) }
		start, ahead := dueAt(users[0]), time.Duration(0)
		for _, i := range users {
			if latest := dueAt(i).Add(-ahead); latest.Before(start) {
				start = latest
			}
			ahead += gap * time.Duration(q.cost(q.Users[i]))
		}
		if q.due(start.Add(-lead)) {
			q.offer(&first, turn(users[0], Interval, budget.Interval), rank{since: dueAt(users[0])})
		}
	}
	q.interval = first.turn
}

// due reports whether t has come. If not, the Decision waits no longer than until t.
func (q *queues) due(t time.Time) bool {
	if !t.After(q.Now) {
		return true
	}
	q.wake = clock.Earliest(q.wake, t)
	return false
}
