// Package budget keeps an API's requests within its limit, across restarts too.
//
// A request is stored before it is sent. Steps of the wall clock are ignored while
// the exporter runs, but a step forward while it is stopped looks like time that
// has passed.
package budget

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/common/promslog"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

// Limits is a budget: no sliding Window holds more than Requests. With zero
// Requests there is no limit, and only a 429 holds requests back.
type Limits struct {
	Requests int
	Window   time.Duration
}

// Options configures a Ledger.
type Options struct {
	API    string // for logs and metrics
	Limits Limits
	// Timeout bounds the time from admitting a request to its end.
	Timeout time.Duration
	Journal Journal
	Clock   clock.Clock
	Metrics *Metrics     // may be nil
	Logger  *slog.Logger // may be nil
}

// Ledger is the record of one API's recent requests, and the fabric.Gate that
// lets the next one through. It is safe for concurrent use.
//
// The server counts a request at some moment between sending and answer, so a
// request keeps its place until one window after its end.
type Ledger struct {
	opts Options

	// saving is held from deciding what to store until it is stored, and is
	// taken before mu. Readers take only mu, and so never wait for the disk.
	saving sync.Mutex

	mu          sync.Mutex
	limits      Limits
	entries     []*entry // by at
	sent        int
	pausedUntil time.Time
	throttles   int // 429s in a row
	sleepsUntil time.Time
	unsaved     bool
	saved       struct{ wall, at time.Time } // the clock's setting at the last save
}

type entry struct {
	at time.Time // when the request ended; while in flight, the latest that it can
	Charge
}

// Open returns the ledger with what its journal remembers.
func Open(opts Options) (*Ledger, error) {
	if opts.Logger == nil {
		opts.Logger = promslog.NewNopLogger()
	}
	if opts.Metrics == nil {
		opts.Metrics = NewMetrics(nil)
	}
	l := &Ledger{opts: opts, limits: opts.Limits}
	return l, l.load()
}

// SetLimits changes the budget. What is spent stays spent.
func (l *Ledger) SetLimits(limits Limits) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.limits = limits
}

// Admit waits until the budget allows a request and the journal has recorded
// it. It fails only when ctx ends.
func (l *Ledger) Admit(ctx context.Context) (done func(fabric.Attempt), err error) {
	for ctx.Err() == nil {
		e, wait := l.enter(chargeOf(ctx))
		if e != nil {
			start := time.Now()
			return func(a fabric.Attempt) {
				l.opts.Metrics.observe(l.opts.API, a.StatusCode, time.Since(start))
				l.finish(e, a)
			}, nil
		}
		_ = clock.Sleep(ctx, wait)
	}
	return nil, ctx.Err()
}

// enter records a request, or says how long to wait before asking again.
func (l *Ledger) enter(charge Charge) (*entry, time.Duration) {
	l.saving.Lock()
	defer l.saving.Unlock()

	usage := l.Usage()
	wait := time.Until(usage.NextRequest)
	if wait <= 0 {
		e := &entry{time.Now().Add(l.opts.Timeout), charge}
		if usage.Limits.Requests == 0 || l.save(e) == nil {
			return e, 0
		}
		wait = SaveRetry(usage.Limits.Window) // the store has logged why
	}
	// Look again now and then: a reload may raise the limit.
	wait = min(wait, Recheck(usage.Limits.Window))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sleepsUntil = time.Now().Add(wait)
	return nil, wait
}

func (l *Ledger) finish(e *entry, a fabric.Attempt) {
	l.mu.Lock()
	l.sent++
	e.at = time.Now()
	slices.SortStableFunc(l.entries, func(a, b *entry) int { return a.at.Compare(b.at) })
	if a.StatusCode != http.StatusTooManyRequests {
		l.throttles = 0
		l.mu.Unlock()
		return
	}
	pause := pauseFor(a.RetryAfter, l.throttles, l.limits.Window)
	l.throttles++
	l.pausedUntil, l.unsaved = clock.Later(l.pausedUntil, e.at.Add(pause)), true
	l.mu.Unlock()

	l.opts.Logger.Warn("Throttled; pausing all requests to this API", "api", l.opts.API, "pause", pause.Round(time.Millisecond))
	l.Sync()
}

// pauseFor returns the pause after a 429 that follows the given number of others.
func pauseFor(retryAfter time.Duration, earlier int, window time.Duration) time.Duration {
	if retryAfter <= 0 {
		return throttlePause(window).After(earlier + 1)
	}
	return min(retryAfter+throttleMargin(window), longestPause(window))
}
