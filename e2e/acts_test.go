package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// Findings wait for their context for a twelfth of the window, so a long window
// gives a busy machine time. The short intervals make the test quick.
const actsConfig = `
budget: {requests: 6000, window: 4m}
activity_log: {interval: 1s, requests: 6000}
directory: {interval: 5s, delta_interval: 1s}
inventory: {interval: 4s, requests: 1000}
watch:
  - {name: often, users: [gil@example.com], interval: 2s}
  - {name: people, users: [%s]}
  - {name: crowd, groups: [Crowd]}
  - {name: finance, workspaces: [Treasury]}
`

// act is something that happens in a tenant, and what must come of it.
type act struct {
	what  string
	do    func()
	pages int
	names []string // that its one message has; none where nothing is sent
}

// stageActs prepares a tenant, and returns the users whom the acts need watched.
// Most acts have a user and a workspace to themselves, so that all can happen at once.
func stageActs(t *simulator.Tenant) (acts []act, users []string) {
	const grace = "grace@example.com"
	t.AddUser(grace)
	quietly, logged := t.Quietly(), t.By(grace, simulator.Logged(0))
	// An empty baseline waits for a second scan, and takes in what is gained until then.
	handbook := quietly.CreateItem(quietly.CreateWorkspace("Intranet").ID, "Report", "Handbook")
	user := func(name string) string {
		upn := t.AddUser(name + "@example.com").UPN
		quietly.Share(handbook.ID, upn, "Read")
		users = append(users, upn)
		return strings.ToLower(upn)
	}
	workspace := func(name string) (lakehouse, report string) {
		quietly.CreateWorkspace(name)
		model := quietly.CreateItem(name, "SemanticModel", name+" model")
		return quietly.CreateItem(name, "Lakehouse", name+" lake").ID, quietly.CreateReport(name, name+" report", model.ID).ID
	}
	add := func(what string, pages int, do func(), names ...string) {
		acts = append(acts, act{what, do, pages, names})
	}

	ada := user("ada")
	lake, _ := workspace("Wages")
	add("Write on an existing lakehouse", 1, func() { logged.Share(lake, ada, "Read", "Write") }, ada, "Write", `"Wages lake"`, `"Wages"`, grace)

	ben := user("ben")
	workspace("Legal")
	add("a user made Admin", 1, func() { logged.SetRole("Legal", ben, simulator.Admin) }, ben, `Admin of the workspace "Legal"`, grace, "3 items")

	t.AddGroup("Crowd", t.UPNs()[:100]...)
	workspace("Forecasts")
	quietly.SetRole("Forecasts", "Crowd", simulator.Viewer)
	add("a group of 100 raised", 1, func() { logged.SetRole("Forecasts", "Crowd", simulator.Contributor) },
		`group "Crowd" Contributor of the workspace "Forecasts"`, grace, "100 watched users and 3 items")

	cy := user("cy")
	workspace("Pricing")
	quietly.SetRole("Pricing", cy, simulator.Member)
	add("Member raised to Admin", 1, func() { quietly.SetRole("Pricing", cy, simulator.Admin) }, "Someone", cy, `Admin of the workspace "Pricing"`)

	dee := user("dee")
	t.AddGroup("Data Eng")
	workspace("Pipelines")
	quietly.SetRole("Pipelines", "Data Eng", simulator.Member)
	add("a group joined, with no event", 1, func() { quietly.AddMember("Data Eng", dee) }, "Someone", dee, `group "Data Eng"`)

	eli := user("eli")
	_, churn := workspace("Churn")
	quietly.Share(churn, eli, "Read")
	add("Read becomes Write, with no event", 1, func() { quietly.Share(churn, eli, "Write") }, eli, `Write on "Churn report"`)

	treasuryLake, treasuryReport := workspace("Treasury")
	t.AddApplication("Loader")
	add("an application made Admin", 1, func() { logged.SetRole("Treasury", "Loader", simulator.Admin) }, `application "Loader"`, `"Treasury"`)

	stranger := t.AddUser("stranger@example.com").UPN
	add("ReadAll for a user on no list", 1, func() { logged.Share(treasuryLake, stranger, "Read", "ReadAll") }, stranger, `ReadAll on "Treasury lake"`)

	add("a report published to the web", 1, func() { logged.PublishToWeb(treasuryReport) }, `published "Treasury report"`, grace)

	guest := user("fay_example.org#EXT#")
	_, board := workspace("Board")
	quietly.Label(board, t.AddLabel("Secret").ID)
	add("a guest given Read", 0, func() { logged.Share(board, guest, "Read") }, "guest "+guest, `"Board report"`, `"Secret"`)

	gil := user("gil")
	workspace("Team")
	quietly.SetRole("Team", gil, simulator.Contributor)
	add("a colleague's new report", 0, func() { logged.CreateItem("Team", "Report", "Draft") })

	hal := user("hal")
	archive, _ := workspace("Archive")
	quietly.Share(archive, hal, "Read", "Write")
	add("a share removed", 0, func() { quietly.Unshare(archive, hal) }, hal, `"Archive lake"`)

	ivy := user("ivy")
	workspace("Epilogue")
	add("the last act", 1, func() { logged.SetRole("Epilogue", ivy, simulator.Member) }, ivy, `"Epilogue"`)
	return acts, users
}

