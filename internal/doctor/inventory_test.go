package doctor

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const everything = `watch: [{workspaces: ["*"]}]` + "\n"

// withWorkspaces returns a tenant whose only workspaces are of these names. Each
// has a role and an item.
func withWorkspaces(t *testing.T, o simulator.Options, names ...string) (f *fixture, made []simulator.Workspace) {
	f = newFixture(t)
	f.Tenant = simulator.New(o)
	f.AddUser("ada@contoso.com")
	for _, w := range f.Workspaces() {
		f.Quietly().DeleteWorkspace(w.ID)
	}
	for _, name := range names {
		w := f.Quietly().CreateWorkspace(name)
		f.Quietly().SetRole(w.ID, "ada@contoso.com", simulator.Member)
		f.Quietly().CreateItem(w.ID, "Lakehouse", "Lake")
		made = append(made, w)
	}
	return f, made
}

func TestInventory(t *testing.T) {
	type fault = simulator.Fault
	const settings = `[^\n]*\n *Cause: [^\n]*with detailed metadata[^\n]*with DAX and mashup expressions`
	for _, tt := range []struct {
		name, yaml string
		fault      *fault
		ok         bool
		want       string
		sweeps     int
	}{
		{"only workspaces", everything, nil, true, `ok +inventory +1 workspace[^\n]*"Finance" has \d roles? and 1 item\nok +access API +\S+@\S+ has 1 item`, 1},
		{"off", ada + "inventory: {enabled: false}", nil, true, `skip +inventory +off`, 0},
		{"no users on items", ada, &fault{Kind: simulator.NoItemUsers}, true, `warn +inventory +workspace "Finance"` + settings, 1},
		{"no users on watched items", everything, &fault{Kind: simulator.NoItemUsers}, false, `FAIL +inventory` + settings, 1},
		{"no users at all", everything, &fault{Kind: simulator.NoWorkspaceUsers}, false, `FAIL +inventory` + settings + `.*skip +access API`, 1},
		{"the sweep fails", everything, &fault{Kind: simulator.ScanFails}, false, `FAIL +inventory[^\n]*the sweep failed`, 1},
		{"no scanner", ada, &fault{Kind: simulator.Fail, API: simulator.Scanner, Status: 404}, true, `warn +inventory[^\n]*404.*ok +access API`, 0},
		{"refused", everything, &fault{Kind: simulator.NotAllowed, API: simulator.GetInfo}, false, `FAIL +inventory +starting a sweep.*read-only admin APIs`, 1},
		{"slow", everything + "scan: {timeout: 10s}", nil, true, `warn +inventory +skipped: the sweep had not ended`, 1},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f, _ := withWorkspaces(t, simulator.Options{}, "Finance")
				if tt.fault != nil {
					f.Inject(*tt.fault)
				}
				f.doctor(tt.yaml, tt.ok, tt.want)
				if sweeps, polls := len(f.Requests(simulator.GetInfo)), len(f.Requests(simulator.ScanStatus)); sweeps != tt.sweeps || polls > allowance {
					t.Errorf("started %d sweeps, and asked %d times for their status", sweeps, polls)
				}
			})
		})
	}
}

func TestEmptyWorkspacesSettleNothing(t *testing.T) {
	f, _ := withWorkspaces(t, simulator.Options{ScanTime: time.Nanosecond})
	for _, name := range []string{"A", "B", "C", "D"} {
		f.Quietly().CreateWorkspace(name)
	}
	f.doctor(ada, true, `ok +inventory +4 workspaces[^\n]*not known whether items come with their users`)
	if sweeps := len(f.Requests(simulator.GetInfo)); sweeps != maxWorkspacesTried {
		t.Errorf("started %d sweeps", sweeps)
	}
}

func TestWatchedWorkspaces(t *testing.T) {
	f, made := withWorkspaces(t, simulator.Options{ScanTime: time.Nanosecond}, "Finance", "Sales", "Twin")
	f.doctor("watch: [{workspaces: [Typo, "+made[1].ID+"]}]", true, `skip +inventory[^\n]*"Typo" cannot be looked up`, `ok +inventory[^\n]*"Sales" has`)
	f.doctor("watch: [{workspaces: [0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11]}]", false, `FAIL +inventory[^\n]*is not known`)

	s, _ := f.exporter()
	for i, name := range []string{"Finance", "Sales", "Sales"} {
		_, err := s.CommitSweeps(time.Now(), time.Now(), grant.Contents{Workspace: grant.Workspace{ID: made[i].ID, Name: name}})
		f.check(err)
	}
	f.doctor("watch: [{workspaces: [Typo, Sales, finance]}]", false,
		`FAIL +inventory[^\n]*"Typo" is not known`, `FAIL +inventory[^\n]*"Sales" matches 2 workspaces\n[^\n]*`+made[2].ID, `ok +inventory[^\n]*"Finance" has`, `2 failures`)
}

func TestListedRatios(t *testing.T) {
	f := newFixture(t)
	s, _ := f.exporter()
	for i, upn := range []string{"a@contoso.com", "b@contoso.com", "c@contoso.com"} {
		samples := []access.Sample{{Way: access.ByRole, Items: 4, Listed: 3}, {Way: access.ByGroup, Items: 10}}
		f.check(s.SaveUsers([]store.User{{ID: int64(i + 1), UPN: upn, Samples: samples}}))
	}
	f.doctor(ada, true, `ok +access API +lists 75% of the 12 items that users reach only by role\nwarn +access API +lists 0% of the 30 items that users reach only by group`)
}
