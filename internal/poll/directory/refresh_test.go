package directory

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

func TestGroupsFollowTheDirectory(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{groups: [team]}")
		r.wantUsers(ada, bob)
		r.wantStatus(true, 0)
		r.tenant.AddMember("Inner", eve)
		r.tenant.RemoveMember("Team", ada)
		r.pass(interval - time.Minute)
		r.wantUsers(ada, bob)
		r.pass(time.Minute)
		r.wantUsers(bob, eve)
		if strings.Contains(r.seen().stored, ada) {
			r.Errorf("someone who left is still stored: %s", r.seen().stored)
		}
		r.wantLogged(0, "WARN")
	})
}

func TestOnePersonIsOneUserOnTheFirstList(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{name: a, users: [BOB@contoso.com, " + r.id[eve] + "]}, {name: b, users: [" + eve + "," + r.id[bob] + "], groups: [Team, Inner]}")
		want := []watch.User{{UPN: bob, ObjectID: r.id[bob], List: "a"}, {UPN: eve, ObjectID: r.id[eve], List: "a"}, {UPN: ada, ObjectID: r.id[ada], List: "b"}}
		for i := range want {
			want[i].Account = graph.Enabled
		}
		if got := r.Roster().Users; !slices.Equal(got, want) {
			r.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestNamesThatNeedEscaping(t *testing.T) {
	simulate(t, func(r *rig) {
		guest := r.tenant.AddUser("o'neil+x_fabrikam.com#EXT#@contoso.onmicrosoft.com")
		r.tenant.AddGroup("R&D + O'Neil's #1, 100%", guest.ID)
		for _, lists := range []string{`{groups: ["R&D + O'Neil's #1, 100%"]}`, `{users: ["` + guest.UPN + `"]}`} {
			r.locked(func() { r.record.stored = "" })
			r.start(lists)
			want := watch.User{Account: graph.Enabled, UPN: strings.ToLower(guest.UPN), ObjectID: guest.ID, Guest: true, List: "default"}
			for _, key := range []string{guest.UPN, strings.ToUpper(guest.ID), guest.Mail} {
				if got, _ := r.Roster().Find(key); got != want {
					r.Errorf("%s: %s is %v, want %v", lists, key, got, want)
				}
			}
		}
	})
}

func TestFaultsDropNobodyEvenAcrossARestart(t *testing.T) {
	const foreignLink = `{"value": [], "@odata.nextLink": "https://elsewhere.example/"}`
	for name, fault := range map[string]simulator.Fault{
		"outage":              {Kind: simulator.Fail},
		"forbidden":           {Kind: simulator.NotAllowed},
		"throttled for ever":  {Kind: simulator.Throttle},
		"later page fails":    {Kind: simulator.Fail, LaterPages: true},
		"later page is gone":  {Kind: simulator.Fail, LaterPages: true, Status: http.StatusNotFound},
		"hang":                {Kind: simulator.Hang},
		"cut body":            {Kind: simulator.CutBody},
		"web page":            {Kind: simulator.NotJSON},
		"redirect":            {Kind: simulator.Redirect},
		"repeated link":       {Kind: simulator.RepeatedToken},
		"no list":             {Kind: simulator.Custom, Text: `{}`},
		"member without id":   {Kind: simulator.Custom, Text: `{"value": [{"@odata.type": "#microsoft.graph.user"}]}`},
		"member without type": {Kind: simulator.Custom, Text: `{"value": [{"id": "0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11"}]}`},
		"link without query":  {Kind: simulator.Custom, Text: foreignLink},
		"expired secret":      {Kind: simulator.ExpiredSecret, API: simulator.SignIn},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(r *rig) {
				r.start("{groups: [Team]}")
				if fault.API == "" {
					fault.API = simulator.Graph
				}
				r.tenant.Inject(fault)
				before := len(r.seen().rosters)
				r.start("{groups: [Team]}")
				if !r.isSettled() {
					r.Error("a cached roster waits for Graph")
				}
				r.pass(5 * time.Minute)
				for _, roster := range r.seen().rosters[before:] {
					if got := names(roster.Users); !slices.Equal(got, []string{ada, bob}) {
						r.Errorf("watched %q", got)
					}
				}
				r.wantStatus(false, 1)
				r.wantLogged(1, "Cannot resolve a group")

				r.tenant.ClearFaults()
				r.tenant.AddMember("Team", eve)
				r.pass(interval / 2)
				r.wantUsers(ada, bob, eve)
				r.wantStatus(true, 0)
				if len(r.seen().hosts) != 1 {
					r.Errorf("asked %v", r.seen().hosts)
				}
			})
		})
	}
}

