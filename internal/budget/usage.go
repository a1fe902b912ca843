package budget

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
)

// Share is the part of the budget that a request is charged to. The numbers
// are stored.
type Share uint8

// The shares of the access API's budget.
const (
	Rotation Share = 0
	Interval Share = 1 // lists with an interval
	Urgent   Share = 2 // refreshes, hints and confirming scans
	Failing  Share = 3 // users whose scans keep failing
	shares         = 4
)

// Charge says how a request is booked.
type Charge struct {
	Share Share `json:"share,omitempty"`
	// Burst marks a first scan that went ahead of the pace.
	Burst bool `json:"burst,omitempty"`
}

type chargeKey struct{}

// WithCharge returns a context whose requests are booked as c says.
func WithCharge(ctx context.Context, c Charge) context.Context {
	return context.WithValue(ctx, chargeKey{}, c)
}

func chargeOf(ctx context.Context) Charge {
	c, _ := ctx.Value(chargeKey{}).(Charge)
	return c
}

// Usage is the state of a ledger at one moment.
type Usage struct {
	Limits Limits
	// The requests in the window that ends now.
	Total, Burst int
	ByShare      [shares]int
	// Sent counts the requests that have ended since Open.
	Sent int

	NextRequest time.Time // when the limit and any pause allow one; may be past
	PausedUntil time.Time // the end of the last pause; zero before any 429
	SleepsUntil time.Time // when the latest wait in Admit ends
}

// Remaining returns what is left of the budget.
func (u Usage) Remaining() int { return max(0, u.Limits.Requests-u.Total) }

// Gap returns the time that one request takes up when requests are spread
// evenly. A burst is paid for by wider gaps during the window after it, not by
// a stall. One percent is held back: at the full rate each request would wait
// for the one a window before it, and a scan's pages would drift apart.
func (u Usage) Gap() time.Duration {
	paced := max(1, u.Limits.Requests-min(u.Burst, u.Limits.Requests/2))
	return time.Duration(float64(u.Limits.Window) / (0.99 * float64(paced)))
}

// Usage returns the ledger's state now.
func (l *Ledger) Usage() Usage {
	l.mu.Lock()
	defer l.mu.Unlock()
	inWindow := l.inWindow()
	u := Usage{
		Limits: l.limits, Total: len(inWindow), Sent: l.sent,
		NextRequest: l.pausedUntil, PausedUntil: l.pausedUntil, SleepsUntil: l.sleepsUntil,
	}
	for _, e := range inWindow {
		u.ByShare[e.Share%shares]++
		if e.Burst {
			u.Burst++
		}
	}
	if over := u.Total - l.limits.Requests; over >= 0 && l.limits.Requests > 0 {
		// A window includes both of its ends.
		u.NextRequest = clock.Later(u.NextRequest, inWindow[over].at.Add(l.limits.Window+time.Nanosecond))
	}
	return u
}

// inWindow returns the entries that count now, and drops old ones. It keeps
// what Microsoft still counts, in case the window is made longer.
func (l *Ledger) inWindow() []*entry {
	after := func(age time.Duration) int {
		i, _ := slices.BinarySearchFunc(l.entries, time.Now().Add(-age), func(e *entry, t time.Time) int { return e.at.Compare(t) })
		return i
	}
	first := after(l.limits.Window)
	inWindow := l.entries[first:]
	l.entries = l.entries[min(first, max(after(time.Hour), len(l.entries)-config.ServiceLimit)):]
	return inWindow
}

// Paced returns when the recorded requests would have ended had they been
// spread evenly, so that a restart keeps the pace. It is never far ahead: they
// may have been sent under a larger budget.
func (l *Ledger) Paced() time.Time {
	gap := l.Usage().Gap()
	l.mu.Lock()
	defer l.mu.Unlock()
	var paced time.Time
	for _, e := range l.inWindow() {
		if !e.Burst {
			paced = clock.Later(paced, e.at).Add(gap)
		}
	}
	return time.Now().Add(min(max(time.Until(paced), 0), restartLead(l.limits.Window)))
}

// Rebook moves the last n requests to another share.
func (l *Ledger) Rebook(n int, share Share) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.entries[max(0, len(l.entries)-n):] {
		e.Share = share
	}
}
