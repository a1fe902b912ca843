package e2e

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator/demo"
)

func TestDemoPlaysItsScript(t *testing.T) {
	t.Parallel()
	e := startDemo(t)
	e.waitLog(regexp.QuoteMeta("Open " + e.url + "/overview\n"))
	e.waitSeries("fabric_user_item_permission")
	if status, _ := e.get("/overview"); status != http.StatusOK {
		t.Errorf("the explorer answers %d", status)
	}

	e.waitSeries("fabric_user_permission_change_timestamp_seconds",
		"user", demo.EscalatedUser, "item_name", demo.EscalatedItem, "permission", "Write", "change", "escalated", "privileged", "true")
	line := e.waitLog(`msg="Permission changed" user=` + demo.EscalatedUser + ".*\n")[0]
	mustContain(t, line, "change=escalated", "permission=Write", "privileged=true", `item_name="`+demo.EscalatedItem+`"`)

	for _, kind := range []string{"granted", "reduced", "revoked"} {
		e.waitSeries("fabric_user_recent_permission_changes", "change", kind)
	}
	s := e.waitValue(1, "fabric_api_requests_total", "api", "access", "code", "429")
	if hints := s.where("fabric_hints_received_total").sum(); hints == 0 {
		t.Error("the activity log gave no hint")
	}
	if apis := s.where("fabric_api_up"); len(apis) < 3 || int(apis.sum()) != len(apis) {
		t.Errorf("%v of %d APIs are up", apis.sum(), len(apis))
	}
	e.waitValue(0, "fabric_user_scan_success", "user", demo.MisspeltUser)

	for _, labels := range [][]string{
		{"kind", "role", "principal_type", "group"},
		{"kind", "role", "principal_type", "service_principal"},
		{"kind", "share", "principal", demo.EscalatedUser},
		{"kind", "share", "principal_type", "guest"},
		{"kind", "share", "principal_type", "internet"},
		{"kind", "share", "direction", "lost"},
		{"kind", "membership"},
	} {
		e.waitSeries("fabric_finding_timestamp_seconds", labels...)
	}

	e.stop()
	if strings.Contains(e.log(), "Doubtful configuration") {
		t.Error("the demo warns about its own configuration")
	}
	if left, err := os.ReadDir(e.cmd.Dir); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v behind, %v", left, err)
	}
}

func TestTheREADMEQuotesTheDemosPage(t *testing.T) {
	t.Parallel()
	a := startAlerting(t, startDemo(t), "1h")
	shown := regexp.MustCompile(`(?s)\n> (.*?)\n\n`).FindStringSubmatch(readFile(t, "../README.md"))
	if shown == nil {
		t.Fatal("the README quotes no alert")
	}
	if got, want := a.waitSent(pager, `group "Data Eng"`), strings.ReplaceAll(shown[1], "\n> ", " "); got != want {
		t.Errorf("the page says\n%s\nand the README\n%s", got, want)
	}
}
