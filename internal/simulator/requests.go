package simulator

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// Request is an entry of the request log.
type Request struct {
	At     time.Time // of its arrival
	API    API
	User   string // UPN of the user that it asked about, or an unknown name as it was sent
	Type   string // the access API's filter
	Later  bool   // it asked for a page after the first
	Status int    // 0 where it got no answer

	Path       string // except on Access, Activity and SignIn
	Workspaces string // the ids of the scanner's batch, parted by spaces
}

// Requests returns the logged requests to an API, oldest first.
func (t *Tenant) Requests(api API) []Request {
	t.mu.Lock()
	defer t.mu.Unlock()
	var requests []Request
	for _, r := range t.requests {
		if api.covers(r.API) {
			requests = append(requests, r)
		}
	}
	return requests
}

// Peak returns the most requests to an API that any sliding window of its limit
// has held since New, whatever Options.Retention is.
func (t *Tenant) Peak(api API) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.limiters[api].peak
}

func (t *Tenant) logRequest(c *call, arrived time.Time, status int) {
	r := Request{At: arrived, API: c.api, Type: strings.Clone(c.query.Get("type")), Later: c.later, Status: status}
	if c.user != nil {
		r.User = c.user.UPN
	} else {
		r.User = strings.Clone(c.subject)
	}
	if c.api != Access && c.api != Activity && c.api != SignIn {
		r.Path, r.Workspaces = strings.Clone(c.URL.Path), strings.Join(c.batch, " ")
	}
	t.requests = append(t.requests, r)
	for t.opts.Retention > 0 && arrived.Sub(t.requests[0].At) > t.opts.Retention {
		t.requests = t.requests[1:]
	}
}

// limiter is a sliding rate limit.
type limiter struct {
	limit        int
	window       time.Duration
	arrivals     []time.Time // within the last window, oldest first
	peak         int
	blockedUntil time.Time
}

func newLimiters(o Options) map[API]*limiter {
	limiters := map[API]*limiter{}
	for api, limit := range map[API]int{
		Modified: 30, GetInfo: 500, ScanStatus: 10_000, ScanResult: 500, ItemUsers: 200, OrgLinks: 200, WebLinks: 200,
		Access: o.Limit, Activity: o.Limit, Delta: Unlimited, Audits: 5, Labels: Unlimited,
	} {
		if o.Limit == Unlimited {
			limit = Unlimited
		}
		limiters[api] = &limiter{limit: cmp.Or(o.Limits[api], limit), window: o.Window}
	}
	limiters[Graph] = &limiter{limit: o.GraphLimit, window: o.Window}
	limiters[Audits].window /= 360 // ten seconds
	return limiters
}

// count enters a request, and returns how long its caller must wait if it is refused.
func (l *limiter) count(now time.Time) (wait time.Duration) {
	l.arrivals = append(l.arrivals, now)
	l.arrivals = l.arrivals[slices.IndexFunc(l.arrivals, func(at time.Time) bool { return now.Sub(at) < l.window }):]
	l.peak = max(l.peak, len(l.arrivals))
	if l.limit != Unlimited && len(l.arrivals) > l.limit {
		wait = l.arrivals[len(l.arrivals)-l.limit].Add(l.window).Sub(now)
	}
	return max(wait, l.blockedUntil.Sub(now))
}
