package e2e

import (
	"fmt"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// BenchmarkScale takes the binary through the life of a large tenant, and of one a
// tenth of that, with every workspace and user watched. Run it with -benchtime=1x -v.
func BenchmarkScale(b *testing.B) {
	for _, users := range []int{1000, 10_000} {
		b.Run(fmt.Sprint("users=", users), func(b *testing.B) {
			for b.Loop() {
				s := newScale(b, simulator.Options{
					Seed: 1, Users: users, ItemsPerUser: 200, Items: 20 * users, Workspaces: users / 2, Packed: true,
				})
				s.sweep()
				s.scan()
				s.serve()
				b.ReportMetric(s.peak, "peak-MB")
			}
		})
	}
}

// BenchmarkLargeUser has the binary scan one user who holds 100,000 items.
func BenchmarkLargeUser(b *testing.B) {
	for b.Loop() {
		s := newSite(b, simulator.Options{Users: 1, ItemsPerUser: 100_000, Items: 100_000})
		s.configure(quickly + "inventory: {enabled: false}\n" + watch(s.tenant.UPNs()...))
		e := s.start()
		e.waitBaselines(1)
		b.ReportMetric(usageOf(b, e.cmd.Process.Pid).peak, "peak-MB")
		e.stop()
	}
}

// scale is one run of BenchmarkScale.
type scale struct {
	*site
	b       *testing.B
	users   []string
	batches int     // in one sweep of the tenant
	peak    float64 // MB, of all processes so far
}

const (
	everyone    = "Everyone" // a group, which is given a role
	wide        = "Wide"     // in this workspace
	wideItems   = 500
	hourOfScans = 190
)

func newScale(b *testing.B, o simulator.Options) *scale {
	s := &scale{site: newSite(b, o), b: b}
	s.users = s.tenant.UPNs()
	s.tenant.AddGroup(everyone, s.users...)
	// It takes the place of another, so that all batches are full.
	s.tenant.Quietly().DeleteWorkspace(s.tenant.Workspaces()[0].ID)
	s.tenant.Quietly().CreateWorkspace(wide)
	for i := range wideItems {
		s.tenant.Quietly().CreateItem(wide, "Report", fmt.Sprint("Report ", i))
	}
	s.batches = o.Workspaces / scanner.MaxBatch
	return s
}

// pace configures the budget, and the intervals of sweeps and of scans.
func (s *scale) pace(budget, sweeps, scans string) {
	s.configure(fmt.Sprintf(`
budget: %s
inventory: {interval: %s, requests: 450}
scan: {min_interval: %s}
activity_log: {enabled: false}
watch: [{name: workspaces, workspaces: ["*"]}, {name: others, groups: [%q, %q]}]`, budget, sweeps, scans, simulator.AllStaff, simulator.Guests))
}

func (s *scale) usage(e *exporter) usage {
	u := usageOf(s.b, e.cmd.Process.Pid)
	s.peak = max(s.peak, u.peak)
	return u
}

// stop ends a process, and returns the MB of its database.
func (s *scale) stop(e *exporter) float64 {
	s.b.Logf("a process peaked at %.0f MB", s.usage(e).peak)
	e.stop()
	file, err := os.Stat(s.path("data", store.FileName))
	must(s.b, err)
	return float64(file.Size()) / 1e6
}

// value returns the sum of a metric's series.
func value(e *exporter, metric string) (sum float64) {
	for _, line := range series(e, metric) {
		v, _ := strconv.ParseFloat(line[strings.LastIndex(line, " ")+1:], 64)
		sum += v
	}
	return sum
}

func series(e *exporter, metric string) (lines []string) {
	_, text := e.get("/metrics?name[]=" + metric)
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, metric) {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

// sweep measures the first sweep, the first after a restart, and one more. No scan
// gets an answer meanwhile. A restart forgets the results' bytes, so its sweep costs
// what every sweep does if the service varies them.
func (s *scale) sweep() {
	defer s.tenant.Inject(simulator.Fault{Kind: simulator.Hang, API: simulator.Access})()
	const budget = "{requests: 60, window: 30s}"
	results := func() []simulator.Request { return s.tenant.Requests(simulator.ScanResult) }

	s.pace(budget, "1d", "1d")
	e := s.start()
	countUpTo(s.b, s.batches*scanner.MaxBatch, "workspaces", func() int { return int(value(e, "fabric_inventory_workspaces")) })
	first := s.usage(e)
	s.b.ReportMetric(s.stop(e), "inventory-MB")
	size, plain := plainDecoding(s.b, s.tenant, results())
	s.b.ReportMetric(size, "json-MB")
	s.b.ReportMetric(plain, "json-cpu-s")
	s.b.ReportMetric(first.cpu, "first-sweep-cpu-s")
	s.b.ReportMetric(first.written, "first-sweep-written-MB")

	s.pace(budget, "1s", "1d")
	e = s.start()
	// Results are read one after another, so a request for one ends the work on the last.
	asked := len(results()) + 1
	afterResults := func(n int) usage {
		for asked += n; len(results()) < asked; time.Sleep(2 * time.Millisecond) {
			if !e.running() {
				s.b.Fatal("the exporter has ended")
			}
		}
		return s.usage(e)
	}
	before := afterResults(0)
	for _, name := range []string{"restarted", "unchanged"} {
		after := afterResults(s.batches)
		s.b.ReportMetric((after.cpu-before.cpu)/plain, name+"-sweep-cpu/json")
		s.b.ReportMetric(100*(after.written-before.written)/first.written, name+"-sweep-written-%")
		before = after
	}
	s.stop(e)
}

// scan measures the first scan of every user, with the budget lifted.
func (s *scale) scan() {
	s.pace("{requests: 400, window: 2s}", "1d", "1d")
	e := s.start()
	countUpTo(s.b, len(s.users), "scans", func() int {
		time.Sleep(time.Second)
		return int(value(e, "fabric_user_scan_success"))
	})
	s.b.ReportMetric(s.usage(e).cpu*1e3/float64(len(s.users)), "first-scan-cpu-ms")
	s.b.ReportMetric(s.stop(e), "database-MB")
}

// serve measures scrapes and pages: while nothing changes, while a role for
// everyone is found, and after that.
func (s *scale) serve() {
	const budget = "{requests: 600, window: 1m}"
	plain := plainScrape(s.b, s.path("data"))
	s.b.ReportMetric(plain.Seconds(), "plain-scrape-s")

	s.pace(budget, "1d", "1s")
	var e *exporter
	s.b.ReportMetric(timeOf(func() {
		e = s.start("--web.enable-explorer", "--web.enable-lifecycle")
		e.mustGet("/-/ready")
	}).Seconds(), "ready-s")
	scrape := func() { e.mustGet("/metrics") }
	s.b.ReportMetric(timeOf(scrape).Seconds(), "first-scrape-s")
	sweepEvery := func(interval string) {
		s.pace(budget, interval, "1s")
		if status, body := e.post("/-/reload"); status != http.StatusOK {
			s.b.Fatal(body)
		}
	}
	// About one scan ends between two scrapes.
	measureScrapes := func(name string) {
		const gap = 400 * time.Millisecond
		s.tenant.SetLatency(gap)
		defer s.tenant.SetLatency(0)
		took := median(31, gap, scrape)
		s.b.ReportMetric(took.Seconds()*1e3, name+"-scrape-ms")
		s.b.ReportMetric(float64(plain)/float64(took), name+"-scrape-x-faster")
	}
	measureScrapes("quiet")

	sweepEvery("1s")
	s.tenant.Quietly().SetRole(wide, everyone, simulator.Contributor)
	slowest := map[string]time.Duration{}
	countUpTo(s.b, hourOfScans, "changed users", func() int {
		paths := s.pages()
		if value(e, "fabric_findings_total") > 0 {
			paths = append(paths, "/findings/1", "/api/v1/findings/1")
		}
		for _, path := range append(paths, "/metrics") {
			slowest[path] = max(slowest[path], timeOf(func() { e.mustGet(path) }))
		}
		return len(series(e, "fabric_user_recent_permission_changes")) / 2 // privileged and not
	})
	s.b.ReportMetric(slowest["/metrics"].Seconds()*1e3, "role-slowest-scrape-ms")
	delete(slowest, "/metrics")
	var worst time.Duration
	for path, took := range slowest {
		s.b.Logf("%8s  %s", took.Round(time.Millisecond), path)
		worst = max(worst, took)
	}
	s.b.ReportMetric(worst.Seconds()*1e3, "role-slowest-page-ms")

	sweepEvery("1d")
	measureScrapes("changed")
	if n := value(e, "fabric_findings_total"); n != 1 {
		s.b.Errorf("the role has made %v findings, want 1:\n%s", n, strings.Join(series(e, "fabric_finding_timestamp_seconds"), "\n"))
	}
	s.stop(e)
}

// pages has one page of each kind. BenchmarkRoutes in the explorer tries their filters.
func (s *scale) pages() []string {
	user, workspace := s.users[0], s.tenant.Workspace(wide).ID
	item := s.tenant.Holdings(user)[0].ID
	return []string{
		"/overview", "/findings", "/users", "/items", "/changes", "/workspaces", "/users/" + user, "/items/" + item,
		"/items/" + item + "/grants", "/workspaces/" + workspace, "/workspaces/" + workspace + "/grants", "/api/v1/status",
	}
}
