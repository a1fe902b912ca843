package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// The receivers of the shipped routes that hear about access.
const (
	pager    = "security-pager"
	security = "security"
)

// alerting is Prometheus and Alertmanager on the shipped rules and routes, with
// a webhook in place of every receiver.
type alerting struct {
	*prometheus
	alertmanager string // its URL

	mu       sync.Mutex
	messages []message
}

// message is what a webhook is sent.
type message struct {
	Receiver string
	Alerts   []alert
}

type alert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations,omitempty"`
}

// text returns the descriptions in a message.
func (m message) text() string {
	var all []string
	for _, a := range m.Alerts {
		all = append(all, a.Annotations["description"])
	}
	return strings.Join(all, " + ")
}

// startAlerting returns once Prometheus scrapes e. Alertmanager's waits are
// short, and hold replaces the hour for which the rules keep an alert.
func startAlerting(t *testing.T, e *exporter, hold string) *alerting {
	t.Helper()
	a := &alerting{}
	webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var m message
		if err := json.NewDecoder(r.Body).Decode(&m); err != nil {
			return // Alertmanager was killed at the end of the test
		}
		a.mu.Lock()
		defer a.mu.Unlock()
		a.messages = append(a.messages, m)
	}))
	t.Cleanup(webhook.Close)

	program, dir := testenv.Program(t, "prometheus-alertmanager", "alertmanager"), t.TempDir()
	routes := readFile(t, "../alerts/alertmanager.yml")
	routes = regexp.MustCompile(`(group_wait|group_interval): \w+`).ReplaceAllString(routes, "$1: 500ms")
	routes = regexp.MustCompile(`url: https?://[^/\s]+`).ReplaceAllLiteralString(routes, "url: "+webhook.URL)
	writeFile(t, filepath.Join(dir, "alertmanager.yml"), routes)
	address := startProcess(t, dir, nil, program,
		"--config.file=alertmanager.yml", "--storage.path=data", "--web.listen-address=127.0.0.1:0", "--cluster.listen-address=",
	).waitAddress()
	a.alertmanager = "http://" + address

	rules := filepath.Join(dir, "rules.yml")
	writeFile(t, rules, strings.ReplaceAll(readFile(t, "../alerts/rules.yml"), "[1h]", "["+hold+"]"))
	a.prometheus = startPrometheus(t, e.address, fmt.Sprintf(
		"rule_files: [%q]\nalerting: {alertmanagers: [{static_configs: [{targets: [%q]}]}]}", rules, address))
	t.Cleanup(func() {
		if fault := regexp.MustCompile(`.*(Evaluating rule|Expanding alert template) failed.*`).FindString(a.log()); fault != "" {
			t.Errorf("Prometheus: %s", fault)
		}
		if t.Failed() {
			t.Logf("pages:\n%s\nto security:\n%s", strings.Join(a.sent(pager, "change"), "\n"), strings.Join(a.sent(security, "change"), "\n"))
		}
	})
	a.waitQuery("up == 1")
	eventually(t, "Prometheus to find Alertmanager", func() bool {
		var found struct{ ActiveAlertmanagers []struct{} }
		a.api("alertmanagers", nil, &found)
		return len(found.ActiveAlertmanagers) > 0
	})
	return a
}

// received returns the messages of a category that a receiver has had.
func (a *alerting) received(receiver, category string) []message {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(a.messages), func(m message) bool {
		return m.Receiver != receiver || m.Alerts[0].Labels["category"] != category
	})
}

// sent returns the texts of those messages.
func (a *alerting) sent(receiver, category string) (texts []string) {
	for _, m := range a.received(receiver, category) {
		texts = append(texts, m.text())
	}
	return texts
}

// waitSent returns the first message about a finding that names all of these.
func (a *alerting) waitSent(receiver string, names ...string) (text string) {
	a.t.Helper()
	eventually(a.t, fmt.Sprintf("a message to %s that names %q", receiver, names), func() bool {
		found := naming(a.sent(receiver, "change"), names...)
		if len(found) > 0 {
			text = found[0]
		}
		return len(found) > 0
	})
	return text
}

// naming returns the texts that have all of the names.
func naming(texts []string, names ...string) []string {
	return slices.DeleteFunc(slices.Clone(texts), func(text string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return !strings.Contains(text, name) })
	})
}
