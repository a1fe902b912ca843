package exporter

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func throttle(wait time.Duration) simulator.Fault {
	return simulator.Fault{API: simulator.Access, Kind: simulator.Throttle, Wait: wait}
}

func TestAUserWhoAlwaysGetsA429HoldsNobodyUp(t *testing.T) {
	for _, wait := range []time.Duration{5 * time.Second, 55 * time.Second, 10 * time.Minute, time.Hour} {
		for _, laterPages := range []bool{false, true} {
			t.Run(fmt.Sprintf("Retry-After %s, on later pages %t", wait, laterPages), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					tenant := simulator.New(simulator.Options{Users: 4, ItemsPerUser: 2})
					users, fault := tenant.UPNs(), throttle(wait)
					fault.User, fault.LaterPages = users[0], laterPages
					tenant.Inject(fault)
					w := newWorld(t, tenant, noActivityLog+watching(users...)).start()
					w.pass(min(4*wait, 2*time.Hour) + 2*time.Minute)
					for i, user := range users {
						w.wantMetric("fabric_user_scan_success{user=%q} %d", strings.ToLower(user), min(i, 1))
					}
					w.wantMetric(`fabric_api_up{api="access"} 1`)

					// Nor do that user's retries take most of the time that follows.
					before := w.successes()
					w.pass(6 * time.Hour)
					if scans := w.successes() - before; scans < 6*190/7/3 {
						t.Errorf("the others had %d scans in six hours, less than a third of what the budget allows", scans)
					}
				})
			})
		}
	}
}

func (w *world) successes() (scans int) {
	for _, line := range w.scrape(`fabric_scans_total{result="success"`) {
		n, err := strconv.Atoi(line[strings.LastIndex(line, " ")+1:])
		w.check(err)
		scans += n
	}
	return scans
}

// The shipped rules, on what the exporter really serves during each fault.
func TestWhichAlertsAStallRaises(t *testing.T) {
	const daily = "watch: [{name: daily, interval: 24h, users: [ada@example.com%s]}]"
	const groups = "watch: [{name: all, users: [ada@example.com, bob@example.com]}, {name: team, groups: [Team]}]"
	inject := func(f simulator.Fault) func(*world) { return func(w *world) { w.tenant.Inject(f) } }
	once := func(f simulator.Fault) func(*world) { f.Times = 1; return inject(f) }
	brokenOff := simulator.Fault{API: simulator.Access, LaterPages: true, Status: http.StatusBadRequest}
	throttledLater := throttle(30 * time.Second)
	throttledLater.LaterPages = true

	for name, tc := range map[string]struct {
		config   string
		fault    func(*world)
		atStart  bool // else the fault begins after ten good minutes
		restarts bool // every twenty minutes
		want     string
	}{
		"endless 429s of 5s":        {config: groups, fault: inject(throttle(5 * time.Second)), want: "FabricAPIFailing FabricAPIThrottled"},
		"endless 429s of 30s":       {config: groups, fault: inject(throttle(30 * time.Second)), want: "FabricAPIFailing FabricAPIThrottled"},
		"endless 429s of 55s":       {config: groups, fault: inject(throttle(55 * time.Second)), want: "FabricAPIFailing FabricAPIThrottled"},
		"endless 429s of an hour":   {config: groups, fault: inject(throttle(time.Hour)), want: "FabricAPIThrottled FabricScansStalled"},
		"429s on every second page": {config: groups, fault: inject(throttledLater), want: "FabricScansStalled"},
		"one short pause":           {config: groups, fault: once(throttle(55 * time.Second))},
		"one pause of an hour":      {config: groups, fault: once(throttle(time.Hour))},

		"every scan breaks off":           {config: groups, fault: inject(brokenOff), restarts: true, want: "FabricScansStalled"},
		"no first scan ever ends":         {config: groups, fault: inject(brokenOff), atStart: true, restarts: true, want: "FabricScansStalled"},
		"nobody is due":                   {config: fmt.Sprintf(daily, ""), fault: inject(brokenOff), restarts: true},
		"nobody but a misspelt name":      {config: fmt.Sprintf(daily, ", typo@example.com"), fault: func(*world) {}},
		"the only user has been deleted":  {config: watching("ada@example.com"), fault: func(w *world) { w.tenant.RemoveUser("ada@example.com") }, want: "FabricScansStalled"},
		"a group has lost its one member": {config: groups, fault: func(w *world) { w.tenant.RemoveMember("Team", "bob@example.com") }, want: "FabricWatchListEmpty"},
		"a refresh cannot be served": {config: fmt.Sprintf(daily, ""), restarts: true, want: "FabricScansStalled", fault: func(w *world) {
			w.tenant.Inject(brokenOff)
			w.check(w.Refresh("ada@example.com"))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			promtool := testenv.Program(t, "promtool")
			var scraped recording
			synctest.Test(t, func(t *testing.T) {
				tenant := simulator.New(simulator.Options{Users: 1, ItemsPerUser: 2})
				tenant.AddUser("ada@example.com")
				tenant.AddUser("bob@example.com")
				tenant.AddGroup("Team", "bob@example.com")
				w := newWorld(t, tenant, noActivityLog+tc.config)
				if tc.atStart {
					tc.fault(w)
				}
				scraped = recording{start: time.Now(), series: map[string][]string{}}
				w.start()
				for minute := 1; minute <= 100; minute++ {
					scraped.add(w)
					if w.pass(time.Minute); minute == 10 && !tc.atStart {
						tc.fault(w)
					}
					if tc.restarts && minute%20 == 0 {
						w.start()
					}
				}
			})
			scraped.wantAlerts(t, promtool, strings.Fields(tc.want))
		})
	}
}

