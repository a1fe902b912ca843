package activity

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/paging"
)

const (
	logPath    = "/v1.0/myorg/admin/activityevents"
	timeLayout = "2006-01-02T15:04:05.000Z"
	// maxThrottles is how many 429s one listing sits out.
	maxThrottles = 3
)

// errNotStored marks a failure that is not the log's.
var errNotStored = errors.New("storing hints")

// Probe sends one request for the last minute of the log, to see whether client
// may read it.
func Probe(ctx context.Context, client *fabric.Client, now time.Time) error {
	now = now.Truncate(time.Millisecond)
	_, err := readPage(ctx, client, firstPage(Span{now.Add(-time.Minute), now}.lastDay()), func(event) {})
	return err
}

// firstPage returns the query for a span within one UTC day. The service's end
// time is inclusive.
func firstPage(day Span) string {
	return fmt.Sprintf("startDateTime=%%27%s%%27&endDateTime=%%27%s%%27",
		day.From.UTC().Format(timeLayout), day.To.Add(-time.Nanosecond).UTC().Format(timeLayout))
}

func readPage(ctx context.Context, client *fabric.Client, query string, each func(event)) (token string, err error) {
	body, err := client.Get(ctx, logPath+"?"+query)
	if err != nil {
		return "", err
	}
	defer body.Close()
	return paging.Decode(body, "activityEventEntities", each)
}

// read delivers the hints in span, newest day first and page by page, and
// returns how many requests that took, not counting 429s.
func (r *Reader) read(ctx context.Context, span Span) (requests int, err error) {
	for !span.empty() && err == nil {
		day := span.lastDay()
		var n int
		n, err = r.readDay(ctx, day)
		requests += n
		span.To = day.From
	}
	return requests, err
}

func (r *Reader) readDay(ctx context.Context, day Span) (requests int, err error) {
	var cursor paging.Cursor
	for throttles := 0; cursor.More(); {
		query := firstPage(day)
		if cursor.Token() != "" {
			query = "continuationToken=%27" + cursor.Token() + "%27"
		}
		var found findings
		token, err := readPage(ctx, r.opts.Client, query, func(e event) { r.examine(e, day, &found) })
		if !isThrottled(err) {
			requests++
		}
		// What came before a page broke off is as good a hint as any.
		if err := r.commit(found); err != nil {
			return requests, err
		}
		if isThrottled(err) && throttles < maxThrottles {
			throttles++
			continue // The client's gate sits out the pause.
		}
		if err == nil {
			err = cursor.Advance(token)
		}
		if err != nil {
			return requests, fmt.Errorf("reading the activity log from %s, page %d: %w", day.From.UTC().Format(time.RFC3339), cursor.Page(), err)
		}
	}
	return requests, nil
}

func isThrottled(err error) bool { return microsoft.Status(err) == http.StatusTooManyRequests }

// findings are what one page has to say.
type findings struct {
	newest time.Time
	events []finding
}

// finding is an event that names watched users or possible groups.
type finding struct {
	key    string
	logged time.Time // places the event in the log
	hint   Hint
	groups []string
}

// examine adds e to found if it matters. An event that names nobody of interest
// is not remembered, so it counts later if the roster has changed by then.
func (r *Reader) examine(e event, asked Span, found *findings) {
	f := finding{key: e.key, logged: e.at}
	now := r.opts.Clock.Now()
	if (Span{asked.From.Add(-time.Second), asked.To}).contains(e.at) {
		found.newest = clock.Later(found.newest, e.at)
		// The log drops fractions of a second. A scan that began within that
		// second may have come before the change.
		f.hint.At = earlier(e.at.Truncate(time.Second).Add(time.Second), now)
	} else {
		f.logged = asked.To.Add(-time.Millisecond)
		f.hint.At = earlier(asked.To, now)
	}

	watched := r.opts.Roster.Roster()
	for _, name := range e.names {
		if user, ok := watched.Find(name); ok {
			f.hint.Users = append(f.hint.Users, user.Name())
		}
	}
	slices.Sort(f.hint.Users)
	f.hint.Users = slices.Compact(f.hint.Users)
	f.groups = slices.DeleteFunc(e.groups, func(id string) bool {
		_, isUser := watched.Find(id)
		return isUser
	})
	if len(f.hint.Users)+len(f.groups) > 0 {
		found.events = append(found.events, f)
	}
}

// commit delivers the hints of the events that are new, and only then marks
// those as seen.
func (r *Reader) commit(found findings) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var (
		hints  []Hint
		groups []GroupHint
		fresh  = map[string]time.Time{}
	)
	for _, f := range found.events {
		if _, seen := r.state.Seen[f.key]; seen || !fresh[f.key].IsZero() {
			continue
		}
		fresh[f.key] = f.logged
		if len(f.hint.Users) > 0 {
			hints = append(hints, f.hint)
		}
		for _, id := range f.groups {
			groups = append(groups, GroupHint{id, f.hint.At})
		}
	}
	if len(hints) > 0 {
		if err := r.opts.Deliver(hints); err != nil {
			return fmt.Errorf("%w: %w", errNotStored, err)
		}
	}
	r.state.Newest = clock.Later(r.state.Newest, found.newest)
	if len(fresh) == 0 {
		return nil
	}
	maps.Copy(r.state.Seen, fresh)
	if len(groups) > 0 {
		r.state.queueGroups(groups)
		signal(r.groupsQueued)
	}
	r.save()
	return nil
}
