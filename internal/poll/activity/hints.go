package activity

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/activitylog"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// errNotStored marks a failure that is not the log's.
var errNotStored = errors.New("storing what the log says")

// read delivers the hints and the evidence in span, newest day first and page by page, and
// returns how many pages that took.
func (r *Reader) read(ctx context.Context, span Span) (pages int, err error) {
	for !span.empty() && err == nil {
		day := span.lastDay()
		var n int
		n, err = activitylog.Read(ctx, r.opts.API, day.From, day.To, func(events []activitylog.Event) error {
			return errors.Join(r.deliver(events, day), r.keep(ctx, events, day))
		})
		pages += n
		span.To = day.From
	}
	return pages, err
}

// keep hands on the evidence, but for that whose time cannot be right.
func (r *Reader) keep(ctx context.Context, events []activitylog.Event, asked Span) error {
	var evidence []finding.Evidence
	for _, e := range events {
		if e.Evidence.Kind != "" && asked.mayHave(e) {
			evidence = append(evidence, e.Evidence)
		}
	}
	if err := r.opts.Keep(ctx, evidence); err != nil {
		return fmt.Errorf("%w: %w", errNotStored, err)
	}
	return nil
}

// mayHave allows for the fraction of a second that the log drops.
func (s Span) mayHave(e activitylog.Event) bool {
	return Span{s.From.Add(-time.Second), s.To}.contains(e.At)
}

// deliver hands on the hints of the events that are new, and only then marks
// those as seen. An event that names nobody of interest is not marked, so it
// counts later if the roster has changed by then.
func (r *Reader) deliver(events []activitylog.Event, asked Span) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var (
		hints  []poll.Hint
		groups []GroupHint
		fresh  = map[string]time.Time{}
		newest = r.state.Newest
	)
	now, roster := r.opts.Clock.Now(), r.opts.Roster.Roster()
	for _, e := range events {
		// The log drops fractions of a second. A scan that began within that
		// second may have come before the change.
		after := e.At.Truncate(time.Second).Add(time.Second)
		if asked.mayHave(e) {
			newest = clock.Later(newest, e.At)
		} else { // Its time cannot be right, so take the latest that can.
			e.At, after = asked.To.Add(-time.Millisecond), asked.To
		}
		if _, seen := r.state.Seen[e.Key]; seen || !fresh[e.Key].IsZero() {
			continue
		}
		users, others := recipients(e, roster)
		if len(users) > 0 {
			hints, fresh[e.Key] = append(hints, poll.Hint{At: earlier(after, now), Users: users}), e.At
		}
		for _, other := range others {
			groups, fresh[e.Key] = append(groups, GroupHint{other, earlier(after, now)}), e.At
		}
	}
	if len(hints) > 0 {
		if err := r.opts.Deliver(hints); err != nil {
			return fmt.Errorf("%w: %w", errNotStored, err)
		}
	}
	r.state.Newest = newest
	if len(groups) > 0 {
		r.state.queueGroups(groups)
		r.groups.Force()
	}
	if len(fresh) > 0 {
		maps.Copy(r.state.Seen, fresh)
		r.save()
	}
	return nil
}

// recipients returns the watched users that an event names, and the ids and
// display names that only the directory can explain.
func recipients(e activitylog.Event, roster *watch.Roster) (users, others []string) {
	if e.Everyone {
		for _, user := range roster.Users {
			users = append(users, user.Name())
		}
		return users, nil
	}
	for _, name := range e.Names {
		if user, ok := roster.Find(name); ok {
			users = append(users, user.Name())
		}
	}
	slices.Sort(users)
	return slices.Compact(users), slices.DeleteFunc(slices.Concat(e.Groups, e.DisplayNames), func(name string) bool {
		_, isUser := roster.Find(name)
		return isUser
	})
}
