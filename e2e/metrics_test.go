package e2e

import (
	"errors"
	"flag"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

var update = flag.Bool("update", false, "rewrite testdata/metrics.golden")

// startEventful returns an exporter at rest that has something to say in every
// metric. It has the real budget and intervals, so it sends nothing more.
func startEventful(t *testing.T, args ...string) *exporter {
	t.Helper()
	s := newSite(t, simulator.Options{Seed: 1, ItemsPerUser: 4, Limit: 200, ScanTime: time.Millisecond})
	// The inventory has one workspace, where nothing changes, so that it gives no hint.
	for _, w := range s.tenant.Workspaces() {
		s.tenant.Inject(simulator.Fault{Kind: simulator.MissingWorkspace, API: simulator.Modified, Workspace: w.ID})
	}
	s.tenant.Quietly().CreateWorkspace("Releases")
	s.tenant.Quietly().CreateItem("Releases", "Notebook", "Deploy")
	s.tenant.Quietly().SetRole("Releases", s.tenant.AddApplication("Deployer").ID, simulator.Admin)
	user := s.tenant.UPNs()[0]
	s.configure(fmt.Sprintf(`
watch:
  - {name: admins, users: [%s, nobody@example.com]}
  - {name: guests, groups: [Guests], workspaces: [Releases]}`, strings.ToUpper(user)))
	held := s.tenant.Holdings(user)
	for _, h := range held[:3] {
		s.tenant.Set(user, h.ID, simulator.Unlogged, "Read", "Reshare")
	}
	s.tenant.Quietly().SetRole("Releases", user, simulator.Viewer) // for the listed ratio
	storeFinding(t, filepath.Join(s.dir, "data"))
	e := s.start(append(args, "--web.enable-lifecycle")...)
	e.waitBaselines(2)
	e.waitValue(1, "fabric_workspace_principals", "workspace", "Releases", "role", "Admin")
	e.waitValue(1, "fabric_scans_total", "result", "failure")

	s.tenant.Grant(user, s.tenant.AddItem("Hologram", "Größe \"Q1\"\\final\n").ID, simulator.Unlogged, "Read", "Teleport")
	s.tenant.Grant(user, held[0].ID, simulator.Unlogged, "Write")
	s.tenant.Revoke(user, held[1].ID, simulator.Unlogged, "Reshare")
	s.tenant.Revoke(user, held[2].ID, simulator.Unlogged)
	e.post("/-/refresh?user=" + url.QueryEscape(user))
	e.waitValue(1, "fabric_scans_total", "trigger", "refresh")
	e.waitScrape("a read of the activity log", func(s samples) bool {
		return s.where("fabric_api_requests_total", "api", "activity", "code", "200").sum() > 0
	})
	return e
}

// storeFinding leaves a recent finding in a storage folder. One that the exporter
// raised would wait minutes for its context.
func storeFinding(t *testing.T, dir string) {
	t.Helper()
	db, err := store.Open(dir, store.Options{})
	if err != nil {
		t.Fatal(err)
	}
	f := &finding.Finding{Number: 1, RaisedAt: time.Now(), Items: 1, Labels: finding.Labels{
		Kind: finding.Role, Direction: grant.Gained, Privileged: true, Watchlist: "guests", Principal: "Deployer",
		PrincipalType: grant.ServicePrincipal, Workspace: "Releases", Target: "Releases", Access: "Admin", Actor: simulator.Owner,
	}}
	if err := errors.Join(db.Settle(finding.Outcome{Findings: []*finding.Finding{f}}), db.Close()); err != nil {
		t.Fatal(err)
	}
}

func TestMetricsMatchTheGoldenFile(t *testing.T) {
	t.Parallel()
	text := startEventful(t).metricsText()

	problems, err := promlint.New(strings.NewReader(text)).Lint()
	if err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v, %v", problems, err)
	}

	const golden = "testdata/metrics.golden"
	got := steady(text)
	if *update {
		writeFile(t, golden, got)
	}
	if diff := cmp.Diff(readFile(t, golden), got); diff != "" {
		t.Errorf("/metrics differs from %s; if that is meant, run go test ./e2e -run Golden -update\n%s", golden, diff)
	}
}

// steady drops the libraries' own metrics, and masks what depends on the clock or
// the toolchain. The activity log has one more page around midnight, and the
// requests to Graph and for the inventory go on beside the scans.
func steady(text string) string {
	for _, rule := range [][2]string{
		{`^(# \w+ )?(go|process|promhttp)_.*\n`, ""},
		{`^\w+(_total|_remaining_requests|_seconds\w*)\{api="(workspaces|sweep\w*|item_access|links)".*\n`, ""},
		{`^(\w+_(timestamp_seconds|duration_seconds_(bucket|sum))(\{.*\})?) \S+$`, "$1 VARIES"},
		{`^(\w+(_total|_count|_remaining_requests)\{api="(activity|graph)".*\}) \S+$`, "$1 VARIES"},
		{`\b(goarch|goos|goversion|revision|tags|version)="[^"]*"`, `$1="VARIES"`},
	} {
		text = regexp.MustCompile("(?m)"+rule[0]).ReplaceAllString(text, rule[1])
	}
	return text
}

func TestPrometheusScrapesIt(t *testing.T) {
	t.Parallel()
	e := startEventful(t)
	p := startPrometheus(t, e.address, "")
	p.waitQuery("up == 1")

	stored := p.query(`{__name__=~"fabric_user_.+"}`)
	var names []string
	for _, sample := range stored {
		delete(sample.Metric, "job")
		delete(sample.Metric, "instance")
		names = append(names, string(sample.Metric["__name__"]))
	}
	served := e.scrape()
	for _, sample := range served {
		if name := string(sample.Metric["__name__"]); strings.HasPrefix(name, "fabric_user_") {
			names = append(names, name)
		}
	}
	if diff := cmp.Diff(served.bySeries(names...), stored.bySeries(names...)); diff != "" || len(stored) == 0 {
		t.Errorf("Prometheus holds %d series about users (-served +held):\n%s", len(stored), diff)
	}
}
