package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

var killSeed = flag.Uint64("kill.seed", 1, "seed of the moments at which the exporter is killed")

const (
	kills        = 20
	killRequests = 280 // the budget, which keeps the exporter scanning most of the time
	killWindow   = 2 * time.Second

	lastSuccess = "fabric_user_last_success_timestamp_seconds"
)

// accessMetrics change only when a scan is committed.
var accessMetrics = []string{
	"fabric_user_items", "fabric_user_item_permission", "fabric_user_privileged_items", lastSuccess,
	"fabric_user_permission_changes_total", "fabric_user_recent_permission_changes",
	"fabric_user_permission_change_timestamp_seconds",
}

// plannedChange has an item to itself, so that it is found as exactly one change
// however the scans fall.
type plannedChange struct {
	user, item, kind, permission string
	after                        []string
}

func (c plannedChange) String() string {
	return strings.Join([]string{c.user, c.item, c.kind, c.permission}, " ")
}

func planChanges(tenant *simulator.Tenant, random *rand.Rand, n int) (plan []plannedChange) {
	users := tenant.UPNs()
	for i := range n {
		kind := []struct {
			name, permission string
			before, after    []string
		}{
			{"granted", "Read", nil, []string{"Read"}},
			{"escalated", "Write", []string{"Read"}, []string{"Read", "Write"}},
			{"reduced", "Write", []string{"Read", "Write"}, []string{"Read"}},
			{"revoked", "Read", []string{"Read"}, nil},
		}[random.IntN(4)]
		user, item := users[random.IntN(len(users))], tenant.AddItem("Lakehouse", fmt.Sprint("Lakehouse ", i)).ID
		tenant.Set(user, item, simulator.Unlogged, kind.before...)
		plan = append(plan, plannedChange{user, item, kind.name, kind.permission, kind.after})
	}
	return plan
}

// TestKilledAtRandomMoments has no source of hints, which would break the order of scans.
func TestKilledAtRandomMoments(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(*killSeed, 0))
	pause := func(longest time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(longest)))) }
	s := newSite(t, simulator.Options{Users: 5, Limit: killRequests, Window: killWindow, Latency: 2 * time.Millisecond})
	users, plan := s.tenant.UPNs(), planChanges(s.tenant, random, 2*kills)
	s.configure(fmt.Sprintf("budget: {requests: %d, window: %s}\nscan: {min_interval: 100ms}\nactivity_log: {enabled: false}\ninventory: {enabled: false}\n%s",
		killRequests, killWindow, watch(users...)))

	e := s.start()
	e.waitBaselines(len(users))
	var logs strings.Builder
	var killedAt []time.Time
	compared := 0
	for pair := range slices.Chunk(plan, 2) {
		s.tenant.Set(pair[0].user, pair[0].item, simulator.Unlogged, pair[0].after...)
		// On a busy machine every kill would otherwise come before the first request.
		sent := len(s.tenant.Requests(simulator.Access))
		eventually(t, "a request", func() bool { return len(s.tenant.Requests(simulator.Access)) > sent })
		pause(250 * time.Millisecond)
		last := e.scrape()
		pause(10 * time.Millisecond)
		e.kill()
		killedAt = append(killedAt, time.Now())
		logs.WriteString(e.log())

		s.tenant.Set(pair[1].user, pair[1].item, simulator.Unlogged, pair[1].after...)
		if random.IntN(4) == 0 { // and once more, while it recovers the database
			starting := s.launch()
			pause(50 * time.Millisecond)
			starting.kill()
			killedAt = append(killedAt, time.Now())
			logs.WriteString(starting.log())
		}

		e = s.start()
		first := e.scrape()
		checkBudgetStaysSpent(t, s.tenant, first, killedAt[len(killedAt)-1])
		compared += checkSameUnlessScanned(t, users, last, first)
	}
	if compared < kills {
		t.Errorf("only %d users could be compared across %d restarts", compared, kills)
	}

	settled := float64(time.Now().UnixMilli()) / 1000
	for range 2 { // the first scan to end may have begun before the last edit
		scrape := e.waitScrape("a scan of everyone", func(s samples) bool {
			return !slices.ContainsFunc(users, func(user string) bool { return s.where(lastSuccess, "user", user).sum() <= settled })
		})
		for _, sample := range scrape.where(lastSuccess) {
			settled = max(settled, float64(sample.Value))
		}
	}
	final := e.scrape()
	e.stop()
	checkGaugesAreTrue(t, s.tenant, users, final)
	checkEachChangeOnce(t, s, plan, final, logs.String()+e.log())
	checkRotationWentOn(t, s.tenant, killedAt)
	if peak := s.tenant.Peak(simulator.Access); peak > killRequests {
		t.Errorf("one window held %d requests, over the budget of %d", peak, killRequests)
	}
}