func TestThrottlingAndForeignLinksAreNoFailure(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.Inject(simulator.Fault{Kind: simulator.Throttle, API: simulator.Graph, LaterPages: true, Times: 3})
		r.tenant.Inject(simulator.Fault{Kind: simulator.ForeignURI, API: simulator.Graph})
		r.start("{groups: [" + r.id["Team"] + "]}")
		r.pass(5 * time.Minute)
		r.wantUsers(ada, bob)
		r.wantLogged(0, "Cannot")
		if r.requests() != 3+3 || len(r.seen().hosts) != 1 {
			r.Errorf("%d requests to %v, want 3 pages and 3 repeats at one host", r.requests(), r.seen().hosts)
		}
	})
}

func TestUnresolvedNamesLeaveTheOtherGroups(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.AddGroup("Team", eve)
		r.start("{name: a, groups: [Team, Nobody]}, {name: b, groups: [Inner]}")
		r.pass(2 * interval)
		r.wantUsers(bob)
		r.wantLogged(1, `group "Team" matches 2 groups: use an object id`)
		r.wantLogged(1, `group "Nobody" was not found`)
		if got := r.UnresolvedGroups(); !r.api.Up() || !maps.Equal(got, map[string]int{"a": 2}) {
			r.Errorf("up: %t, unresolved: %v", r.api.Up(), got)
		}
	})
}

func TestNameThatBecomesAmbiguousKeepsItsGroup(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{groups: [Team]}")
		r.tenant.AddGroup("Team")
		r.tenant.AddMember(r.id["Team"], eve)
		r.pass(interval)
		r.wantUsers(ada, bob, eve)
		r.wantStatus(true, 1)

		// The advised fix needs no answer from Graph.
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph})
		r.reload("{groups: [" + r.id["Team"] + "]}")
		r.wantUsers(ada, bob, eve)
	})
}

func TestDeletedGroupIsReportedAndKeepsItsMembers(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{groups: [Team]}")
		r.tenant.RemoveGroup("Team")
		r.pass(interval)
		r.wantUsers(ada, bob)
		r.wantStatus(true, 1)

		r.tenant.AddGroup("Team", eve)
		r.pass(interval)
		r.wantUsers(eve)
		r.wantStatus(true, 0)
	})
}

func TestNameThatPassesToAnotherGroupIsReported(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{groups: [Team]}")
		r.tenant.RemoveGroup("Team")
		r.tenant.AddGroup("Team", eve)
		r.pass(2 * interval)
		r.wantUsers(eve)
		r.wantLogged(1, "belongs to another group")
	})
}

func TestGroupWithoutUsersIsReportedOnce(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.AddGroup("Empty")
		r.start("{groups: [Empty, Inner]}")
		r.tenant.RemoveMember("Inner", bob)
		r.pass(3 * interval)
		r.wantUsers()
		r.wantStatus(true, 0)
		r.wantLogged(2, "A watched group has no users")
	})
}

func TestAgentUsersAreUsersAndUnknownTypesAreReportedOnce(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.SetUserType(bob, "agentUser")
		r.tenant.SetUserType(eve, "hologram")
		r.tenant.AddMember("Inner", eve)
		r.start("{groups: [Team, Inner]}")
		r.pass(2 * interval)
		r.wantUsers(ada, bob)
		r.wantLogged(1, "#microsoft.graph.hologram")

		r.reload("{groups: [" + simulator.AllStaff + "]}") // It has nested groups and a device.
		r.wantLogged(1, "WARN")
	})
}

