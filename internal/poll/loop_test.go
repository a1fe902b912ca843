package poll

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		type outcome struct {
			wait time.Duration
			err  error
		}
		failure := outcome{time.Hour, errors.New("down")}
		script := []outcome{{}, {wait: time.Minute}, failure, failure, failure, {wait: time.Hour}, failure, {wait: UntilWoken}, {wait: UntilWoken}}
		var (
			loop  *Loop
			steps []string
			unit  atomic.Int64
		)
		start := time.Now()
		unit.Store(int64(time.Minute))
		loop = NewLoop(func(context.Context) (time.Duration, error) {
			next := script[len(steps)]
			steps = append(steps, fmt.Sprint(time.Since(start).Minutes(), " ", loop.Failing()))
			return next.wait, next.err
		}, func(failures int) time.Duration { return time.Duration(int64(10*failures) * unit.Load()) })
		at := func(minutes time.Duration, do func()) { time.AfterFunc(minutes*time.Minute, do) }
		loop.Wake()
		at(15, loop.Wake)
		at(35, loop.Force)
		at(40, loop.Wake)
		at(41, func() { unit.Store(int64(2 * time.Minute)); loop.Wake() })
		at(1000, loop.Wake)
		ctx, cancel := context.WithTimeout(t.Context(), 1000*time.Hour)
		defer cancel()
		loop.Run(ctx)

		want := []string{
			"0 false", "0 false", // no wait
			"1 false",    // the step's wait, which a Wake from before the step does not end
			"11 true",    // the back-off in place of the wait
			"31 true",    // a longer one, which Wake does not end
			"35 true",    // Force does
			"40 false",   // Wake ends a wait
			"60 true",    // the first back-off again, as a reload has changed it
			"1000 false", // only when woken
		}
		if !slices.Equal(steps, want) {
			t.Errorf("got steps at %q, want %q", steps, want)
		}
	})
}
