package alerts_test

import (
	"regexp"
	"strings"
	"testing"
)

const paged = "security-pager,security"

func TestAlertmanagerRoutes(t *testing.T) {
	run(t, "amtool", "check-config", "alertmanager.yml")
	receivers := map[string]string{
		"FabricAccessGained critical":              paged,
		"FabricAccessGained warning":               "security",
		"FabricAccessGained info":                  "security",
		"FabricAccessLost info":                    "security",
		"FabricFindingsNotListed warning":          "security",
		"FabricPrivilegeEscalated info":            "nowhere",
		"FabricPrivilegeGranted info":              "nowhere",
		"FabricMassGrant warning":                  "nowhere",
		"FabricMassRevocation warning":             "nowhere",
		"FabricGuestHoldsPrivilege warning":        "security",
		"FabricDisabledUserHoldsPrivilege warning": "security",
		"FabricItemOnTheInternet warning":          "security",
	}
	for _, a := range alerts(t) {
		key := a.Alert + " " + a.Labels.Severity
		want := receivers[key]
		delete(receivers, key)
		if a.Labels.Category == "health" {
			if want = "operations"; a.Labels.Severity == "critical" {
				want = "operations-pager"
			}
		}
		if want == "" {
			t.Fatalf("say where %s goes", key)
		}
		route(t, "alertmanager.yml", want, "alertname="+a.Alert, "severity="+a.Labels.Severity, "category="+a.Labels.Category)
	}
	if len(receivers) > 0 {
		t.Errorf("not in rules.yml: %v", receivers)
	}
}

func TestDocumentedMatchersNarrowThePager(t *testing.T) {
	cases := map[string]map[string]string{ // receivers, by label and its value
		"watchlist":   {"admins": paged, "staff": "security"},
		"workspace":   {"Finance": paged, "": paged, "Finance 2": "security"},
		"sensitivity": {"Confidential": paged, "Confidential, General": paged, "A, Confidential": paged, "Not Confidential": "security", "": "security"},
	}
	const pager = `matchers: ['category="change"', 'severity="critical"'`
	for _, m := range regexp.MustCompile("(?m)^\\|.*\\| `('(\\w+)=.*')` \\|").FindAllStringSubmatch(string(read(t, "../docs/alerts.md")), -1) {
		matcher, label := strings.ReplaceAll(m[1], `\|`, "|"), m[2]
		config := temporary(t, []byte(strings.Replace(string(read(t, "alertmanager.yml")), pager, pager+", "+matcher, 1)))
		if cases[label] == nil {
			t.Errorf("no case for %s", matcher)
		}
		for value, want := range cases[label] {
			route(t, config, want, "alertname=FabricAccessGained", "category=change", "severity=critical", label+`="`+value+`"`)
		}
		delete(cases, label)
	}
	if len(cases) > 0 {
		t.Errorf("docs/alerts.md has no matcher for %v", cases)
	}
}

// route requires that an alert with these labels goes to just these receivers.
func route(t *testing.T, config, receivers string, labels ...string) {
	t.Helper()
	run(t, "amtool", append([]string{"config", "routes", "test", "--config.file=" + config, "--verify.receivers=" + receivers}, labels...)...)
}