// checkSameUnlessScanned compares the scrapes on both sides of a kill, and returns
// how many users it could compare: those with no scan committed in between.
func checkSameUnlessScanned(t *testing.T, users []string, last, first samples) (compared int) {
	t.Helper()
	of := func(s samples, user string) map[string]float64 {
		var own samples
		for _, metric := range accessMetrics {
			own = append(own, s.where(metric, "user", user)...)
		}
		return own.bySeries(accessMetrics...)
	}
	for _, user := range users {
		if first.where(lastSuccess, "user", user).sum() > last.where(lastSuccess, "user", user).sum() {
			continue
		}
		compared++
		if diff := cmp.Diff(of(last, user), of(first, user)); diff != "" {
			t.Errorf("the first scrape after a kill differs (-before +after):\n%s", diff)
		}
	}
	return compared
}

func checkBudgetStaysSpent(t *testing.T, tenant *simulator.Tenant, first samples, killed time.Time) {
	t.Helper()
	spent := 0
	for _, r := range tenant.Requests(simulator.Access) {
		if r.At.Before(killed) && time.Since(r.At) < killWindow {
			spent++
		}
	}
	if left := first.where("fabric_api_budget_remaining_requests", "api", "access").sum(); left > float64(killRequests-spent) {
		t.Errorf("after a kill %v of %d requests are left, though %d were spent", left, killRequests, spent)
	}
}

func checkGaugesAreTrue(t *testing.T, tenant *simulator.Tenant, users []string, scrape samples) {
	t.Helper()
	want, got := map[string]float64{}, map[string]float64{}
	for _, user := range users {
		for _, h := range tenant.Holdings(user) {
			for _, permission := range h.Permissions {
				want[user+" "+h.Type+" "+permission]++
			}
		}
	}
	for _, s := range scrape.where("fabric_user_item_permission") {
		got[string(s.Metric["user"]+" "+s.Metric["type"]+" "+s.Metric["permission"])] = float64(s.Value)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the gauges differ from the tenant (-true +served):\n%s", diff)
	}
}

// checkEachChangeOnce looks at the history, the counters and the log. A kill
// between a commit and its log line loses the line, so the log may lack one.
func checkEachChangeOnce(t *testing.T, s *site, plan []plannedChange, scrape samples, log string) {
	t.Helper()
	var want []string
	counts := map[[2]string]float64{}
	for _, c := range plan {
		want = append(want, c.String())
		counts[[2]string{c.user, c.kind}]++
		if n := strings.Count(log, "item_id="+c.item); n > 1 {
			t.Errorf("%v was logged %d times", c, n)
		}
	}
	var history string
	err := s.openDatabase().QueryRow(`SELECT group_concat(concat_ws(' ', users.name, item_id, change, permission), ',')
		FROM changes JOIN users ON users.id = changes.user`).Scan(&history)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(strings.SplitSeq(history, ","))); diff != "" {
		t.Errorf("the history differs (-made +recorded):\n%s", diff)
	}
	for key, n := range counts {
		if got := scrape.where("fabric_user_permission_changes_total", "user", key[0], "change", key[1]).sum(); got != n {
			t.Errorf("the counter for %v is %v, want %v", key, got, n)
		}
	}
	if total := scrape.where("fabric_user_permission_changes_total").sum(); total != float64(len(plan)) {
		t.Errorf("the counters add up to %v, want %d", total, len(plan))
	}
}

// checkRotationWentOn requires that users were scanned strictly in turn, except
// that a scan cut short by a kill is begun again.
func checkRotationWentOn(t *testing.T, tenant *simulator.Tenant, killedAt []time.Time) {
	t.Helper()
	users := tenant.UPNs()
	scans := slices.DeleteFunc(tenant.Requests(simulator.Access), func(r simulator.Request) bool { return r.Later })
	repeats := 0
	for i, scan := range scans[1:] {
		switch previous := scans[i].User; scan.User {
		case previous:
			repeats++
		case users[(slices.Index(users, previous)+1)%len(users)]:
		default:
			t.Errorf("scan %d was of %s, after one of %s", i+1, scan.User, previous)
		}
	}
	if repeats > len(killedAt) {
		t.Errorf("%d scans were begun again, after only %d kills", repeats, len(killedAt))
	}
	t.Logf("%d kills cut %d of %d scans short", len(killedAt), repeats, len(scans))
}
