package inventory

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	maxRunning = 4 // The service allows 16, but to the whole tenant.

	// Where more is due than a batch holds, sweeps out of turn get half of it and
	// the unwatched workspaces a tenth, so that nothing starves.
	outOfTurnPlaces = scanner.MaxBatch / 2
	unwatchedPlaces = scanner.MaxBatch / 10

	maxWanted = 8

	// probeAfter is the failed sweeps in a row from which the service itself is in
	// doubt. It is then asked for one workspace at a time, and ever more rarely.
	probeAfter = 2
)

// workspace is one workspace's place in the schedule. Its own times are monotonic.
type workspace struct {
	store.WorkspaceHead // only an id until it has been swept
	watched             bool
	digest              scanner.Digest // of what was last committed

	turn   time.Time   // the start of the last sweep that was answered
	wanted []time.Time // from when sweeps out of turn are due, earliest first
	sweep  *sweep      // that is running
	misses int         // listings in a row that lacked it

	unknown    bool // whether its last sweep did not tell its grants
	incomplete bool // whether it left out some shares
	failures   int
	limit      int // the size of its next batch after one that failed, or else 0
	retryAt    time.Time
}

// sweep is a running Batch.
type sweep struct {
	Batch
	began, pollAt time.Time
	probe         bool
	resumed       bool // after a restart
	succeeded     bool // so that only its result is still needed
	errors        int  // in a row, of the calls about it
}

// schedule decides which workspaces are swept when. It does no I/O.
type schedule struct {
	interval, window time.Duration
	workspaces       map[string]*workspace
	running          []*sweep

	listed   bool // whether a listing has been read since the start
	complete bool // as in State

	paced     time.Time     // when the budget has paid for the sweeps so far
	took      time.Duration // by the last sweep that succeeded
	failures  int           // sweeps in a row
	failedAt  time.Time
	afterHalf bool // whether the last batch was part of one that had failed
}

func newSchedule() *schedule { return &schedule{workspaces: map[string]*workspace{}} }

func (s *schedule) reset() {
	*s = schedule{interval: s.interval, window: s.window, workspaces: map[string]*workspace{}}
}

// add returns the workspace with that id, which it enters if need be.
func (s *schedule) add(id string) *workspace {
	if s.workspaces[id] == nil {
		s.workspaces[id] = &workspace{}
		s.workspaces[id].ID = id
	}
	return s.workspaces[id]
}

// want asks for a sweep that starts at or after a time.
func (w *workspace) want(t time.Time) {
	if i, found := slices.BinarySearchFunc(w.wanted, t, time.Time.Compare); !found {
		w.wanted = slices.Insert(w.wanted, i, t)
	}
	// Many events must stay few times. The last time serves those that are dropped.
	if len(w.wanted) > maxWanted {
		w.wanted = slices.Delete(w.wanted, maxWanted-1, maxWanted)
	}
}

func (w *workspace) outOfTurn(now time.Time) bool {
	return len(w.wanted) > 0 && !w.wanted[0].After(now)
}

func (w *workspace) failsAlone() bool { return w.limit == 1 && w.failures > 0 }

// due returns when a workspace is to be swept next.
func (s *schedule) due(w *workspace) time.Time {
	switch due := w.turn.Add(s.interval); {
	case w.limit > 0:
		return w.retryAt
	case len(w.wanted) > 0 && w.wanted[0].Before(due):
		return w.wanted[0]
	default:
		return due
	}
}

// next returns the sweep to start now, or else nil and how long to wait for one.
func (s *schedule) next(now time.Time, limits budget.Limits) (*sweep, time.Duration) {
	probe := s.failures >= probeAfter
	if len(s.running) >= maxRunning || probe && len(s.running) > 0 {
		return nil, s.window
	}
	// A few may start together. Beyond those the pace is even, so that the budget
	// never runs out for long.
	start := s.paced.Add(-time.Duration(min(maxRunning-1, limits.Requests/10)) * gap(limits))
	if probe {
		start = clock.Later(start, s.failedAt.Add(budget.InventoryRetry(s.window).After(s.failures-probeAfter+1)))
	}
	if start.After(now) {
		return nil, start.Sub(now)
	}

	var batch []*workspace
	wait := s.window
	if !probe {
		batch, wait = s.batch(now)
	} else if len(s.workspaces) > 0 {
		batch = append(batch, slices.MinFunc(slices.Collect(maps.Values(s.workspaces)), func(a, b *workspace) int {
			return cmp.Or(a.failures-b.failures, b.turn.Compare(a.turn), strings.Compare(a.ID, b.ID))
		}))
	}
	if len(batch) == 0 {
		return nil, wait
	}
	next := &sweep{began: now, probe: probe}
	for _, w := range batch {
		next.Workspaces = append(next.Workspaces, w.ID)
	}
	s.paced = clock.Later(s.paced, now).Add(gap(limits))
	s.afterHalf = batch[0].limit > 0
	return next, 0
}

