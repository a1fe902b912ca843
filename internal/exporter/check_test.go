package exporter

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestCheckPrintsThePlan(t *testing.T) {
	t.Chdir(t.TempDir())
	var staff strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&staff, "user%d@sample.example\n", i)
	}
	for name, content := range map[string]string{"staff.txt": staff.String(), "nobody.txt": "# nobody yet\n", "config.yml": `
watch:
  - {name: admins, interval: 5m, users: [USER1@sample.example, user2@sample.example]}
  - {name: staff, files: [staff.txt], groups: [Finance]}
  - {name: data, users: [data@sample.example], files: [nobody.txt], types: [Lakehouse, Warehouse]}
`} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var out strings.Builder
	if err := Check(&out, "config.yml"); err != nil {
		t.Fatal(err)
	}
	// The admins want 24 or 168 requests an hour, and may have 152. The other
	// 1,000 or 7,000 requests share the 166 or 38 that are left.
	const want = `config.yml is valid: 1001 users, with a budget of 190 requests per 1h.

Time between two scans of a user, which is one rotation for a list with no interval:

watch list   users           interval   at 1 request a user   at 7 requests a user
admins       2               5m         5m                    5m32s
staff        998 + 1 group   none       6h1m                  7d16h
data         1               none       6h1m                  7d16h

The inventory sweeps each workspace every 1h, with personal ones included.
Its budget of 150 sweeps per 1h meets that for at most 15000 workspaces; more are swept less often.

List "admins": at 7 requests a user the budget cannot meet its interval of 5m; it allows 5m32s.
List "staff": this check is offline, so the members of its groups are not counted.
List "data": each of its 2 types is a listing of its own, so its users are counted at 2 and at 14 requests.
Warning: nobody.txt: the file lists no users
`
	if diff := cmp.Diff(want, out.String()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestCheckPrintsTheInventorysPlan(t *testing.T) {
	t.Chdir(t.TempDir())
	const user = "watch: [{users: [ada@sample.example]}]\n"
	for text, want := range map[string]string{
		`watch: [{workspaces: ["*"]}]`:                    "0 + all workspaces",
		`watch: [{workspaces: [Finance, Sales]}]`:         "0 + 2 workspaces",
		`watch: [{workspaces: [Finance]}]`:                "without directory.enabled nobody who joins a group is found",
		user + "inventory: {enabled: false}":              "The inventory is off",
		user + "inventory: {personal_workspaces: false}":  "personal ones left out",
		user + "inventory: {requests: 10, interval: 30m}": "10 sweeps per 1h meets that for at most 500 workspaces",
		user + "budget: {requests: 30, window: 10m}":      "25 sweeps per 10m meets that for at most 15000 workspaces",
	} {
		var out strings.Builder
		if err := errors.Join(os.WriteFile("config.yml", []byte(text), 0o600), Check(&out, "config.yml")); err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("%s: want %q, got %v and\n%s", text, want, err, &out)
		}
	}
}
