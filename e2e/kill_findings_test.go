package e2e

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

const (
	killSweeps   = 40 // the inventory's budget
	findingTimes = "fabric_finding_timestamp_seconds"
)

// plannedAct has a workspace of one item to itself, so that it is one changed
// grant and one finding, whichever source shows it first.
type plannedAct struct {
	do             func()
	grant, finding string
}

func planActs(tenant *simulator.Tenant, random *rand.Rand, n int) (plan []plannedAct) {
	users, robot, a := tenant.Users(), tenant.AddApplication("Robot").ID, tenant.Quietly()
	for i := range n {
		name, who := fmt.Sprint("Space ", i), users[random.IntN(len(users))].ID
		workspace := a.CreateWorkspace(name).ID
		item := a.CreateItem(workspace, "Notebook", name).ID
		kind, target, direction := "role", workspace, "gained"
		var do func()
		switch i % 5 {
		case 0:
			do = func() { a.SetRole(workspace, who, simulator.Contributor) }
		case 1:
			a.SetRole(workspace, who, simulator.Viewer)
			direction, do = "lost", func() { a.SetRole(workspace, who, simulator.NoRole) }
		case 2: // no scan shows this one
			who, do = robot, func() { a.SetRole(workspace, robot, simulator.Admin) }
		case 3:
			kind, do = "share", func() { a.Share(item, who, "Read", "Write") }
		case 4:
			kind, target = "membership", tenant.AddGroup(name).ID
			a.SetRole(workspace, target, simulator.Member)
			do = func() { a.AddMember(target, who) }
		}
		plan = append(plan, plannedAct{do, strings.Join([]string{kind, who, target, direction}, " "), workspace + " " + direction})
	}
	random.Shuffle(n, func(i, j int) { plan[i], plan[j] = plan[j], plan[i] })
	return plan
}

func TestKilledWhileSweepingAndRaisingFindings(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(*killSeed, 1))
	s := newSite(t, simulator.Options{Users: 4, ItemsPerUser: 2, Items: 8, Packed: true, Window: killWindow, Latency: 2 * time.Millisecond})
	plan := planActs(s.tenant, random, 2*kills)
	s.configure(fmt.Sprintf(`
budget: {requests: %d, window: %s}
scan: {min_interval: 200ms}
activity_log: {enabled: false}
directory: {delta_interval: 100ms}
inventory: {interval: 100ms, requests: %d}
watch: [{groups: [%s], workspaces: ["*"]}]`, killRequests, killWindow, killSweeps, simulator.AllStaff))

	e := s.start()
	e.waitBaselines(4)
	eventually(t, "the baselines of workspaces and groups", func() bool {
		return len(s.column("SELECT name FROM workspaces")) == len(s.tenant.Workspaces()) &&
			len(s.column("SELECT id FROM groups WHERE name LIKE 'Space %'")) == len(plan)/5
	})
	var logs strings.Builder
	served := map[string]float64{}
	for pair := range slices.Chunk(plan, 2) {
		sent := len(s.tenant.Requests(simulator.ScanResult))
		pair[0].do()
		eventually(t, "a sweep", func() bool { return len(s.tenant.Requests(simulator.ScanResult)) > sent })
		// The first kills fall around the sweep's commit, and the last around the finding's.
		time.Sleep(time.Duration(random.Int64N(int64(time.Millisecond << random.IntN(10)))))
		if random.IntN(2) == 0 {
			maps.Copy(served, e.scrape().bySeries(findingTimes))
		}
		e.kill()
		logs.WriteString(e.log())

		pair[1].do()
		e = s.start()
		first := e.scrape().bySeries(findingTimes)
		checkStillServed(t, served, first)
		served = first
	}

	// Each source reads once more, since the last reading may have begun before the last act.
	for range 2 {
		since := time.Now().UnixMilli()
		eventually(t, "every source to be read and settled", func() bool {
			return len(s.column(`SELECT 1 FROM users WHERE scan_start <= ?1 UNION ALL SELECT 1 FROM sweeps WHERE started_at <= ?1
				UNION ALL SELECT 1 FROM changes WHERE finding IS NULL UNION ALL SELECT 1 FROM grant_changes WHERE finding IS NULL`, since)) == 0 &&
				e.scrape().where("fabric_directory_last_delta_timestamp_seconds").sum()*1000 > float64(since)
		})
	}
	final := e.scrape()
	e.stop()
	checkStillServed(t, served, final.bySeries(findingTimes))
	checkEachActOnce(t, s, plan, final, logs.String()+e.log())
	if peak := s.tenant.Peak(simulator.GetInfo); peak > killSweeps {
		t.Errorf("one window held %d sweeps, over the budget of %d", peak, killSweeps)
	}
}

// checkStillServed requires that findings keep their numbers, labels and times.
func checkStillServed(t *testing.T, before, after map[string]float64) {
	t.Helper()
	for series, raised := range before {
		if after[series] != raised {
			t.Errorf("%s was %f, and is %f after a kill", series, raised, after[series])
		}
	}
}

func checkEachActOnce(t *testing.T, s *site, plan []plannedAct, scrape samples, log string) {
	t.Helper()
	var grants, findings, numbers []string
	for i, a := range plan {
		grants, findings, numbers = append(grants, a.grant), append(findings, a.finding), append(numbers, fmt.Sprint(i+1))
		if n := strings.Count(log, fmt.Sprintf("msg=Finding finding=%d ", i+1)); n > 1 {
			t.Errorf("finding %d was logged %d times", i+1, n)
		}
	}
	for query, want := range map[string][]string{
		`SELECT concat_ws(' ', body ->> 'kind', body ->> '$.principal.id', coalesce(body ->> '$.group.id', workspace_id), body ->> 'direction')
			FROM grant_changes`: grants,
		"SELECT workspace_id || ' ' || direction FROM findings": findings,
		"SELECT number FROM findings":                           numbers,
		"SELECT finding FROM grant_changes":                     numbers,
		"SELECT item_name FROM changes WHERE finding = 0":       nil,
	} {
		if diff := cmp.Diff(slices.Sorted(slices.Values(want)), s.column(query)); diff != "" {
			t.Errorf("%s (-want +got):\n%s", query, diff)
		}
	}
	if total, listed := scrape.where("fabric_findings_total").sum(), len(scrape.where(findingTimes)); int(total) != len(plan) || listed != len(plan) {
		t.Errorf("%v findings are counted and %d listed, want %d", total, listed, len(plan))
	}
}

// column returns the values of a query of the database, sorted.
func (s *site) column(query string, args ...any) (values []string) {
	s.t.Helper()
	db := s.openDatabase()
	defer db.Close()
	rows, err := db.Query(query, args...)
	if err != nil {
		s.t.Fatal(err)
	}
	defer rows.Close()
	for rows.Next() {
		var value string
		if err := rows.Scan(&value); err != nil {
			s.t.Fatal(err)
		}
		values = append(values, value)
	}
	if err := rows.Err(); err != nil {
		s.t.Fatal(err)
	}
	slices.Sort(values)
	return values
}
