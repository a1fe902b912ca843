package e2e

import (
	"errors"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestConfigCheckPrintsThePlanOffline(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{Users: 1000})
	writeFile(t, s.path("staff.txt"), strings.Join(s.tenant.UPNs(), "\n"))
	s.configure("watch: [{name: staff, users: [ENGINEER01@example.com], files: [staff.txt]}]")

	status, output := s.run("--config.check")
	// 1,000 and 7,000 requests at 190 an hour.
	if status != 0 || !regexp.MustCompile(`staff +1000 +none +5h16m +36h51m`).MatchString(output) {
		t.Errorf("exit status %d with:\n%s", status, output)
	}
	if _, err := os.Stat(s.path("data")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the check touched the storage folder: %v", err)
	}
	if sent := s.tenant.Requests(simulator.SignIn); len(sent) > 0 {
		t.Errorf("the check signed in: %v", sent)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	t.Parallel()
	good := watch("engineer01@example.com")
	for name, tc := range map[string]struct {
		config string
		args   []string
		want   []string
	}{
		"unknown key, checked": {good + "budget:\n  request: 5", []string{"--config.check"}, []string{"config.yml: line 3", "request"}},
		"unknown key, served":  {good + "budget:\n  request: 5", nil, []string{"config.yml: line 3", "request"}},
		"missing user file":    {"watch: [{files: [gone.csv]}]", []string{"--config.check"}, []string{"gone.csv"}},
		"missing config":       {good, []string{"--config.file=gone.yml"}, []string{"gone.yml"}},
		"missing web config":   {good, []string{"--web.config.file=gone.yml"}, []string{"gone.yml"}},
		"no external URL":      {good, []string{"--web.external-url=example.com"}, []string{"--web.external-url", "https://"}},
		"unknown flag":         {good, []string{"--verbose"}, []string{"--verbose", "--help"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, simulator.Options{})
			s.configure(tc.config)
			status, output := s.run(tc.args...)
			if sent := len(s.tenant.Requests(simulator.Access)); status != 1 || sent > 0 {
				t.Errorf("exit status %d after %d requests, want 1 after none", status, sent)
			}
			mustContain(t, output, tc.want...)
		})
	}
}

func TestSIGTERMStopsItWithinFiveSeconds(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]simulator.Fault{
		"while all is well":     {API: simulator.Access, Kind: simulator.NullLastToken},
		"during a hung request": {API: simulator.Access, Kind: simulator.Hang},
		"during a hung body":    {API: simulator.Access, Kind: simulator.HangBody},
		"during a hung sign-in": {API: simulator.SignIn, Kind: simulator.Hang},
		"during a 429 pause":    {API: simulator.Access, Kind: simulator.Throttle, Wait: time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, simulator.Options{})
			s.tenant.Inject(fault)
			s.configure(watch(s.tenant.UPNs()[0]))
			e := s.start()
			eventually(t, "a request", func() bool { return len(s.tenant.Requests(fault.API)) > 0 })

			sent := time.Now()
			e.stop()
			if took := time.Since(sent); took > 5*time.Second {
				t.Errorf("it took %v to stop", took)
			}
			if log := e.log(); strings.Contains(log, "Scan failed") || strings.Contains(log, "level=ERROR") {
				t.Errorf("stopping was logged as a failure:\n%s", log)
			}
		})
	}
}

func TestDoctorBesideARunningExporter(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	s.configure("watch: [{groups: [Guests]}]")
	s.start().waitBaselines(1)

	status, output := s.run("doctor")
	if status != 0 {
		t.Errorf("exit status %d for a sound set-up:\n%s", status, output)
	}
	s.tenant.Inject(simulator.Fault{API: simulator.Access, Kind: simulator.NotAllowed})
	if status, output = s.run("doctor"); status != 1 {
		t.Errorf("exit status %d for a caller that is refused", status)
	}
	mustContain(t, output, "read-only admin APIs")
}

func TestAPlainBuildKnowsItsVersion(t *testing.T) {
	t.Parallel()
	version := strings.TrimSpace(readFile(t, "../VERSION"))
	_, output := newSite(t, simulator.Options{}).run("--version")
	mustContain(t, output, "version "+version+" ")
	e := startDemo(t)
	_, page := e.get("/")
	mustContain(t, page, "version="+version)
	mustContain(t, e.metricsText(), `,version="`+version+`"`)
}
