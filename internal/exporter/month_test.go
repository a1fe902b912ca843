package exporter

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

const day = 24 * time.Hour

// month is the size of the simulated month. Its events come once a window.
type month struct {
	users, requests, logRequests int
	window, logInterval          time.Duration
	lasting                      time.Duration // a change that lasts this long must be known
}

// TestMonth runs 30 days of edits, faults, restarts, reloads and clock steps.
// Without -full, the budget is a hundredth of the real one, or less.
func TestMonth(t *testing.T) {
	size := month{users: 4, requests: 24, logRequests: 24, window: testenv.Size(12*time.Hour, 3*day)}
	size.logInterval, size.lasting = size.window/2, testenv.Size(8*day, 15*day)
	if *full {
		size = month{users: 40, requests: 190, logRequests: 100, window: time.Hour, logInterval: 3 * time.Minute, lasting: day}
	}
	synctest.Test(t, size.run)
}

func (size month) config(variant int) string {
	return fmt.Sprintf(`
budget: {requests: %d, window: %s}
scan: {min_interval: 1h}
changes: {privileged: [%s]}
directory: {interval: %[2]s}
activity_log: {requests: %[4]d, interval: %[5]s}
watch: [{name: list%[6]d, groups: [%[7]s, %[8]s]}]`,
		size.requests, size.window, []string{"Write", "Write, Reshare"}[variant%2],
		size.logRequests, size.logInterval, variant%3, simulator.AllStaff, simulator.Guests)
}

func (size month) run(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	tenant := simulator.New(simulator.Options{
		Seed: 1, Users: size.users, ItemsPerUser: 8, Window: size.window, Latency: time.Second, Retention: day,
	})
	users := tenant.UPNs()
	lastingFaults(tenant)
	tenant.Inject(simulator.Fault{Kind: simulator.MissingFields, Times: 2})
	w := newWorld(t, tenant, size.config(0)).start()
	w.pass(3 * size.window)
	m := newOracle(w)
	const maxSkew = 3 * time.Hour
	m.slack += maxSkew

	faults := append(accessFaults(),
		simulator.Fault{Kind: simulator.Fail, API: simulator.Graph}, simulator.Fault{Kind: simulator.BareIDs},
		simulator.Fault{Kind: simulator.Throttle, API: simulator.Graph, RetryAfter: simulator.FractionalSeconds},
		simulator.Fault{Kind: simulator.Fail, API: simulator.Activity}, simulator.Fault{Kind: simulator.OddEvents},
		simulator.Fault{Kind: simulator.Hang, API: simulator.Activity}, simulator.Fault{Kind: simulator.Throttle, API: simulator.Activity},
		simulator.Fault{Kind: simulator.ExpiredSecret},
	)
	var early footprint
	steps := int(30 * day / size.window)
	for step := range steps {
		user := users[random.IntN(len(users))]
		for range 1 + size.users/8 {
			user := users[random.IntN(len(users))]
			log := simulator.Log{Shape: simulator.Shape(random.IntN(4)), Lag: time.Duration(random.IntN(45)) * time.Minute}
			m.edit(user, func() { tenant.EditAtRandom(user, log) })
		}
		fault := faults[step%len(faults)]
		if fault.Kind == simulator.EndlessPages {
			fault.Times = size.requests + 20 // at full size, more than a listing may have
		}
		end := tenant.Inject(fault)
		w.pass(time.Duration(random.Int64N(int64(size.window / 2))))

		// No restart in the middle of the month, where it would hide a leak.
		switch quiet := step > steps/3 && step <= steps*5/6; random.IntN(8) {
		case 0, 1:
			if !quiet {
				w.start()
			}
		case 2:
			w.reload(size.config(step))
		case 3:
			w.skew.Store(random.Int64N(int64(2*maxSkew)) - int64(maxSkew))
		case 4:
			tenant.ExpireTokens()
		case 5:
			m.revokeMost(user)
		}
		w.pass(time.Duration(random.Int64N(int64(size.window / 4))))
		end()

		if step%4 == 0 && !w.View().Find(user).Confirming {
			end = tenant.Inject(simulator.Fault{Kind: simulator.Empty, User: user, Times: 1})
			w.check(w.Refresh(user))
		}
		w.pass(time.Until(time.Now().Truncate(size.window).Add(size.window)))
		end()

		w.check(w.poller.Healthy())
		if n := len(w.View().Users); n != size.users {
			t.Fatalf("step %d: %d users are watched", step, n)
		}
		if step%(steps/10) == 0 {
			w.check(m.verify(size.lasting))
		}
		switch step {
		case steps * 2 / 5:
			early = w.footprint()
		case steps * 5 / 6:
			late := w.footprint()
			t.Logf("on day 12 %+v, on day 25 %+v", early, late)
			if late.goroutines > early.goroutines || late.heap > early.heap+early.heap/4 {
				t.Errorf("grew from %+v to %+v", early, late)
			}
		}
	}

	w.pass(size.lasting)
	w.check(m.verify(0))
	access, log := tenant.Peak(simulator.Access), tenant.Peak(simulator.Activity)
	t.Logf("%d changes; at most %d and %d requests in a window", len(w.changes()), access, log)
	if access > size.requests || log > size.logRequests {
		t.Errorf("a window held %d access and %d log requests", access, log)
	}
}

type footprint struct {
	goroutines int
	heap       uint64
}

func (w *world) footprint() footprint {
	w.scrape()
	w.log.take()
	synctest.Wait()
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return footprint{runtime.NumGoroutine(), stats.HeapAlloc}
}
