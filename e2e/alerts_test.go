package e2e

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// lakehouse returns a new lakehouse that these users can read.
func lakehouse(tenant *simulator.Tenant, name string, readers ...string) string {
	id := tenant.AddItem("Lakehouse", name).ID
	for _, reader := range readers {
		tenant.Grant(reader, id, simulator.Unlogged, "Read")
	}
	return id
}

func TestScansAlonePage(t *testing.T) {
	t.Parallel()
	for name, inventory := range map[string]string{"inventory off": "inventory: {enabled: false}", "inventory failing": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, simulator.Options{Seed: 1, Users: 102, ItemsPerUser: 1, Packed: true})
			s.tenant.Inject(simulator.Fault{API: simulator.Scanner, Kind: simulator.Fail})
			users := s.tenant.UPNs()
			swapper, last, alike := users[0], users[1], users[2:]
			sandbox, payroll := lakehouse(s.tenant, "Sandbox", swapper, last), lakehouse(s.tenant, `Payroll "2026" <b>`, swapper)
			ledger := lakehouse(s.tenant, "Ledger", alike...)
			s.tenant.Grant(swapper, sandbox, simulator.Unlogged, "Write")
			s.configure(inventory + "\nbudget: {requests: 600, window: 12s}\nactivity_log: {enabled: false}\n" + watch(users...))
			e := s.start("--web.enable-lifecycle")
			e.waitManyBaselines(len(users))
			a := startAlerting(t, e, "1h")
			escalate := func(user, item string) {
				s.tenant.Grant(user, item, simulator.Unlogged, "Write")
				e.post("/-/refresh?user=" + url.QueryEscape(user))
			}
			counts := func() map[string]float64 {
				return e.scrape().bySeries("fabric_user_item_permission", "fabric_user_items", "fabric_user_privileged_items")
			}

			before := counts()
			s.tenant.Revoke(swapper, sandbox, simulator.Unlogged, "Write")
			escalate(swapper, payroll)
			a.waitSent(pager, swapper, "Write", `"Payroll \"2026\" ?b?"`)
			if diff := cmp.Diff(before, counts()); diff != "" {
				t.Errorf("a swap must page though it leaves every count as it was (-before +after):\n%s", diff)
			}

			for _, user := range alike {
				escalate(user, ledger)
			}
			countUpTo(t, len(alike), "users in findings", func() int {
				return int(a.query(`fabric_finding_users and on (finding) fabric_finding_timestamp_seconds{target="Ledger"}`).sum())
			})
			// Whatever else is sent is ahead of this.
			escalate(last, sandbox)
			a.waitSent(pager, last)
			pages := a.waitAllSent(e)
			if forAlike := len(naming(pages, "Ledger")); forAlike < 1 || forAlike > 5 || len(pages) != forAlike+2 {
				t.Errorf("%d pages, %d of them for the 100 users: want 1 to 5 for those, and 2 more", len(pages), forAlike)
			}
		})
	}
}

func (e *exporter) waitManyBaselines(users int) {
	e.t.Helper()
	countUpTo(e.t, users, "baselines", func() int { return len(e.scrape().where("fabric_user_last_success_timestamp_seconds")) })
}

// waitAllSent returns the pages, once each finding that e lists has been sent.
func (a *alerting) waitAllSent(e *exporter) []string {
	a.t.Helper()
	const findings = "fabric_finding_timestamp_seconds"
	listed := e.scrape()
	gains := listed.where(findings, "direction", "gained", "privileged", "true")
	critical := len(gains) - len(gains.where(findings, "kind", "appeared"))
	eventually(a.t, "a message for each finding", func() bool {
		return len(a.sent(security, "change")) >= len(listed.where(findings)) && len(a.sent(pager, "change")) >= critical
	})
	return a.sent(pager, "change")
}

// Alertmanager remembers what it has sent for as long as any alert of the group lives.
func TestARepeatedEscalationPagesAgain(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{Seed: 1, Users: 1, ItemsPerUser: 1, Packed: true})
	user := s.tenant.UPNs()[0]
	payroll := lakehouse(s.tenant, "Payroll", user)
	s.configure(quickly + "inventory: {enabled: false}\nchanges: {recent_window: 10s}\n" + watch(user))
	e := s.start()
	a := startAlerting(t, e, "5s")
	e.waitBaselines(1)

	s.tenant.Grant(user, payroll, simulator.Unlogged, "Write")
	a.waitSent(pager, user, "Payroll")
	s.tenant.Revoke(user, payroll, simulator.Unlogged, "Write")

	// Every real alert ends within seconds here, so this one stands for a later
	// escalation of the same user.
	other := map[string]string{}
	for name, value := range a.received(pager, "change")[0].Alerts[0].Labels {
		other[name] = strings.ReplaceAll(value, "Payroll", "Sandbox")
	}
	other["finding"] = "1000"
	body, err := json.Marshal([]struct {
		alert
		EndsAt time.Time `json:"endsAt"`
	}{{alert{other, map[string]string{"description": "Sandbox"}}, time.Now().Add(time.Hour)}})
	if err != nil {
		t.Fatal(err)
	}
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, a.alertmanager+"/api/v2/alerts", bytes.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := a.client.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	a.waitSent(pager, "Sandbox")

	a.waitSent(security, "lost Write", "Payroll")
	eventually(t, "the end of the first alert", func() bool {
		_, live := fetch(t, a.client, http.MethodGet, a.alertmanager+"/api/v2/alerts?filter="+url.QueryEscape(`severity="critical"`), nil)
		return strings.Contains(live, "Sandbox") && !strings.Contains(live, "Payroll")
	})
	s.tenant.Grant(user, payroll, simulator.Unlogged, "Write")
	eventually(t, "a third page", func() bool { return len(a.sent(pager, "change")) >= 3 })
	pages := a.sent(pager, "change")
	if want := []string{pages[0], "Sandbox", pages[0]}; !slices.Equal(pages, want) {
		t.Errorf("got the pages %q, want %q", pages, want)
	}
}