// recording is one scrape a minute, in the notation of promtool's tests.
type recording struct {
	start   time.Time
	scrapes int
	series  map[string][]string
}

func (r *recording) add(w *world) {
	for _, line := range w.scrape("fabric_api_up", "fabric_api_throttled", "fabric_api_requests_total", "fabric_scan", "fabric_watchlist") {
		name, text, _ := strings.Cut(line, " ")
		value, err := strconv.ParseFloat(text, 64)
		w.check(err)
		if strings.Contains(name, "_timestamp_seconds") && value != 0 {
			value -= float64(r.start.Unix() - 1) // promtool's clock starts at 0, which here means none
		}
		missed := slices.Repeat([]string{"_"}, r.scrapes-len(r.series[name]))
		r.series[name] = append(append(r.series[name], missed...), strconv.FormatFloat(value, 'f', -1, 64))
	}
	r.scrapes++
}

// wantAlerts checks that these alerts fire at the end, and that no other has fired.
func (r *recording) wantAlerts(t *testing.T, promtool string, alerts []string) {
	t.Helper()
	rules, err := filepath.Abs("../../alerts/rules.yml")
	if err != nil {
		t.Fatal(err)
	}
	var test strings.Builder
	fmt.Fprintf(&test, "rule_files: [%q]\nevaluation_interval: 2m\ntests:\n- interval: 1m\n  input_series:\n", rules)
	fmt.Fprintf(&test, "  - {series: 'up{job=\"fabric_access_exporter\"}', values: 1x%d}\n", r.scrapes)
	for _, name := range slices.Sorted(maps.Keys(r.series)) {
		fmt.Fprintf(&test, "  - {series: %q, values: %s}\n", name, strings.Join(r.series[name], " "))
	}
	test.WriteString("  promql_expr_test:\n")
	for _, fired := range []string{`ALERTS{alertstate="firing"}`, `last_over_time(ALERTS{alertstate="firing"}[1d])`} {
		fmt.Fprintf(&test, "  - expr: group by (alertname) (%s)\n    eval_time: %dm\n    exp_samples:\n", fired, r.scrapes)
		for _, alert := range alerts {
			fmt.Fprintf(&test, "    - {labels: '{alertname=%q}', value: 1}\n", alert)
		}
	}
	file := filepath.Join(t.TempDir(), "test.yml")
	if err := os.WriteFile(file, []byte(test.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.CommandContext(t.Context(), promtool, "test", "rules", file).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
