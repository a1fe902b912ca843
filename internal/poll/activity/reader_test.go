package activity

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

const (
	interval      = 3 * time.Minute // the default
	day           = 24 * time.Hour
	withDirectory = "directory: {enabled: true}"
)

func TestEveryShapeGivesOneHint(t *testing.T) {
	simulate(t, simulator.Options{PageSize: 4}, func(w *world) {
		for _, oddity := range []simulator.Kind{simulator.OddEvents, simulator.NoLastResultSet, simulator.ZonedTimes} {
			w.Inject(simulator.Fault{Kind: oddity})
		}
		w.start(withDirectory)
		w.pass(1500 * time.Millisecond)
		var want []string
		for shape := simulator.Share; shape <= simulator.TakeOver; shape++ {
			if shape == simulator.AppAudience {
				continue // It needs Graph; see TestAppAudiences.
			}
			w.EditAtRandom(w.users[shape], simulator.Log{Shape: shape})
			want = append(want, w.users[shape])
		}
		w.share(w.users[watchedUsers], 0)
		changed, lookups := time.Now(), len(w.Requests(simulator.Graph))

		w.pass(4 * interval)
		for _, hint := range w.wantHints(want...) {
			if late := hint.At.Sub(changed); late < 0 || late > time.Second {
				t.Errorf("the hint's time is %s after the change", late)
			}
		}
		if more := len(w.Requests(simulator.Graph)) - lookups; more > 0 {
			t.Errorf("events without a group cost %d requests to Graph", more)
		}
		if bytes.Contains(w.state.Body, []byte("@")) {
			t.Errorf("the state names somebody: %s", w.state.Body)
		}
	})
}

func TestLateEventsAcrossMidnight(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.pass(day - 10*time.Minute)
		w.start("")
		w.pass(10*time.Minute - time.Millisecond)
		lags := []time.Duration{0, 31 * time.Minute, 61 * time.Minute, 89 * time.Minute}
		for i, lag := range lags {
			w.share(w.users[i], lag)
		}
		changed := time.Now()
		w.pass(95 * time.Minute)
		for i, hint := range w.wantHints(w.users[:len(lags)]...) {
			if delay := hint.when.Sub(changed) - lags[i]; delay > interval {
				t.Errorf("a lag of %s: the hint came %s after the event could be read", lags[i], delay)
			}
		}
		// The default allowance pays for every read, with room for catching up.
		if peak := w.Peak(simulator.Activity); peak > 3*20 {
			t.Errorf("an hour took %d requests", peak)
		}
		w.wantWarnings(0)
	})
}

func TestSeenEventsAreForgotten(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.start("activity_log: {interval: 30m}")
		for range 5 {
			w.share(w.users[0], 0)
			w.pass(time.Hour)
		}
		w.wantHints(slices.Repeat(w.users[:1], 5)...)
		if seen := len(w.stored().Seen); seen > 2 {
			t.Errorf("%d events are remembered, but only 2 can be read again", seen)
		}
	})
}

func TestRestartCatchesUpNewestFirstWithoutRepeats(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.start("")
		w.share(w.users[0], 0)
		w.share(w.users[1], time.Hour) // shows up while nobody reads
		w.pass(interval)
		w.wantHints(w.users[0])
		w.start("")
		w.wantHints()

		w.stop()
		w.pass(day)
		w.share(w.users[2], 0)
		w.pass(day)
		w.share(w.users[3], 0)
		w.pass(time.Minute)
		w.start("")
		w.wantHints(w.users[3], w.users[2])

		// Neither the rest of the gap nor a restart within it delays a new hint.
		w.start("")
		w.pass(55 * time.Minute)
		w.share(w.users[4], 0)
		w.pass(interval)
		w.wantHints(w.users[4])

		w.pass(2 * interval)
		w.wantHints(w.users[1])
		if gaps, peak := w.stored().Gaps, w.Peak(simulator.Activity); len(gaps) > 0 || peak >= 100 {
			t.Errorf("gaps %v are left, and an hour took %d requests", gaps, peak)
		}
	})
}

func TestGapEndsWhereTheServiceForgets(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		from := time.Now()
		w.pass(10 * day)
		w.share(w.users[0], 0)
		w.pass(12 * time.Hour)
		w.share(w.users[1], 0)
		w.check(w.state.Save(State{Gaps: []Span{{from, time.Now().Add(time.Hour)}}}))
		w.pass(28*day - 6*time.Hour)
		w.start("")
		w.wantHints(w.users[1])
		refused := slices.ContainsFunc(w.Requests(simulator.Activity), func(r simulator.Request) bool { return r.Status != 200 })
		if gaps := w.stored().Gaps; len(gaps) > 0 || refused {
			t.Errorf("gaps left: %v; a request was refused: %t", gaps, refused)
		}
	})
}

