package doctor

import (
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// exporter opens the database as a running exporter has it, and returns the
// access API's ledger in it.
func (f *fixture) exporter() (*store.Store, store.Doc[budget.State]) {
	s, err := store.Open(f.storage(), store.Options{Volatile: true})
	f.check(err)
	f.t.Cleanup(func() { _ = s.Close() })
	return s, store.NewDoc[budget.State](s, budget.DocName("access"))
}

func spent(requests int) (state budget.State) {
	for range requests {
		state.Requests = append(state.Requests, budget.Request{At: time.Now().UnixMilli()})
	}
	return state
}

func TestLedger(t *testing.T) {
	paused := budget.State{PausedUntil: time.Now().Add(10 * time.Minute).UnixMilli()}
	for _, tt := range []struct {
		name         string
		running      bool
		state        budget.State
		ok           bool
		want         string
		sent, stored int
	}{
		{"requests are entered", false, spent(190), true, `format version.*cost 7 requests`, 7, 197},
		{"the limit holds", false, spent(197), true, `more than 3 requests`, 3, 200},
		{"no room", false, spent(200), true, `warn +access API +skipped: the budget has no room`, 0, 200},
		{"paused", false, paused, false, `FAIL +access API.*nothing was sent.*throttling.*ok +activity log`, 0, 0},
		{"beside an exporter", true, spent(190), true, `ok +storage[^\n]*in use.*cost 7 requests`, 7, 190},
		{"beside a paused exporter", true, paused, false, `nothing was sent`, 0, 0},
	} {
		t.Run(tt.name, func(t *testing.T) {
			f := newFixture(t)
			s, ledger := f.exporter()
			f.check(ledger.Save(tt.state))
			if !tt.running {
				f.check(s.Close())
			}
			f.doctor(ada, tt.ok, tt.want)
			if !tt.running {
				_, ledger = f.exporter()
			}
			state, err := ledger.Load()
			f.check(err)
			if sent := len(f.Requests(simulator.Access)); sent != tt.sent || len(state.Requests) != tt.stored {
				t.Errorf("sent %d requests and the ledger has %d; want %d and %d", sent, len(state.Requests), tt.sent, tt.stored)
			}
		})
	}
}

func TestPauseOutlastsTheRun(t *testing.T) {
	for _, running := range []bool{true, false} {
		f := newFixture(t)
		if s, _ := f.exporter(); !running {
			f.check(s.Close())
		}
		f.Inject(simulator.Fault{Kind: simulator.Throttle, API: simulator.Access, Times: 1})
		f.doctor(ada, false, `throttling`)
		f.doctor(ada, false, `nothing was sent`)
	}
}

func (f *fixture) wantSent(access, activity int) {
	f.t.Helper()
	if a, b := len(f.Requests(simulator.Access)), len(f.Requests(simulator.Activity)); a != access || b != activity {
		f.t.Errorf("sent %d requests to the access API and %d to the activity log; want %d and %d", a, b, access, activity)
	}
}

func TestRunsBesideAnExporterShareTenRequests(t *testing.T) {
	const ada = ada + "inventory: {enabled: false}\n" // so that a run takes no time
	synctest.Test(t, func(t *testing.T) {
		const (
			yaml   = ada + "budget: {requests: 20}"
			reason = `skipped: beside a running exporter, all runs of doctor together get 10 requests in a window`
		)
		f := newFixture(t)
		f.exporter()
		f.doctor(yaml, true, `which cost 7 requests`)
		f.doctor(yaml, true, `costs more than 3 requests; the rest was `+reason)
		for range 8 {
			f.doctor(yaml, true, `warn +access API +`+reason+`.*Try again in 1h0m1s.*ok +activity log`)
		}
		time.Sleep(59 * time.Minute)
		f.doctor(yaml, true, `warn +access API +`+reason, `warn +activity log +`+reason)
		f.wantSent(10, 10)

		time.Sleep(5 * time.Minute)
		f.doctor(yaml, true, `which cost 7 requests.*ok +activity log`)
	})
}

func TestRunsBesideAnExporterTakeOnlyWhatItsBudgetLeaves(t *testing.T) {
	for limits, left := range map[string]int{"requests: 197": 3, "requests: 200": 0, "requests: 95, window: 30m": 5} {
		f := newFixture(t)
		f.exporter()
		for range 2 {
			f.doctor(ada+"inventory: {enabled: false}\nactivity_log: {requests: 50}\nbudget: {"+limits+"}", true, `skipped: [^\n]*leaves of Microsoft's limit`)
		}
		f.wantSent(left, 2)
	}
}

func TestOverlappingRuns(t *testing.T) {
	for _, running := range []bool{true, false} {
		f := newFixture(t)
		f.SetLatency(time.Millisecond)
		s, ledger := f.exporter()
		f.check(ledger.Save(spent(190)))
		if !running {
			f.check(s.Close())
		}
		f.configure(ada)
		var runs sync.WaitGroup
		for range 5 {
			runs.Go(func() {
				if out, ok := f.run(); !ok {
					t.Error(out)
				}
			})
		}
		runs.Wait()
		f.wantSent(10, 5)
	}
}

func TestEarlierRunsCountTowardsMicrosoftsLimit(t *testing.T) {
	f := newFixture(t)
	s, ledger := f.exporter()
	f.check(ledger.Save(spent(192)))
	f.doctor(ada, true, `which cost 7 requests`)
	f.check(s.Close())
	f.doctor(ada, true, `more than 1 request; the rest was skipped: the budget has no room`)
}

// Folders stand in for files that cannot be written, since root can write any file.
func TestNothingIsSentThatCannotBeCounted(t *testing.T) {
	for name, spoil := range map[string]func(dir string) error{
		"lock":    func(dir string) error { return os.Mkdir(filepath.Join(dir, lockName), 0o700) },
		"write":   func(dir string) error { return os.Mkdir(filepath.Join(dir, sharedName+".new"), 0o700) },
		"damaged": func(dir string) error { return os.WriteFile(filepath.Join(dir, sharedName), []byte("{"), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := newFixture(t)
				f.exporter()
				f.check(spoil(f.storage()))
				f.doctor(admins, true, `ok +directory.*warn +access API +skipped: [^\n]*cannot count.*warn +activity log +skipped`)
				f.wantSent(0, 0)
			})
		})
	}
}
