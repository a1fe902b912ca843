package exporter

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

var full = flag.Bool("full", false, "run the simulations at full size, which takes minutes")

func TestMain(m *testing.M) { os.Exit(testenv.Seeded(m, testenv.Size(10, 1))) }

// world is the whole exporter, with a real database, against a simulated tenant
// in simulated time. It lives inside synctest.Test.
type world struct {
	t      *testing.T
	tenant *simulator.Tenant
	dir    string
	config string
	skew   atomic.Int64 // of the exporter's wall clock
	log    lockedBuffer

	*Exporter
	handler http.Handler
	stop    func()
}

type lockedBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

// take returns what was written since the last take.
func (b *lockedBuffer) take() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	text := b.buf.String()
	b.buf = bytes.Buffer{}
	return text
}

const noActivityLog = "activity_log: {enabled: false}\n"

func watching(users ...string) string {
	return fmt.Sprintf("watch: [{users: [\"%s\"]}]\n", strings.Join(users, `", "`))
}

func newWorld(t *testing.T, tenant *simulator.Tenant, yaml string) *world {
	w := &world{t: t, tenant: tenant, dir: t.TempDir(), config: yaml, stop: func() {}}
	t.Cleanup(func() { w.stop() })
	return w
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// open loads the stored state, and does not poll.
func (w *world) open() {
	w.t.Helper()
	w.stop()
	e, err := New(Options{
		LoadConfig: func() (*config.Config, error) {
			endpoints := fmt.Sprintf("endpoints: {fabric: %q, power_bi: %[1]q, graph: %[1]q}\n", simulator.URL)
			return config.Parse([]byte(endpoints+w.config), "config.yml")
		},
		StoragePath: w.dir, Volatile: true, Logger: slog.New(slog.NewTextHandler(&w.log, nil)),
		Credential: w.tenant.Credential(), Transport: w.tenant.Transport(),
		Clock: func() time.Time { return time.Now().Add(time.Duration(w.skew.Load())) },
	})
	w.check(err)
	w.Exporter, w.handler = e, nil
	w.stop = sync.OnceFunc(func() { w.check(e.Close()) })
}

// start starts the exporter, or restarts it, and lets it do all that it can at once.
func (w *world) start() *world {
	w.t.Helper()
	w.open()
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	e, closeStore := w.Exporter, w.stop
	running.Go(func() { e.Run(ctx) })
	w.stop = func() { cancel(); running.Wait(); closeStore() }
	synctest.Wait()
	return w
}

func (w *world) reload(yaml string) {
	w.t.Helper()
	w.config = yaml
	w.check(w.Reload())
	synctest.Wait()
}

func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// scrape returns the lines of /metrics that start with one of the prefixes, sorted.
func (w *world) scrape(prefixes ...string) []string {
	w.t.Helper()
	if w.handler == nil {
		var err error
		w.handler, err = w.Handler(Routes{TelemetryPath: "/metrics"})
		w.check(err)
	}
	response := httptest.NewRecorder()
	w.handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if response.Code != http.StatusOK {
		w.t.Fatalf("/metrics answered %d: %s", response.Code, response.Body)
	}
	lines := slices.DeleteFunc(strings.Split(response.Body.String(), "\n"), func(line string) bool {
		return !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(line, prefix) })
	})
	slices.Sort(lines)
	return lines
}

// gauges returns the series that say what users hold.
func (w *world) gauges() []string {
	return w.scrape("fabric_user_item", "fabric_user_privileged_items")
}

func (w *world) wantMetric(format string, args ...any) {
	w.t.Helper()
	line := fmt.Sprintf(format, args...)
	if got := w.scrape(line[:strings.LastIndex(line, " ")+1]); !slices.Equal(got, []string{line}) {
		w.t.Errorf("got %q, want %q", got, line)
	}
}

// change is a recorded change, with its user's present name.
type change struct {
	User string
	access.Change
}

func (w *world) changes() []change {
	names := map[int64]string{}
	w.check(w.store.Users(func(u store.User, _ []access.Count) { names[u.ID] = u.Name() }))
	var changes []change
	w.check(w.store.ChangesSince(time.Time{}, func(id int64, c access.Change) { changes = append(changes, change{names[id], c}) }))
	return changes
}

// wantChanges compares the whole history with lines of "kind permission item name".
func (w *world) wantChanges(want ...string) {
	w.t.Helper()
	var got []string
	for _, c := range w.changes() {
		got = append(got, fmt.Sprint(c.Kind, " ", c.Permission, " ", c.ItemName))
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("the history is %q, want %q", got, want)
	}
}

// grant gives a user permissions on a new lakehouse, and leaves no event.
func (w *world) grant(user, name string, permissions ...string) simulator.Item {
	item := w.tenant.AddItem("Lakehouse", name)
	w.tenant.Grant(user, item.ID, simulator.Unlogged, permissions...)
	return item
}

func (w *world) requests() int { return len(w.tenant.Requests(simulator.Access)) }
