package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// upgraded is in the log of a start that migrated the database.
const upgraded = "Upgraded the database"

// releasedSite has the sample database that the first release wrote, in the year
// 2000, and the tenant as that release last saw it.
func releasedSite(t *testing.T) (s *site, lakehouse simulator.Item) {
	t.Helper()
	s = newSite(t, simulator.Options{Users: 4, ItemsPerUser: 4, Packed: true})
	users := s.tenant.UPNs()
	s.tenant.AddGroup("Watched", users[:3]...)
	lakehouse = s.tenant.AddItem("Lakehouse", "Sample lakehouse")
	s.tenant.Grant(users[0], lakehouse.ID, simulator.Unlogged, "Read", "Write")
	s.tenant.Revoke(users[0], s.tenant.Holdings(users[0])[0].ID, simulator.Unlogged)
	s.configure(quickly + "changes: {retention: 100y}\nwatch: [{groups: [Watched]}]\n")
	if err := os.Mkdir(s.path("data"), 0o700); err != nil {
		t.Fatal(err)
	}
	writeFile(t, s.databasePath(), readFile(t, "../internal/exporter/testdata/format/1.db"))
	return s, lakehouse
}

// ask returns the one value that a query of the database gives.
func (s *site) ask(query string) (answer string) {
	s.t.Helper()
	db := s.openDatabase()
	defer db.Close()
	if err := db.QueryRow(query).Scan(&answer); err != nil {
		s.t.Fatalf("%s: %v", query, err)
	}
	return answer
}

func TestAReleasedDatabaseIsScannedOnAndAlerts(t *testing.T) {
	t.Parallel()
	s, lakehouse := releasedSite(t)
	user := s.tenant.UPNs()[0]
	// Only a comparison with the stored holdings can find this.
	s.tenant.Grant(user, lakehouse.ID, simulator.Unlogged, "Reshare")
	e := s.start()
	mustContain(t, e.log(), upgraded)

	rules, err := filepath.Abs("../alerts/rules.yml")
	if err != nil {
		t.Fatal(err)
	}
	p := startPrometheus(t, e.address, fmt.Sprintf("rule_files: [%q]", rules))
	p.waitQuery(`count(time() - fabric_user_last_success_timestamp_seconds < 600) == 3`)
	p.waitQuery(fmt.Sprintf(`ALERTS{alertname="FabricPrivilegeEscalated", alertstate="firing", user=%q, permission="Reshare"}`, user))
	p.waitQuery(fmt.Sprintf(`ALERTS{alertname="FabricAccessGained", severity="critical", principal=%q, access="Reshare"}`, user))
	if alerts := p.query(`ALERTS{category="change"}`); len(alerts) != 2 {
		t.Errorf("want the change and its finding alone, got %v", alerts)
	}
	if total := p.query("fabric_user_permission_changes_total").sum(); total != 5 {
		t.Errorf("the counters add up to %v, want the 4 stored changes and the new one", total)
	}
	checkGaugesAreTrue(t, s.tenant, s.tenant.UPNs()[:3], e.scrape())

	e.stop()
	history := s.ask(`SELECT group_concat(concat_ws(' ', change, permission, baseline), ', ' ORDER BY changes.id)
		FROM changes LEFT JOIN scans ON scans.id = changes.scan`)
	if want := "granted Read, granted Write, revoked Read, revoked ViewOutput, escalated Reshare 0"; history != want {
		t.Errorf("the history, with whether each scan was a baseline, is %q, want %q", history, want)
	}
}

// upgrade is a released database whose migration can be interrupted.
type upgrade struct {
	*site
	want string
}

// newUpgrade adds users with so long a scope that the migration writes 12 MB.
// That is more than SQLite's cache, so part of it reaches the disk before the commit.
func newUpgrade(t *testing.T) upgrade {
	t.Helper()
	s, _ := releasedSite(t)
	s.tenant.Inject(simulator.Fault{API: simulator.Access, Kind: simulator.Fail, Status: http.StatusServiceUnavailable})
	s.ask(`WITH RECURSIVE n(i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM n WHERE i < 400)
		INSERT INTO users SELECT i, 'user' || i || '@example.com', '', 3, json_array(hex(zeroblob(20000))), 1, 2, 1, 0, 2, 0, '', NULL, 0, 0, 0, 0, 0
		FROM n RETURNING id`)
	u := upgrade{site: s}
	u.want = u.content()
	return u
}

// content returns what no start changes while scans fail.
func (u upgrade) content() string {
	u.t.Helper()
	return u.ask(`SELECT concat_ws(char(10),
		(SELECT group_concat(concat_ws(' ', id, name, length(scope), last_success, granted_total, revoked_total) ORDER BY id) FROM users),
		(SELECT group_concat(concat_ws(' ', user, item_id, name, permissions, missing) ORDER BY user, item) FROM holdings
			JOIN items ON items.id = item JOIN permission_sets p ON p.id = permission_set LEFT JOIN doubts USING (user, item)),
		(SELECT group_concat(concat_ws(' ', id, user, item_id, permission, change, found_at) ORDER BY id) FROM changes))`)
}

// finish starts the exporter again, requires a whole database, and reports
// whether this start had the migration to do.
func (u upgrade) finish() (migrated bool) {
	u.t.Helper()
	e := u.start()
	e.stop()
	if got := u.content(); got != u.want {
		u.t.Errorf("the database has\n%s\nwant\n%s", got, u.want)
	}
	if got := u.ask(`SELECT concat_ws(' ', integrity_check, (SELECT count(*) FROM scans), (SELECT count(*) FROM periods))
		FROM pragma_integrity_check`); got != "ok 305 305" {
		u.t.Errorf("the integrity, scans and periods are %q, want ok and one of each for 305 users", got)
	}
	return strings.Contains(e.log(), upgraded)
}

func TestAKillDuringTheUpgradeLosesNothing(t *testing.T) {
	t.Parallel()
	killAt := func(suffix string, size int64) (cutShort bool) {
		u := newUpgrade(t)
		p := u.launch()
		for p.running() && !strings.Contains(p.log(), upgraded) {
			if info, err := os.Stat(u.databasePath() + suffix); err == nil && info.Size() >= size {
				break
			}
			time.Sleep(100 * time.Microsecond)
		}
		p.kill()
		return u.finish()
	}
	// On a busy machine a kill can come too late.
	eventually(t, "a kill between the first write and the commit", func() bool { return killAt("-wal", 1) })
	killAt("-wal", 0)     // before the first write
	killAt("-wal", 8<<20) // during the commit
	killAt("", 14<<20)    // while the log is copied into the file
}

func TestAFullDiskDuringTheUpgradeLosesNothing(t *testing.T) {
	t.Parallel()
	launch := func(u upgrade, megabytes int) *process {
		limited := fmt.Sprintf(`ulimit -f %d && exec "$0" "$@"`, megabytes<<20/512)
		return startProcess(t, u.dir, u.env(), "/bin/sh", onFreePort([]string{"-c", limited, binary(t)})...)
	}

	u := newUpgrade(t)
	p := launch(u, 1) // too little for the log
	if status := p.wait(); status != 1 {
		t.Errorf("exit status %d, want 1", status)
	}
	mustContain(t, p.log(), "still whole at format version 1", "check that the disk has room")
	if !u.finish() {
		t.Error("the failed upgrade was not undone")
	}

	u = newUpgrade(t)
	p = launch(u, 16) // enough for the log, but not to copy it into the file
	p.waitAddress()
	p.kill()
	if u.finish() {
		t.Error("the upgrade was lost")
	}
}