func TestOneActIsOnePage(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{Seed: 1, Users: 100, ItemsPerUser: 1, Packed: true, ScanTime: time.Millisecond})
	acts, users := stageActs(s.tenant)
	s.configure(fmt.Sprintf(actsConfig, `"`+strings.Join(users, `", "`)+`"`))
	e := s.start("--web.enable-explorer", "--web.external-url=https://old.example.com")
	e.waitManyBaselines(100 + len(users))
	a := startAlerting(t, e, "1h")
	e.waitValue(float64(len(s.tenant.Workspaces())), "fabric_inventory_workspaces")
	for _, api := range []simulator.API{simulator.WebLinks, simulator.Labels, simulator.Delta} {
		eventually(t, "a baseline from "+string(api), func() bool { return len(s.tenant.Requests(api)) > 0 })
	}

	play := func(acts []act) {
		for _, act := range acts {
			act.do()
		}
		for _, act := range acts {
			if act.names != nil {
				a.waitSent(security, act.names...)
			}
		}
	}
	play(acts[:len(acts)-1])
	a.waitQuery(`ALERTS{alertname="FabricPrivilegeGranted", item_name="Draft"}`)
	// Scans show the acts a second time, to all but cy and the last user.
	countUpTo(t, 100+len(users)-2, "users with changes", func() int {
		return len(a.query(`count by (user) (fabric_user_recent_permission_changes)`))
	})

	link := regexp.MustCompile(`https://old\.example\.com(/findings/\d+)$`).FindStringSubmatch(a.waitSent(pager, "Crowd"))
	if link == nil {
		t.Fatal("the page has no link to its finding")
	}
	if status, page := e.get(link[1]); status != http.StatusOK || !strings.Contains(page, "Crowd") {
		t.Errorf("the link %s gives status %d, and a page without the group", link[1], status)
	}

	e.kill()
	a.waitQuery(`max_over_time(up[2s]) == 0`)
	e = s.start("--web.listen-address="+e.address, "--web.enable-explorer", "--web.external-url=https://new.example.com")
	for _, api := range []simulator.API{simulator.Access, simulator.Activity, simulator.Graph, simulator.Delta, simulator.Audits, simulator.Scanner, simulator.WebLinks} {
		failOnce(t, s.tenant, api)
	}
	// Whatever the restart or an outage sent is ahead of this.
	play(acts[len(acts)-1:])

	pages, messages := a.waitAllSent(e), a.sent(security, "change")
	var wantPages, wantMessages int
	for _, act := range acts {
		if act.names == nil {
			continue
		}
		wantPages, wantMessages = wantPages+act.pages, wantMessages+1
		if paged, told := len(naming(pages, act.names...)), len(naming(messages, act.names...)); paged != act.pages || told != 1 {
			t.Errorf("%s: %d pages and %d messages to security, want %d and 1", act.what, paged, told, act.pages)
		}
	}
	if len(pages) != wantPages || len(messages) != wantMessages {
		t.Errorf("%d pages and %d messages to security in all, want %d and %d", len(pages), len(messages), wantPages, wantMessages)
	}
	if slices.ContainsFunc(a.received(security, "change"), func(m message) bool { return len(m.Alerts) != 1 }) {
		t.Error("a message has several findings")
	}
	if states := a.sent(security, "state"); len(naming(states, "Anyone on the internet", `"Treasury"`)) == 0 {
		t.Errorf("want a message about the item on the internet, among %q", states)
	}
}

// failOnce keeps an API down until the exporter has met the outage twice, and
// returns when the API has answered it again.
func failOnce(t *testing.T, tenant *simulator.Tenant, api simulator.API) {
	t.Helper()
	waitFor := func(times int, answered func(status int) bool) {
		t.Helper()
		since := time.Now()
		eventually(t, "requests to "+string(api), func() bool {
			return len(slices.DeleteFunc(tenant.Requests(api), func(r simulator.Request) bool { return r.At.Before(since) || !answered(r.Status) })) >= times
		})
	}
	end := tenant.Inject(simulator.Fault{API: api, Kind: simulator.Fail, Status: http.StatusServiceUnavailable})
	waitFor(2, func(status int) bool { return status == http.StatusServiceUnavailable })
	end()
	waitFor(1, func(status int) bool { return status/100 == 2 })
}
