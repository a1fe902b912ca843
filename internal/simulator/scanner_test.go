package simulator

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func (c *client) getInfo(workspaceIDs ...string) (scanID string, r response) {
	r = c.send(time.Minute, http.MethodPost, scannerPath+"getInfo?getArtifactUsers=true", string(encode(object{"workspaces": workspaceIDs})))
	var started struct{ ID string }
	_ = json.Unmarshal([]byte(r.body), &started) // A refusal has no id.
	return started.ID, r
}

func (c *client) sweep(workspaceIDs ...string) response {
	id, _ := c.getInfo(workspaceIDs...)
	time.Sleep(2 * time.Minute)
	return c.get(scannerPath + "scanResult/" + id)
}

// rights returns the users of a result as sorted lines of "array item principal right".
func rights(t *testing.T, r response) (lines []string) {
	t.Helper()
	var result struct{ Workspaces []map[string]json.RawMessage }
	if err := json.Unmarshal([]byte(r.body), &result); err != nil {
		t.Fatalf("%v: %s", err, r.body)
	}
	add := func(place string, users []map[string]string) {
		for _, u := range users {
			for key, right := range u {
				if strings.HasSuffix(key, "UserAccessRight") {
					lines = append(lines, place+" "+u["displayName"]+" "+right)
				}
			}
		}
	}
	for _, w := range result.Workspaces {
		for key, value := range w {
			var roles []map[string]string
			var items []struct {
				Name, DisplayName string
				Users             []map[string]string
			}
			if key == "users" && json.Unmarshal(value, &roles) == nil {
				add("role", roles)
			} else if json.Unmarshal(value, &items) == nil {
				for _, it := range items {
					add(key+" "+it.Name+it.DisplayName, it.Users)
				}
			}
		}
	}
	return slices.Sorted(slices.Values(lines))
}

func wantLines(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s:\n got %q\nwant %q", what, got, want)
	}
}

// studio is a tenant with one workspace that has a grant of each sort.
type studio struct {
	*Tenant
	ws, lake, report, app string
}

const ada = "ada@example.com"

func newStudio(o Options) studio {
	t := New(o)
	a := t.Quietly()
	s := studio{Tenant: t, ws: a.CreateWorkspace("Studio").ID}
	s.lake, s.report = a.CreateItem(s.ws, "Lakehouse", "Lake").ID, a.CreateItem(s.ws, "Report", "Sales").ID
	s.app = a.CreateApp(s.ws, "Shop", s.report).ID
	t.AddUser(ada)
	t.AddGroup("Inner", ada)
	t.AddGroup("Outer", "Inner")
	a.SetRole(s.ws, "Outer", Admin)
	a.Share(s.lake, ada, "Read", "ReadAll")
	a.Share(s.app, "Inner", "Read")
	a.LinkToOrganization(s.report)
	return s
}

func TestAResultShowsTheGrants(t *testing.T) {
	const lakeShare, reader, role = "Lakehouse Lake Sample user Read", "reports [App] Sales Inner Read", "role Outer Admin"
	for name, tc := range map[string]struct {
		repeated bool
		fault    Kind
		want     []string
	}{
		"roles repeated":     {true, OddArrays, []string{"Lakehouse Lake Outer ReadWriteReshareExecute", lakeShare, "reports Sales Outer Owner", reader, role}},
		"roles not repeated": {false, OddArrays, []string{lakeShare, reader, role}},
		"the role None":      {false, RoleNone, []string{lakeShare, reader, "role Inner None", role, "role Sample user None"}},
		"no users of items":  {false, NoItemUsers, []string{role}},
		"no roles":           {false, NoWorkspaceUsers, []string{lakeShare, reader}},
		"missing":            {false, MissingWorkspace, nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newStudio(Options{Switches: Switches{RolesNotRepeated: !tc.repeated}})
			s.Inject(Fault{Kind: tc.fault, Workspace: "Studio"})
			wantLines(t, name, rights(t, newClient(t, s.Tenant, Activity).sweep(s.ws)), tc.want...)
		})
	}
}

func TestSeededHoldingsAreShares(t *testing.T) {
	for _, o := range []Options{{}, {Users: 50, ItemsPerUser: 120}, {Users: 30, Items: 300, ItemsPerUser: 7, Workspaces: 9}} {
		tenant := New(o)
		var held, shared []string
		for _, u := range tenant.Users() {
			tenant.EditAtRandom(u.ID, Unlogged)
			for _, h := range tenant.Holdings(u.ID) {
				held = append(held, fmt.Sprint(u.ID, h.WorkspaceID, h.ID, h.Permissions))
			}
		}
		for _, g := range tenant.Grants() {
			if g.Kind == ShareGrant {
				shared = append(shared, fmt.Sprint(g.Principal.ID, g.WorkspaceID, g.ItemID, g.Permissions))
			}
		}
		if len(held) == 0 || !slices.Equal(sorted(held), slices.Sorted(slices.Values(shared))) {
			t.Errorf("%+v: %d holdings and %d shares differ", o, len(held), len(shared))
		}
	}
}

func TestAScanTakesTimeAndSixteenRunAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStudio(Options{Limits: map[API]int{GetInfo: 19}})
		c := newClient(t, s.Tenant, Activity)
		s.Inject(Fault{Kind: ScanFails, After: 1, Times: 1})
		good, _ := c.getInfo(s.ws)
		bad, _ := c.getInfo(s.ws)
		for range 14 {
			c.getInfo(s.ws)
		}
		if _, r := c.getInfo(s.ws); r.status != http.StatusTooManyRequests || r.header.Get("Retry-After") != "" || s.PeakScans() != 16 {
			t.Errorf("the 17th scan: %+v, with %d at once", r, s.PeakScans())
		}
		state := func(id string) string {
			return fmt.Sprint(getJSON[struct{ Status string }](c, scannerPath+"scanStatus/"+id).Status, c.get(scannerPath+"scanResult/"+id).status)
		}
		early := state(good)
		time.Sleep(2 * time.Minute)
		wantLines(t, "states", []string{early, state(good), state(bad)}, "Running400", "Succeeded200", "Failed400")

		for _, batch := range [][]string{nil, slices.Repeat([]string{s.ws}, 101)} {
			if _, r := c.getInfo(batch...); r.status != http.StatusBadRequest {
				t.Errorf("a batch of %d: status %d", len(batch), r.status)
			}
		}
		if _, r := c.getInfo(s.ws); r.status != http.StatusTooManyRequests || r.header.Get("Retry-After") != "3480" || s.Peak(GetInfo) != 20 {
			t.Errorf("over the hourly limit: %+v, with a peak of %d", r, s.Peak(GetInfo))
		}
		time.Sleep(24 * time.Hour)
		if r := newClient(t, s.Tenant, Activity).get(scannerPath + "scanResult/" + good); r.status != http.StatusNotFound {
			t.Errorf("a result after a day: status %d", r.status)
		}
	})
}

func TestAResultIsOfItsScansStartLessTheLag(t *testing.T) {
	for _, lag := range []time.Duration{0, 10 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			s := newStudio(Options{Switches: Switches{SweepLag: lag}})
			c := newClient(t, s.Tenant, Activity)
			scans := map[string]Role{}
			roles := []Role{Admin, Member, Contributor, Viewer}
			for minute := range 24 {
				// A role is set after the scans of the minutes 0, 4 and 8.
				id, _ := c.getInfo(s.ws)
				scans[id] = roles[min(max(minute-int(lag.Minutes())+3, 0)/4, 3)]
				time.Sleep(time.Second)
				if minute%4 == 0 && minute < 12 {
					s.Quietly().SetRole(s.ws, "Outer", roles[minute/4+1])
				}
				time.Sleep(59 * time.Second)
			}
			time.Sleep(time.Minute)
			for id, role := range scans {
				if got := rights(t, c.get(scannerPath+"scanResult/"+id)); !slices.Contains(got, "role Outer "+string(role)) {
					t.Errorf("with a lag of %v: %q, want %s", lag, got, role)
				}
			}
		})
	}
}

func TestModifiedLeavesOutWhatItIsAskedTo(t *testing.T) {
	s := newStudio(Options{Workspaces: 2})
	s.Quietly().CreatePersonalWorkspace(ada)
	s.Quietly().DeleteWorkspace(s.ws)
	c := newClient(t, s.Tenant, Activity)
	for query, want := range map[string]int{"": 4, "excludePersonalWorkspaces=true": 3, "excludePersonalWorkspaces=True&excludeInActiveWorkspaces=True": 2} {
		if got := getJSON[[]struct{ ID string }](c, scannerPath+"modified?"+query); len(got) != want {
			t.Errorf("%q: %v, want %d", query, got, want)
		}
	}
	s.Inject(Fault{Kind: OddKeys})
	if body := c.get(scannerPath + "modified").body; !strings.HasPrefix(body, `[{"Id":"`) {
		t.Errorf("with odd keys: %s", body)
	}
}

func TestAFaultCanKeepToOneWorkspace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStudio(Options{})
		c, other := newClient(t, s.Tenant, Activity), s.Workspace("Payroll").ID
		s.Inject(Fault{Kind: Fail, API: Graph})
		for kind, broken := range map[Kind]func(response) bool{
			Fail:       func(r response) bool { return r.status == http.StatusInternalServerError },
			CutBody:    func(r response) bool { return r.err != nil },
			DeepResult: func(r response) bool { return strings.Contains(r.body, strings.Repeat("[", 65)) },
		} {
			end := s.Inject(Fault{Kind: kind, API: ScanResult, Workspace: s.ws})
			if !broken(c.sweep(other, s.ws)) || broken(c.sweep(other)) {
				t.Errorf("fault %d does not keep to the batches with its workspace", kind)
			}
			end()
		}
		if last := s.Requests(Scanner)[11]; last.API != ScanResult || last.Workspaces != other {
			t.Errorf("the last request is %+v", last)
		}
	})
	if n, _ := io.Copy(io.Discard, oversized(ScanResult).reader()); n <= 512<<20 {
		t.Errorf("an oversized result has %d bytes", n)
	}
}

// BenchmarkResult writes a batch of 100 workspaces, each with 40 items of about 10 users.
func BenchmarkResult(b *testing.B) {
	tenant := New(Options{Users: 10_000, Items: 200_000, ItemsPerUser: 200, Workspaces: 5000})
	c := &call{scan: &scan{users: true}}
	for _, w := range tenant.Workspaces()[:maxBatch] {
		c.batch = append(c.batch, w.ID)
	}
	for b.Loop() {
		n, _ := io.Copy(io.Discard, tenant.serveResult(c).reader())
		b.SetBytes(n)
	}
}
