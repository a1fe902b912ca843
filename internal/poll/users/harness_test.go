package users

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/common/promslog"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// These tests are about who is scanned when, over days. They run the real
// client, ledger and schedule against an API that lists one item and a store
// that keeps nothing. Package exporter tests what is stored and served.

func TestMain(m *testing.M) { os.Exit(testenv.Seeded(m, testenv.Size(12, 1))) }

// forgetful is a Store and a budget.Journal. Its commits wait for hang.
type forgetful struct{ hang chan struct{} }

func (forgetful) Users(func(store.User, []access.Count)) error             { return nil }
func (forgetful) SaveUsers([]store.User) error                             { return nil }
func (forgetful) Holdings(int64) (access.Holdings, error)                  { return nil, nil }
func (forgetful) ChangesSince(time.Time, func(int64, access.Change)) error { return nil }
func (forgetful) Forget(time.Time) ([]int64, error)                        { return nil, nil }
func (forgetful) Load() (budget.State, error)                              { return budget.State{}, nil }
func (forgetful) Save(budget.State) error                                  { return nil }

func (f forgetful) Commit(store.Scan) error {
	if f.hang != nil {
		<-f.hang
	}
	return nil
}

// request is one request as the API saw it.
type request struct {
	at         time.Time
	user, page int
	status     int
	last       bool // it ended a whole listing
}

// api lists user n in cost(n) pages. The last has an item, as an empty listing would be doubted.
type api struct {
	cost    func(user int) int
	fail    func(user, page int) (status int) // 0 to succeed; may be nil
	latency func() time.Duration              // each way; may be nil

	mu  sync.Mutex
	log []request
}

const throttleFor = 10 * time.Minute

func (a *api) RoundTrip(r *http.Request) (*http.Response, error) {
	if a.latency != nil {
		time.Sleep(a.latency())
		defer time.Sleep(a.latency())
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	req := request{at: time.Now(), status: http.StatusOK}
	if _, err := fmt.Sscanf(r.URL.Path, "/v1/admin/users/u%d@", &req.user); err != nil {
		return nil, err
	}
	req.page, _ = strconv.Atoi(r.URL.Query().Get("continuationToken"))
	body := fmt.Sprintf(`{"accessEntities":[],"continuationToken":"%d"}`, req.page+1)
	if status := a.status(req); status != 0 {
		req.status, body = status, ""
	} else if req.page+1 == a.cost(req.user) {
		req.last, body = true, `{"accessEntities":[{"id":"a","itemAccessDetails":{"permissions":["Read"],"additionalPermissions":[]}}]}`
	}
	a.log = append(a.log, req)
	header := http.Header{}
	if req.status == http.StatusTooManyRequests {
		header.Set("Retry-After", fmt.Sprint(throttleFor.Seconds()))
	}
	return &http.Response{StatusCode: req.status, Request: r, Header: header, Body: io.NopCloser(strings.NewReader(body))}, nil
}

func (a *api) status(r request) int {
	if a.fail == nil {
		return 0
	}
	return a.fail(r.user, r.page)
}

// requests returns the log from a time on.
func (a *api) requests(from time.Time) []request {
	synctest.Wait()
	a.mu.Lock()
	defer a.mu.Unlock()
	for i, r := range a.log {
		if !r.at.Before(from) {
			return a.log[i:len(a.log):len(a.log)]
		}
	}
	return nil
}

// scans returns when each user's whole scans ended.
func (a *api) scans(from time.Time) map[int][]time.Time {
	ends := map[int][]time.Time{}
	for _, r := range a.requests(from) {
		if r.last {
			ends[r.user] = append(ends[r.user], r.at)
		}
	}
	return ends
}

// most returns the most requests of a kind that any hour holds, both ends included.
func (a *api) most(kind func(request) bool) int {
	var window []time.Time
	most := 0
	for _, r := range a.requests(time.Time{}) {
		if !kind(r) {
			continue
		}
		for window = append(window, r.at); r.at.Sub(window[0]) > time.Hour; {
			window = window[1:]
		}
		most = max(most, len(window))
	}
	return most
}

func anyRequest(request) bool { return true }

func costs(n int) func(int) int { return func(int) int { return n } }

func name(user int) string { return fmt.Sprintf("u%d@sample.example", user) }

// members returns the users from..to-1, on a list.
func members(list string, from, to int) []watch.User {
	var users []watch.User
	for i := from; i < to; i++ {
		users = append(users, watch.User{UPN: name(i), List: list})
	}
	return users
}

// rig is a running poller. It has the lists "rest", and "admins" at 30 minutes.
type rig struct {
	*Poller
	board *snapshot.Board
}

func (r rig) Up() bool { return r.opts.API.Up() }

func start(t *testing.T, a *api, settings string, st forgetful, users []watch.User) rig {
	t.Helper()
	cfg, err := config.Parse([]byte(settings+`
endpoints: {fabric: "`+simulator.URL+`"}
watch:
  - {name: admins, interval: 30m, users: [a@sample.example]}
  - {name: rest, users: [b@sample.example]}`), "config.yml")
	if err != nil {
		t.Fatal(err)
	}
	accessAPI, err := microsoft.Open(microsoft.Access, cfg, microsoft.Options{
		Credential: simulator.New(simulator.Options{Users: 1}).Credential(), Transport: a,
		Journal: func(string) budget.Journal { return st },
	})
	if err != nil {
		t.Fatal(err)
	}
	board := snapshot.NewBoard(nil)
	p, err := New(cfg, Options{API: accessAPI, Store: st, Board: board, Logger: promslog.NewNopLogger()})
	if err != nil {
		t.Fatal(err)
	}
	p.SetRoster(&watch.Roster{Users: users})
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx) })
	t.Cleanup(func() { cancel(); running.Wait() })
	return rig{p, board}
}
