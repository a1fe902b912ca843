package watch

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

func TestGroupMembers(t *testing.T) {
	simulate(t, func(r *rig) {
		ask := func(group string, wantRequests int, wantErr bool, want ...string) {
			r.Helper()
			before := r.requests()
			users, err := r.GroupMembers(r.Context(), group)
			if got := r.requests() - before; !slices.Equal(names(users), want) || (err != nil) != wantErr || got != wantRequests {
				r.Errorf("got %v, %v after %d requests; want %q after %d", users, err, got, want, wantRequests)
			}
		}
		r.start("{users: [" + bob + "," + eve + "]}")
		ask(r.id["Team"], 3, false, bob)
		ask(r.id[ada], 1, false)
		ask("../users", 0, false)

		r.tenant.AddMember("Team", eve)
		r.pass(interval - time.Minute)
		ask(r.id["Team"], 0, false, bob)
		ask(r.id[ada], 0, false)
		r.pass(time.Minute)
		ask(r.id["Team"], 4, false, bob, eve)

		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph, Times: 1})
		ask(r.id["Inner"], 1, true)
		ask(r.id["Inner"], 0, true)
		r.pass(time.Minute)
		ask(r.id["Inner"], 1, false, bob)

		r.reload("{users: [" + ada + "]}")
		ask(r.id["Team"], 4, false, ada)
	})
}

func TestOnlyWatchedMembersCountTowardsTheLimit(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + bob + "]}")
		r.graph.limit = 1
		if users, err := r.GroupMembers(r.Context(), r.id["Team"]); err != nil || !slices.Equal(names(users), []string{bob}) {
			r.Errorf("got %v, %v", users, err)
		}
	})
}

func TestListingStopsAtTheLimit(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start("{users: [" + eve + "]}")
		graph := NewGraph(r.opts.Graph)
		graph.limit = 1
		if members, err := graph.Members(r.Context(), r.id["Team"]); members != nil || !errors.Is(err, userlist.ErrTooMany) {
			r.Errorf("got %v, %v", members, err)
		}
	})
}
