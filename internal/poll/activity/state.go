package activity

import (
	"maps"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

const (
	// lookback is how late an event may show up in the log and still be found.
	lookback = 90 * time.Minute
	// slack is how overdue a read may be and still cover all since the last, leaving no gap.
	slack = 30 * time.Minute
	// retention stays an hour inside the 28 days that the service answers for,
	// since a request can wait that long for its budget.
	retention = 28*24*time.Hour - time.Hour

	maxGaps   = 32
	maxGroups = 10_000
)

// State is what a Reader remembers across restarts. It names no person. Its JSON
// form is part of the storage format.
type State struct {
	// ReadAt is where the last whole read of the recent log ended, or else
	// when the first was tried.
	ReadAt time.Time `json:"read_at,omitzero"`
	// Newest is the time of the newest event read. Unlike ReadAt, it cannot be
	// ahead of the service's clock.
	Newest time.Time `json:"newest,omitzero"`
	// Gaps are the older parts of the log that are still unread, oldest first.
	Gaps []Span `json:"gaps,omitempty"`
	// CatchUp has the times of the last window's requests for gaps.
	CatchUp []time.Time `json:"catch_up,omitempty"`
	// Seen has the time of each event that gave a hint and may be read again.
	Seen map[string]time.Time `json:"seen,omitempty"`
	// Groups are those still to be looked up, in that order.
	Groups []GroupHint `json:"groups,omitempty"`
}

// Span is the time from From up to, but without, To.
type Span struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// GroupHint is a hint whose users are not known yet.
type GroupHint struct {
	ID string    `json:"id"` // a group's object id, or a display name
	At time.Time `json:"at"`
}

func (s Span) empty() bool { return !s.From.Before(s.To) }

func (s Span) contains(t time.Time) bool { return !t.Before(s.From) && t.Before(s.To) }

// lastDay returns the part of s that lies in its last UTC day.
func (s Span) lastDay() Span {
	return Span{clock.Later(s.From, s.To.Add(-time.Nanosecond).Truncate(24*time.Hour)), s.To}
}

// plan returns the recent part of the log to read at now, and what that leaves
// unread since the last read. If that was within reach, it is read along.
func (s *State) plan(now time.Time, reach time.Duration) (recent, gap Span) {
	last := s.ReadAt
	if last.After(now) {
		// The clock was set back. While it was ahead, reads found nothing.
		last = s.Newest
	}
	if last.IsZero() || last.After(now) {
		last = now
	}
	recent = Span{last.Add(-lookback), now}
	if now.Sub(last) > reach {
		gap = Span{recent.From, now.Add(-lookback)}
		recent.From = gap.To
	}
	return recent, gap
}

// advance records that a plan's recent part has been read.
func (s *State) advance(recent, gap Span) {
	s.ReadAt = recent.To
	oldest := s.ReadAt.Add(-retention)

	// After a step back of the clock, old gaps can reach into the new ones.
	limit := recent.From
	if !gap.empty() {
		limit = gap.From
	}
	for i := range s.Gaps {
		s.Gaps[i].To = earlier(s.Gaps[i].To, limit)
	}
	s.Gaps = append(s.Gaps, gap)
	for i := range s.Gaps {
		s.Gaps[i].From = clock.Later(s.Gaps[i].From, oldest)
	}
	s.Gaps = slices.DeleteFunc(s.Gaps, Span.empty)
	s.Gaps = s.Gaps[max(0, len(s.Gaps)-maxGaps):]

	horizon := clock.Later(earlier(s.ReadAt, s.Newest), oldest).Add(-lookback - time.Minute)
	maps.DeleteFunc(s.Seen, func(_ string, at time.Time) bool {
		return at.Before(horizon) && !slices.ContainsFunc(s.Gaps, func(gap Span) bool { return gap.contains(at) })
	})
	s.Groups = slices.DeleteFunc(s.Groups, func(g GroupHint) bool { return g.At.Before(oldest) })
}

// nextGap returns the newest unread hours: at most that many, in one UTC day.
func (s *State) nextGap(hours int) Span {
	part := s.Gaps[len(s.Gaps)-1].lastDay()
	lastHour := part.To.Add(-time.Nanosecond).Truncate(time.Hour)
	part.From = clock.Later(part.From, lastHour.Add(-time.Duration(hours-1)*time.Hour))
	return part
}

// closeGap records that part, from nextGap, needs no more reading.
func (s *State) closeGap(part Span) {
	s.Gaps[len(s.Gaps)-1].To = part.From
	s.Gaps = slices.DeleteFunc(s.Gaps, Span.empty)
}

// queueGroups puts groups ahead of those that wait, each once, with the time of
// its latest event.
func (s *State) queueGroups(groups []GroupHint) {
	var queue []GroupHint
	index := map[string]int{}
	for _, g := range slices.Concat(groups, s.Groups) {
		if i, ok := index[g.ID]; ok {
			queue[i].At = clock.Later(queue[i].At, g.At)
		} else if len(queue) < maxGroups {
			index[g.ID] = len(queue)
			queue = append(queue, g)
		}
	}
	s.Groups = queue
}

// stored returns a copy without display names, which may be people's.
func (s *State) stored() State {
	groups := slices.DeleteFunc(slices.Clone(s.Groups), func(g GroupHint) bool { return !userlist.IsObjectID(g.ID) })
	return State{s.ReadAt, s.Newest, slices.Clone(s.Gaps), slices.Clone(s.CatchUp), maps.Clone(s.Seen), groups}
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