func TestUnreadableGapIsGivenUp(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.pass(10 * time.Hour)
		// The service refuses what is older than 28 days by its own clock.
		w.skew = -28*day + 2*time.Hour
		w.check(w.state.Save(State{ReadAt: w.now().Add(-time.Hour)}))
		w.start("")
		if len(w.stored().Gaps) != 1 {
			t.Fatal("the gap could be read")
		}
		w.pass(maxGapFailures * interval)
		w.wantWarnings(1)
		if gaps := w.stored().Gaps; len(gaps) > 0 || !w.api.Up() {
			t.Errorf("gaps %v, up: %t", gaps, w.api.Up())
		}
	})
}

func TestWallClockSteps(t *testing.T) {
	for _, skew := range []time.Duration{6 * time.Hour, 30 * time.Minute, -6 * time.Hour} {
		t.Run(skew.String(), func(t *testing.T) {
			simulate(t, simulator.Options{}, func(w *world) {
				const interval = 20 * time.Minute
				w.start("activity_log: {interval: 20m}")
				w.share(w.users[0], 0)
				w.pass(interval)
				w.wantHints(w.users[0])

				w.locked(func() { w.skew = skew })
				w.pass(time.Hour)
				w.share(w.users[1], 0)
				w.pass(2 * time.Hour)
				w.locked(func() { w.skew = 0 })
				w.pass(interval)
				w.wantHints(w.users[1])

				w.share(w.users[2], 0)
				w.pass(interval)
				w.wantHints(w.users[2])
			})
		})
	}
}

func TestOutage(t *testing.T) {
	for name, fault := range map[string]simulator.Fault{
		"not allowed": {Kind: simulator.NotAllowed},
		"hang":        {Kind: simulator.HangBody},
		"not JSON":    {Kind: simulator.NotJSON},
		"later page":  {Kind: simulator.Fail, LaterPages: true},
		"token loop":  {Kind: simulator.RepeatedToken},
		"sign-in":     {Kind: simulator.WrongSecret},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, simulator.Options{TokenLifetime: time.Minute}, func(w *world) {
				w.pass(5 * time.Hour)
				w.start("")
				end := w.Inject(fault)
				w.pass(time.Minute)
				w.share(w.users[0], 0)
				w.pass(3 * time.Hour)
				if w.api.Up() || w.requests() > 40 {
					t.Errorf("up: %t after %d requests", w.api.Up(), w.requests())
				}
				end()
				w.pass(20 * time.Minute)
				w.wantHints(w.users[0])
				w.wantWarnings(1)
				if !w.api.Up() {
					t.Error("still down")
				}
			})
		})
	}
}

func TestOutageFromTheFirstStartLeavesAGap(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		end := w.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Activity})
		w.start("")
		w.share(w.users[0], 0)
		w.pass(3 * time.Hour)
		end()
		w.start("")
		w.wantHints(w.users[0])
	})
}

func TestThrottlingIsNoOutage(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.pass(5 * time.Hour)
		w.share(w.users[0], 0)
		w.pass(time.Minute)
		w.Inject(simulator.Fault{Kind: simulator.Throttle, LaterPages: true, Times: 1, Wait: time.Minute})
		w.start("")
		w.pass(59 * time.Second)
		w.wantHints()
		w.pass(time.Minute)
		w.wantHints(w.users[0])
		w.wantWarnings(0)
	})
}

func TestSmallAllowanceIsSpreadEvenly(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.pass(5 * time.Hour)
		w.start("activity_log: {requests: 12}")
		w.pass(4 * time.Hour)
		requests := w.Requests(simulator.Activity)
		for i := 1; i < len(requests); i++ {
			if pause := requests[i].At.Sub(requests[i-1].At); pause > 16*time.Minute {
				t.Errorf("no request for %s", pause)
			}
		}
		if peak := w.Peak(simulator.Activity); peak > 12 || len(requests) < 44 {
			t.Errorf("%d requests in 4 hours, %d of them in one", len(requests), peak)
		}
		w.wantWarnings(1)
	})
}

