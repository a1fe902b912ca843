package directory

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

func TestWatched(t *testing.T) {
	simulate(t, func(r *rig) {
		ask := func(group string, wantRequests int, wantErr bool, want ...string) {
			r.Helper()
			before := r.requests()
			users, err := r.Watched(r.Context(), group)
			if got := r.requests() - before; !slices.Equal(names(users), want) || (err != nil) != wantErr || got != wantRequests {
				r.Errorf("got %v, %v after %d requests; want %q after %d", users, err, got, want, wantRequests)
			}
		}
		r.start("{users: [" + bob + "," + eve + "]}")
		ask(r.id["Team"], 3, false, bob)
		ask(r.id[ada], 1, false)
		ask("../users", 2, false)
		ask("inner", 2, false, bob)
		ask("Sample user", 4, false, bob, eve)

		r.tenant.AddMember("Team", eve)
		r.pass(interval - time.Minute)
		ask(r.id["Team"], 0, false, bob)
		ask(r.id[ada], 0, false)
		r.pass(time.Minute)
		ask(r.id["Team"], 4, false, bob, eve)

		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph, Times: 1 + microsoft.FaultRetries})
		ask(r.id["Inner"], 1+microsoft.FaultRetries, true)
		ask(r.id["Inner"], 0, true)
		r.pass(time.Minute)
		ask(r.id["Inner"], 1, false, bob)

		r.reload("{users: [" + ada + "]}")
		ask(r.id["Team"], 4, false, ada)
	})
}

func TestEveryGroupOfANameCounts(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.AddGroup("Inner", bob, eve)
		r.start("{users: [" + ada + "," + bob + "," + eve + "]}")
		if users, err := r.Watched(r.Context(), "Inner"); err != nil || !slices.Equal(names(users), []string{bob, eve}) {
			r.Errorf("got %v, %v", users, err)
		}
	})
}

func TestNameThatMayNotBeLookedUpIsNoFailure(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + bob + "]}")
		r.tenant.Inject(simulator.Fault{Kind: simulator.BareIDs})
		if users, err := r.Watched(r.Context(), "Sample user"); err != nil || users != nil {
			r.Errorf("got %v, %v", users, err)
		}
	})
}

func TestOnlyWatchedMembersCountTowardsTheLimit(t *testing.T) {
	simulate(t, func(r *rig) {
		r.limit = 1
		r.start("{users: [" + bob + "]}")
		if users, err := r.Watched(r.Context(), r.id["Team"]); err != nil || !slices.Equal(names(users), []string{bob}) {
			r.Errorf("got %v, %v", users, err)
		}
	})
}

func TestListingStopsAtTheLimit(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + eve + "]}")
		if members, err := r.graph.MembersWhere(r.Context(), r.id["Team"], 1, func(graph.Person) bool { return true }); members != nil || !errors.Is(err, userlist.ErrTooMany) {
			r.Errorf("got %v, %v", members, err)
		}
	})
}
