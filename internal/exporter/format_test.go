package exporter

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/activity"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

var addFormat = flag.Bool("add-format", false, "write the sample of the unreleased format version to testdata/format")

const (
	// releasedFormat is the last format version that a release has written.
	releasedFormat = 1

	formatConfig = "watch: [{groups: [Watched]}]"
	formatAge    = 30 * time.Minute // of the sample databases, from synctest's first moment
)

// TestEveryFormatVersionOpensWhole opens N.db, as the release of format N left
// it, and finds everything in N.txt, which is what that release knew.
func TestEveryFormatVersionOpensWhole(t *testing.T) {
	if *addFormat {
		synctest.Test(t, writeFormatSample)
	}
	for version := 1; version <= store.FormatVersion(); version++ {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(t, packed(1), formatConfig)
			database, err := os.ReadFile(formatPath(version, ".db"))
			w.check(err)
			want, err := os.ReadFile(formatPath(version, ".txt"))
			w.check(err)
			w.check(os.WriteFile(filepath.Join(w.dir, store.FileName), database, 0o600))
			time.Sleep(formatAge)
			w.open()
			got := w.knowledge()
			for line := range strings.Lines(string(want)) {
				if !slices.Contains(got, strings.TrimSpace(line)) {
					t.Errorf("version %d has lost: %s", version, line)
				}
			}
		})
	}
}

func formatPath(version int, suffix string) string {
	return filepath.Join("testdata", "format", fmt.Sprint(version, suffix))
}

// knowledge returns all that the exporter has from its database, a fact a line.
func (w *world) knowledge() []string {
	lines := w.scrape("fabric_user_", "fabric_inventory_workspaces", "fabric_inventory_items", "fabric_api_budget_remaining", "fabric_api_throttled", "fabric_hints_pending", "fabric_watchlist")
	var users []store.User
	w.check(w.store.Users(func(u store.User, _ []access.Count) { users = append(users, u) }))
	for _, u := range users {
		lines = append(lines, fmt.Sprintf("user %s %s left=%t error=%q", u.UPN, u.ObjectID, !u.LeftAt.IsZero(), u.LastError))
		holdings, err := w.store.Holdings(u.ID)
		w.check(err)
		for item, h := range holdings {
			lines = append(lines, fmt.Sprintf("holding %s %s %s %q %s doubted=%t", u.UPN, item.ID, item.Type, h.Name, h.Permissions, h.Doubt != nil))
		}
	}
	for _, c := range w.changes() {
		lines = append(lines, fmt.Sprintf("change %s %s %s %q %d %d", c.User, c.Kind, c.Permission, c.ItemName, c.PreviousScan.Unix(), c.FoundAt.Unix()))
	}
	position, err := store.NewDoc[activity.State](w.store, activityDoc).Load()
	text, jsonErr := json.Marshal(position)
	w.check(errors.Join(err, jsonErr))
	slices.Sort(lines)
	return append(lines, "activity "+string(text))
}

// writeFormatSample runs into every kind of state that is stored.
func writeFormatSample(t *testing.T) {
	if store.FormatVersion() <= releasedFormat {
		t.Fatalf("format version %d is released, and its sample is never replaced", store.FormatVersion())
	}
	end := time.Now().Add(formatAge)
	tenant := packed(4)
	users := tenant.UPNs()
	tenant.AddGroup("Watched", users...)
	w := newWorld(t, tenant, formatConfig).start()

	tenant.Grant(users[0], tenant.AddItem("Lakehouse", "Sample lakehouse").ID, simulator.Logged(0), "Read", "Write")
	tenant.Revoke(users[0], tenant.Holdings(users[0])[0].ID, simulator.Unlogged)
	tenant.RemoveMember("Watched", users[3])
	w.pass(16 * time.Minute)
	tenant.Inject(simulator.Fault{Kind: simulator.Empty, User: users[1]})
	tenant.Inject(simulator.Fault{Kind: simulator.InvalidPrincipal, User: users[2]})
	w.check(errors.Join(w.Refresh(users[1]), w.Refresh(users[2])))
	w.pass(time.Minute)
	tenant.ClearFaults()
	tenant.Inject(simulator.Fault{Kind: simulator.Throttle, API: simulator.Access, Wait: time.Hour})
	tenant.Grant(users[0], tenant.AddItem("Report", "Sample report").ID, simulator.Logged(0), "Read")
	w.pass(time.Until(end))

	known := strings.Join(w.knowledge(), "\n") + "\n"
	w.stop()
	database, err := os.ReadFile(filepath.Join(w.dir, store.FileName))
	w.check(err)
	w.check(os.WriteFile(formatPath(store.FormatVersion(), ".db"), database, 0o644))
	w.check(os.WriteFile(formatPath(store.FormatVersion(), ".txt"), []byte(known), 0o644))
}
