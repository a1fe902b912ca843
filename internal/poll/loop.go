// Package poll has the one loop on which every source is read. Its
// subpackages are the sources.
package poll

import (
	"context"
	"math"
	"sync/atomic"
	"time"
)

// Document keeps a source's state across restarts. A store.Doc is one.
type Document[T any] interface {
	Load() (T, error)
	Save(T) error
}

// UntilWoken is the wait of a step that has nothing more to do.
const UntilWoken = time.Duration(math.MaxInt64)

// Step does the work that is due, and returns the wait until more is. After an
// error, the loop's back-off takes the place of that wait.
type Step func(context.Context) (wait time.Duration, err error)

// Loop runs a Step again and again. Its methods are safe for concurrent use.
type Loop struct {
	step     Step
	backoff  func(failures int) time.Duration
	woken    chan struct{}
	forced   atomic.Bool
	failures atomic.Int64
}

// NewLoop returns a loop for step. backoff gives the wait after that many
// failures in a row, counted from 1.
func NewLoop(step Step, backoff func(failures int) time.Duration) *Loop {
	return &Loop{step: step, backoff: backoff, woken: make(chan struct{}, 1)}
}

// Run takes a step at once, and more until ctx ends.
func (l *Loop) Run(ctx context.Context) {
	for ctx.Err() == nil {
		// This step answers every call of Wake so far.
		select {
		case <-l.woken:
		default:
		}
		l.forced.Store(false)

		switch wait, err := l.step(ctx); {
		case ctx.Err() != nil:
		case err == nil:
			l.failures.Store(0)
			l.sleep(ctx, wait)
		default:
			failures, failed := int(l.failures.Add(1)), time.Now()
			// A reload may change the back-off, so it is asked for after each Wake.
			for woken := true; woken && !l.forced.Load(); {
				woken = l.sleep(ctx, l.backoff(failures)-time.Since(failed))
			}
		}
	}
}

// sleep waits for d at most, and reports whether it was woken.
func (l *Loop) sleep(ctx context.Context, d time.Duration) (woken bool) {
	if d <= 0 {
		return false
	}
	var due <-chan time.Time
	if d != UntilWoken {
		due = time.After(d)
	}
	select {
	case <-l.woken:
		return true
	case <-due:
	case <-ctx.Done():
	}
	return false
}

// Wake has the next step taken without its wait. A back-off still holds.
func (l *Loop) Wake() {
	select {
	case l.woken <- struct{}{}:
	default:
	}
}

// Force is Wake that also cuts a back-off short.
func (l *Loop) Force() {
	l.forced.Store(true)
	l.Wake()
}

// Failing reports whether the last step failed.
func (l *Loop) Failing() bool { return l.failures.Load() > 0 }