func TestShortWindow(t *testing.T) {
	simulate(t, simulator.Options{Window: 2 * time.Second}, func(w *world) {
		end := w.Inject(simulator.Fault{Kind: simulator.Fail})
		w.start("budget: {window: 2s}\nactivity_log: {interval: 1s}")
		w.pass(10 * time.Second)
		end()
		w.share(w.users[0], 0)
		w.pass(time.Second)
		w.wantHints(w.users[0])
	})
}

func TestHintsThatCannotBeStoredComeAgain(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.deliverErr = errors.New("disk full")
		w.start("activity_log: {interval: 30m}")
		w.share(w.users[0], 0)
		w.pass(3 * time.Hour)
		if !w.api.Up() {
			t.Error("the log counts as down")
		}
		w.locked(func() { w.deliverErr = nil })
		w.pass(30 * time.Minute)
		w.wantHints(w.users[0])
	})
}

func TestGroups(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.start(withDirectory)
		w.share(simulator.AllStaff, 0)
		w.share(simulator.AllStaff, 0)
		w.LogEvent(0, map[string]any{"Operation": "ShareReport", "GroupObjectId": "0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11"}) // no such group
		w.pass(4 * interval)
		w.wantHints(w.watchedIn(simulator.AllStaff))
		w.wantWarnings(0)
	})
}

func TestAppAudiences(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		w.AddGroup("SalesReps", w.users[1], w.users[2], w.users[watchedUsers])
		w.start(withDirectory)
		update := func(recipients string) {
			w.LogEvent(0, map[string]any{"Operation": "UpdateApp", "OrgAppPermission": map[string]string{"recipients": recipients}})
			w.pass(2 * interval)
		}
		update("Field team(SalesReps,Others)")
		w.wantHints(w.watchedIn("SalesReps"))
		update("Field team(Entire Organization)")
		w.wantHints(strings.Join(slices.Sorted(slices.Values(w.users[:watchedUsers])), " "))
		w.wantWarnings(0)

		// While Graph is down, a person's name waits in memory only.
		end := w.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph})
		w.EditAtRandom(w.users[3], simulator.Log{Shape: simulator.AppAudience})
		w.pass(2 * interval)
		if groups := w.stored().Groups; len(groups) > 0 {
			t.Errorf("the state names somebody: %v", groups)
		}
		end()
		w.pass(20 * time.Minute)
		w.wantHints(w.users[3])
	})
}

func TestGraphOutageHoldsUpNothingAndLosesNothing(t *testing.T) {
	for _, kind := range []simulator.Kind{simulator.Hang, simulator.Fail} {
		simulate(t, simulator.Options{}, func(w *world) {
			w.AddGroup("Sample", w.users[1], w.users[2], w.users[watchedUsers])
			w.start(withDirectory)
			end := w.Inject(simulator.Fault{Kind: kind, API: simulator.Graph})
			w.share("Sample", 0)
			w.share(w.users[0], time.Minute+interval)
			changed := time.Now()
			w.pass(2 * interval)
			w.wantHints(w.users[0])
			w.pass(10 * time.Minute)
			w.wantWarnings(1)
			w.stop()
			w.pass(2 * time.Hour)

			w.start(withDirectory)
			end()
			w.pass(20 * time.Minute)
			if hint := w.wantHints(w.watchedIn("Sample"))[0]; hint.At.Sub(changed) > time.Second {
				t.Errorf("the hint has the time %s, the event %s", hint.At, changed)
			}
		})
	}
}

func TestReload(t *testing.T) {
	simulate(t, simulator.Options{}, func(w *world) {
		off := w.config("activity_log: {enabled: false}")
		w.start("activity_log: {enabled: false}")
		w.pass(time.Hour)
		if w.requests() > 0 {
			t.Fatalf("while off: %d requests", w.requests())
		}

		w.reader.Set(w.config("activity_log: {interval: 1h}"))
		w.pass(time.Minute)
		before := w.requests()
		w.share(w.users[0], 0)
		w.reader.Set(w.config(""))
		w.pass(time.Minute)
		if w.requests() != before {
			t.Error("a reload sent a request")
		}
		w.pass(time.Minute)
		w.wantHints(w.users[0])

		w.Inject(simulator.Fault{Kind: simulator.Throttle, Times: 1, Wait: 30 * time.Minute})
		w.pass(interval)
		before = w.requests()
		w.reader.Set(off)
		w.pass(time.Hour)
		if w.requests() != before {
			t.Error("a request that waited was sent after the log was turned off")
		}
	})
}