func TestBareIDs(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{groups: [Team]}")
		r.tenant.Inject(simulator.Fault{Kind: simulator.BareIDs})
		r.tenant.AddMember("Team", eve)
		r.reload("{groups: [Team], users: [" + ada + "]}")
		r.pass(3 * interval)
		r.wantUsers(ada, bob, r.id[eve])
		r.wantStatus(true, 0)
		r.wantLogged(1, "User.Read.All")
		r.wantLogged(1, "WARN")

		r.tenant.ClearFaults()
		r.pass(interval)
		r.wantUsers(ada, bob, eve)
	})
}

func TestTooManyUsersThroughGroups(t *testing.T) {
	simulate(t, func(r *rig) {
		const zed = "zed@contoso.com"
		r.limit = 3
		r.start("{groups: [Team], users: [" + zed + "]}")
		r.tenant.AddMember("Team", eve)
		r.pass(interval)
		r.wantUsers(ada, bob, zed)
		r.wantStatus(true, 1)
		r.wantLogged(1, `with the 3 members of group "Team" there would be more than 100,000 users`)

		r.tenant.RemoveMember("Team", ada)
		r.pass(interval)
		r.wantUsers(bob, eve, zed)
		r.wantStatus(true, 0)

		r.reload("{name: a, groups: [Team]}, {name: b, users: [" + zed + ", x@contoso.com, y@contoso.com]}")
		r.wantUsers(zed, "x@contoso.com", "y@contoso.com")
		r.wantStatus(true, 1)
	})
}

func TestSavesAndPublishesOnlyChanges(t *testing.T) {
	simulate(t, func(r *rig) {
		const lists = "{groups: [Team], users: [" + eve + ", nobody@contoso.com]}"
		r.start(lists)
		saves, rosters := r.seen().saves, len(r.seen().rosters)
		r.pass(3 * interval)
		r.start(lists)
		if r.seen().saves != saves || len(r.seen().rosters) != rosters+1 {
			r.Errorf("%d saves and %d rosters, want only the roster of the restart", r.seen().saves-saves, len(r.seen().rosters)-rosters)
		}
	})
}

func TestFailedSaveIsRetried(t *testing.T) {
	simulate(t, func(r *rig) {
		r.diskFull = true
		r.start("{groups: [Team]}")
		r.pass(3 * time.Minute)
		r.wantUsers(ada, bob)
		r.wantLogged(1, "disk full")
		requests := r.requests()
		r.locked(func() { r.diskFull = false })
		r.pass(time.Minute)
		if !strings.Contains(r.seen().stored, bob) || r.requests() != requests {
			r.Errorf("stored %s, after %d more requests", r.seen().stored, r.requests()-requests)
		}
	})
}

func TestHangingGraphBlocksNothing(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.Inject(simulator.Fault{Kind: simulator.Hang, API: simulator.Graph})
		r.start("{groups: [A, B, C, D, E, F]}")
		r.reload("{groups: [A, B, C, D, E, F], users: [" + eve + "]}")
		r.wantUsers(eve)
		if r.isSettled() {
			r.Error("settled before any answer")
		}
		if r.pass(maxSettling); !r.isSettled() {
			r.Error("not settled")
		}
		r.pass(6 * time.Minute)
		r.wantStatus(false, maxFailures)
	})
}

func TestDirectoryOff(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + ada + "]}")
		requests := r.requests()
		r.apply("watch: [{users: [" + bob + "]}]")
		r.pass(2 * interval)
		r.wantUsers(bob)
		users, err := r.Watched(r.Context(), r.id["Team"])
		if users != nil || err != nil || r.requests() != requests || r.api.Enabled() {
			r.Errorf("got %v, %v, and %d requests", users, err, r.requests()-requests)
		}
	})
}
