// Package clock keeps the wall clock apart from the passing of time.
//
// Waits and deadlines use package time, whose monotonic readings ignore steps
// of the wall clock. Only times that are stored or shown come from a Clock.
package clock

import (
	"context"
	"time"
)

// Clock reads the wall clock. The nil Clock is the system's.
type Clock func() time.Time

// Now returns the wall time, without a monotonic reading.
func (c Clock) Now() time.Time {
	if c == nil {
		return time.Now().Round(0)
	}
	return c().Round(0)
}

// ToWall returns what the wall clock, as it is set now, calls the monotonic
// time t. The zero time stays zero.
func (c Clock) ToWall(t time.Time) time.Time {
	if t.IsZero() {
		return t
	}
	return c.Now().Add(time.Until(t))
}

// Past is the inverse of ToWall for something that has already happened: a time
// in the future, left by a clock that was since set back, counts as now.
func (c Clock) Past(wall time.Time) time.Time {
	if wall.IsZero() {
		return wall
	}
	return time.Now().Add(min(0, wall.Sub(c.Now())))
}

// Sleep waits for d, or returns ctx's error as soon as ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err()
}

// Later returns the later of two times.
func Later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Earliest returns the earlier of two times, where the zero time stands for none.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// Seconds returns Unix time to the millisecond, as metrics give it, and 0 for the zero time.
func Seconds(t time.Time) float64 {
	if t.IsZero() {
		return 0
	}
	return float64(t.UnixMilli()) / 1e3
}