func gap(limits budget.Limits) time.Duration {
	return limits.Window / time.Duration(max(1, limits.Requests))
}

// batch returns the workspaces to sweep now, or how long to wait for some.
func (s *schedule) batch(now time.Time) ([]*workspace, time.Duration) {
	var halves, outOfTurn, watched, unwatched, early []*workspace
	wait := s.window
	for _, w := range s.workspaces {
		switch due := s.due(w); {
		case w.sweep != nil:
		case due.After(now):
			if wait = min(wait, due.Sub(now)); w.limit == 0 && now.Sub(w.turn) >= s.interval/2 {
				early = append(early, w)
			}
		case w.limit > 0:
			halves = append(halves, w)
		case w.outOfTurn(now):
			outOfTurn = append(outOfTurn, w)
		case w.watched:
			watched = append(watched, w)
		default:
			unwatched = append(unwatched, w)
		}
	}
	inTurn := len(watched) + len(unwatched)
	if inTurn == 0 {
		early = nil
	}
	for _, class := range [][]*workspace{halves, outOfTurn, watched, unwatched, early} {
		slices.SortFunc(class, func(a, b *workspace) int { return cmp.Or(s.due(a).Compare(s.due(b)), strings.Compare(a.ID, b.ID)) })
	}

	// The parts of failed batches take turns with the rest.
	if len(halves) > 0 && (!s.afterHalf || inTurn+len(outOfTurn) == 0) {
		limit := halves[0].limit
		halves = slices.DeleteFunc(halves, func(w *workspace) bool { return w.limit != limit })
		return halves[:min(limit, len(halves))], 0
	}
	var batch []*workspace
	take := func(class *[]*workspace, places int) {
		n := min(len(*class), places, scanner.MaxBatch-len(batch))
		batch, *class = append(batch, (*class)[:n]...), (*class)[n:]
	}
	take(&outOfTurn, outOfTurnPlaces)
	take(&unwatched, unwatchedPlaces)
	// Those that are nearly due fill the batch, or they would each cost a request soon.
	for _, class := range []*[]*workspace{&watched, &unwatched, &outOfTurn, &early} {
		take(class, scanner.MaxBatch)
	}
	return batch, wait
}

// begin notes that a sweep is running.
func (s *schedule) begin(sw *sweep) {
	s.running = append(s.running, sw)
	for _, id := range sw.Workspaces {
		s.add(id).sweep = sw
	}
}

// answered notes that a sweep has had its say on a workspace.
func (w *workspace) answered(sw *sweep, known bool) {
	w.turn, w.sweep, w.unknown, w.failures, w.limit = sw.began, nil, !known, 0, 0
	w.wanted = slices.DeleteFunc(w.wanted, func(t time.Time) bool { return !t.After(sw.began) })
}

// end takes a sweep off the running ones, and returns its workspaces that are not answered.
func (s *schedule) end(sw *sweep) (left []*workspace) {
	s.running = slices.DeleteFunc(s.running, func(other *sweep) bool { return other == sw })
	for _, id := range sw.Workspaces {
		if w := s.workspaces[id]; w != nil && w.sweep == sw {
			w.sweep, left = nil, append(left, w)
		}
	}
	return left
}

// halve has the workspaces of a failed sweep tried in smaller batches, and returns
// their size. One that failed on its own waits.
func (s *schedule) halve(left []*workspace, now time.Time) int {
	for _, w := range left {
		w.limit, w.retryAt = (len(left)+1)/2, now
		if len(left) == 1 {
			w.failures++
			w.unknown, w.retryAt = true, now.Add(budget.LoneRetry(s.window).After(w.failures))
		}
	}
	return (len(left) + 1) / 2
}

// period returns the longest time between two sweeps of a workspace that the
// interval, the budget and the service's speed make for.
func (s *schedule) period(limits budget.Limits) time.Duration {
	var watched, unwatched float64
	for _, w := range s.workspaces {
		if w.watched {
			watched++
		} else {
			unwatched++
		}
	}
	// Rates are in workspaces for each interval.
	all := scanner.MaxBatch * float64(s.interval) / float64(max(gap(limits), s.took/maxRunning, 1))
	forUnwatched := min(unwatched, max(all-watched, all*unwatchedPlaces/scanner.MaxBatch))
	slowest := 1.0
	if watched > 0 {
		slowest = max(slowest, watched/(all-forUnwatched))
	}
	if unwatched > 0 {
		slowest = max(slowest, unwatched/forUnwatched)
	}
	return time.Duration(slowest * float64(s.interval)).Round(time.Millisecond)
}
