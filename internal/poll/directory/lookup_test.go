package directory

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func (r *rig) wantUser(key, upn, id string) {
	r.Helper()
	if got, _ := r.Roster().Find(key); got.UPN != upn || got.ObjectID != id {
		r.Errorf("%s is %+v, want %s with id %s", key, got, upn, id)
	}
}

func TestRenamedUserStaysWatched(t *testing.T) {
	const renamed = "ada.new@contoso.com"
	for _, lists := range []string{"{users: [" + ada + "]}", "{users: [" + ada + "], groups: [Team]}"} {
		simulate(t, func(r *rig) {
			r.start(lists)
			r.tenant.RenameUser(ada, renamed)
			r.pass(interval)
			r.wantUser(ada, renamed, r.id[ada])
			r.start(lists)
			r.pass(interval)
			r.wantUser(ada, renamed, r.id[ada])

			r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph})
			r.reload(strings.Replace(lists, ada, renamed, 1))
			r.wantUser(renamed, renamed, r.id[ada])
		})
	}
}

func TestUPNThatPassesToAnotherAccount(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + ada + "]}")
		r.tenant.RemoveUser(ada)
		r.pass(2 * interval)
		r.wantUser(ada, ada, r.id[ada])
		r.wantLogged(1, "does not know a watched user")
		r.wantStatus(true, 0)

		successor := r.tenant.AddUser(ada)
		r.pass(interval)
		r.wantUsers(ada)
		r.wantUser(ada, ada, successor.ID)
		r.wantLogged(1, "belongs to another account")
	})
}

func TestUPNThatPassesToAMemberOfAWatchedGroup(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + eve + "], groups: [Inner]}")
		r.tenant.RenameUser(eve, "eve.new@contoso.com")
		r.tenant.RenameUser(bob, eve)
		r.pass(2 * interval)
		r.wantUsers(eve)
		r.wantLogged(1, "belongs to another account")
	})
}

func TestReloadDoesNotHideAUPNThatPasses(t *testing.T) {
	simulate(t, func(r *rig) {
		const lists = "{users: [" + bob + "]}"
		r.start(lists)
		r.stop()
		// As after a look-up that is not yet committed.
		r.dir.LearnUser(bob, graph.Person{ID: r.id[eve], UPN: bob})
		r.reload(lists)
		r.wantLogged(1, "belongs to another account")
	})
}

func TestSwappedUPNsStayUnique(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{groups: [Inner], users: [" + r.id[ada] + "]}")
		r.tenant.RenameUser(ada, "spare@contoso.com")
		r.tenant.RenameUser(bob, ada)
		r.tenant.RenameUser(r.id[ada], bob)
		r.pass(interval)
		r.wantUser(ada, ada, r.id[bob])
		r.wantUser(bob, bob, r.id[ada])
		for _, roster := range r.seen().rosters {
			if got := names(roster.Users); len(got) == 2 && got[0] == got[1] {
				r.Errorf("two users are called %s", got[0])
			}
		}
	})
}

// addUsers returns a list of n new users, for the config.
func (r *rig) addUsers(n int) string {
	upns := make([]string, n)
	for i := range upns {
		upns[i] = r.tenant.AddUser(fmt.Sprintf("user%d@contoso.com", i)).UPN
	}
	return "[" + strings.Join(upns, ",") + "]"
}

func TestLongListNeitherDelaysGroupsNorIsAskedAgainWhole(t *testing.T) {
	simulate(t, func(r *rig) {
		const users = rechecks + 100
		lists := "{groups: [" + r.id["Inner"] + "], users: " + r.addUsers(users) + "}"
		r.tenant.SetLatency(4 * time.Second) // so the list takes longer than an interval
		r.start(lists)
		r.pass(20 * time.Second)
		r.tenant.AddMember("Inner", eve)
		r.pass(interval + 20*time.Second)
		r.wantUser(eve, eve, r.id[eve])
		last := fmt.Sprintf("user%d@contoso.com", users-1)
		r.wantUser(last, last, "")

		r.tenant.SetLatency(0)
		r.pass(2 * time.Minute)
		if u, _ := r.Roster().Find(last); u.ObjectID == "" {
			r.Error("the look-ups did not go on")
		}
		before := r.requests()
		r.start(lists)
		for range 2 {
			r.pass(time.Minute)
			r.reload(lists)
		}
		if got, want := r.requests()-before, rechecks+3*2; got != want {
			r.Errorf("a restart and two reloads took %d requests, want %d", got, want)
		}

		asked := map[string]bool{}
		r.pass(interval + time.Minute)
		for _, request := range r.tenant.Requests(simulator.Graph)[before:] {
			asked[request.User] = true
		}
		if delete(asked, ""); len(asked) != users {
			r.Errorf("two intervals rechecked %d of %d users", len(asked), users)
		}
	})
}

func TestFailedLookupInALongListDoesNotDelayGroups(t *testing.T) {
	simulate(t, func(r *rig) {
		users := r.addUsers(rechecks + 100)
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph, User: "user3@contoso.com"})
		r.tenant.SetLatency(4 * time.Second) // so the list takes longer than an interval
		r.start("{groups: [" + r.id["Inner"] + "], users: " + users + "}")
		r.pass(20 * time.Second)
		r.tenant.AddMember("Inner", eve)
		r.pass(interval + 20*time.Second)
		r.wantUser(eve, eve, r.id[eve])
	})
}

func TestChangedUserWhoFailsHoldsUpNobody(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + ada + "," + bob + "]}")
		ids := []string{min(r.id[ada], r.id[bob]), max(r.id[ada], r.id[bob])}
		want := func(accounts ...graph.Account) {
			r.Helper()
			for i, id := range ids {
				if u, _ := r.Roster().Find(id); u.Account != accounts[i] {
					r.Errorf("account %d is %q, want %q", i, u.Account, accounts[i])
				}
			}
		}
		r.tenant.Quietly().DisableUser(ids[0])
		r.tenant.Quietly().DeleteUser(ids[1])
		end := r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph, User: ids[0]})
		r.UsersChanged(ids)
		r.pass(10 * time.Second)
		want(graph.Enabled, graph.Deleted)
		end()
		r.pass(time.Minute)
		want(graph.Disabled, graph.Deleted)
	})
}

func TestOutageStopsLookups(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph})
		r.start("{users: " + r.addUsers(10) + "}")
		r.pass(10 * time.Second)
		r.wantStatus(false, 0)
		if r.requests() != maxFailures*(1+microsoft.FaultRetries) || !r.isSettled() {
			r.Errorf("%d requests; settled: %v", r.requests(), r.isSettled())
		}

		// One user who always fails holds up nobody.
		r.tenant.ClearFaults()
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph, User: "user3@contoso.com"})
		r.pass(time.Minute + time.Second)
		r.wantStatus(true, 0)
		for _, u := range r.Roster().Users {
			if (u.ObjectID == "") != (u.UPN == "user3@contoso.com") {
				r.Errorf("got %+v", u)
			}
		}
	})
}
