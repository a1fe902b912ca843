package groups

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func TestChangesOfDirectMembers(t *testing.T) {
	simulate(t, func(r *rig) {
		app := r.tenant.AddApplication("Deployer")
		r.id["Other"] = r.tenant.AddGroup("Other", eve).ID
		r.start()
		r.wantPeople("Team", ada, bob)
		r.wantPeople("Other", "unknown")
		r.wantChanges()

		r.pass(time.Hour)
		if r.listings() != 2 {
			t.Errorf("two groups that did not change were listed %d times", r.listings())
		}
		before := time.Now()
		r.tenant.AddMember("Inner", app.ID)
		r.pass(interval)
		c := r.newChanges()
		if len(c) != 1 || c[0].Principal != (grant.Principal{ID: app.ID, Type: grant.ServicePrincipal, Name: "Deployer"}) ||
			c[0].After.After(before) || before.Sub(c[0].After) > interval || c[0].FoundAt.Before(before) {
			t.Errorf("a join at %s gave %+v", before, c)
		}

		r.tenant.RemoveMember("Team", ada)
		r.tenant.AddMember("Team", "Other")
		r.pass(interval)
		r.wantChanges("Other gained Team", ada+" lost Team")
		r.wantPeople("Team", bob, eve)
		r.wantLogged(0, "WARN")
	})
}

func TestJoinOfALargeGroupCostsOneListing(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant = simulator.New(simulator.Options{Users: testenv.Size(10_000, 1000), ItemsPerUser: 1, Items: 10, PageSize: 999})
		users := r.tenant.UPNs()
		r.watched = []string{r.tenant.AddGroup("Large", users[1:]...).ID}
		r.start()
		before := len(r.tenant.Requests(simulator.Graph))
		r.tenant.AddMember("Large", users[0])
		r.pass(time.Hour)
		r.wantChanges(users[0] + " gained Large")
		// The one more asks for applications.
		if got, want := len(r.tenant.Requests(simulator.Graph))-before, (len(users)+998)/999+1; got != want {
			t.Errorf("a join took %d requests, want %d", got, want)
		}
	})
}

func TestRestartKeepsGroupsAndLosesNoChange(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		// The delta is read, and the listing that it calls for fails.
		end := r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, Path: "/members"})
		r.tenant.AddMember("Inner", eve)
		r.pass(2 * interval)
		r.wantLogged(1, "Cannot list")
		r.open()
		r.wantPeople("Team", ada, bob)
		end()
		before := r.listings()
		r.start()
		r.wantChanges(eve + " gained Inner")
		if n := r.listings() - before; n != 1 {
			t.Errorf("the restart took %d listings, want 1", n)
		}
	})
}

func TestStaleRepeatMakesNoChange(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.SetSwitches(simulator.Switches{DeltaLag: 10 * time.Minute})
		r.tenant.AddMember("Team", eve)
		r.pass(5 * time.Minute)
		r.tenant.RemoveMember("Team", eve)
		r.tenant.Inject(simulator.Fault{Kind: simulator.RepeatedChanges, API: simulator.Delta})
		r.start()
		r.pass(time.Hour)
		r.wantChanges()
		r.wantPeople("Team", ada, bob)
	})
}

func TestListingThatLagsBehindTheDeltaIsRepeated(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.lag(true)
		r.tenant.AddMember("Inner", eve)
		r.pass(2 * interval)
		r.wantChanges()
		r.lag(false)
		r.pass(2 * interval)
		r.wantChanges(eve + " gained Inner")
	})
}

func TestLostCursor(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.tenant.AddMember("Inner", eve)
		r.tenant.Inject(simulator.Fault{Kind: simulator.CursorGone, API: simulator.Delta, Times: 1})
		r.pass(interval)
		r.wantChanges(eve + " gained Inner")
		r.tenant.RemoveMember("Inner", eve)
		r.pass(interval)
		r.wantChanges(eve + " lost Inner")
		r.wantLogged(0, "WARN")
	})
}

func TestGroupsAreListedEachWindowWithoutTheDelta(t *testing.T) {
	simulate(t, func(r *rig) {
		end := r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Delta, Status: http.StatusNotFound})
		r.start()
		r.tenant.AddMember("Inner", eve)
		r.pass(time.Hour + interval)
		r.wantChanges(eve + " gained Inner")
		r.wantLogged(2, "Cannot read the directory's changes")
		if now := time.Now(); !poll.ReadSince(now, r.progress).Equal(now) {
			t.Error("findings wait for a delta that fails")
		}

		r.tenant.RemoveMember("Inner", eve) // before there is a cursor
		end()
		r.pass(interval)
		r.wantChanges(eve + " lost Inner")
	})
}

func TestDeletedUserLeavesWithoutAChange(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.AddMember("Team", bob)
		r.tenant.AddMember("Inner", eve)
		r.start()
		r.tenant.Quietly().DeleteUser(bob)
		r.pass(interval)
		r.wantPeople("Team", ada, eve)

		// A listing can come before the users' delta tells of a deletion.
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, Path: "users/delta"})
		r.tenant.Quietly().DeleteUser(eve)
		r.tenant.AddMember("Inner", ada)
		r.pass(interval + 10*time.Second)
		r.wantPeople("Inner", ada)
		r.wantChanges(ada + " gained Inner")
	})
}

func TestRestoredUserIsBackAtOnce(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.tenant.Quietly().DeleteUser(bob)
		r.pass(49 * time.Hour)
		r.lag(true)
		r.tenant.Quietly().RestoreUser(r.id[bob])
		r.pass(interval)
		r.lag(false)
		r.pass(2 * interval)
		r.wantPeople("Team", ada, bob)
		r.wantChanges(bob + " gained Inner")
	})
}

func TestRenamedMember(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.tenant.RenameUser(bob, "robert@contoso.com")
		r.pass(interval)
		r.open()
		r.wantPeople("Team", ada, "robert@contoso.com")
		r.wantChanges()
	})
}

func TestDeletedGroup(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.tenant.RemoveGroup("Team")
		r.pass(time.Hour)
		r.wantPeople("Team", ada, bob)
		r.pass(2 * time.Hour)
		r.wantPeople("Team")
		r.wantChanges()
		r.wantLogged(1, "no longer in the directory")
	})
}

func TestEmptyGroupThatWasMissedOnceHasNoNewBaseline(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.RemoveMember("Inner", bob)
		r.start()
		r.tenant.AddMember("Inner", eve)
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, Status: http.StatusNotFound, Path: "/members", Times: 1})
		r.pass(2 * interval)
		r.wantChanges(eve + " gained Inner")
	})
}

func TestChangeIsFoundAsSoonAsAnOutageEnds(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Graph})
		r.tenant.AddMember("Inner", eve)
		r.pass(interval) // The delta still tells of it.
		r.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Delta})
		r.pass(170 * time.Minute)
		r.wantPeople("Team", ada, bob)
		r.wantLogged(3, "WARN") // of that group and the two feeds
		r.tenant.ClearFaults()
		r.pass(interval + time.Second)
		r.wantChanges(eve + " gained Inner")
	})
}

func TestGroupThatIsNoLongerWantedIsForgottenAfterAWindow(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.watch(r.id["Inner"])
		r.pass(30 * time.Minute)
		r.start()
		r.pass(25 * time.Minute)
		r.wantPeople("Team", ada, bob)
		r.pass(10 * time.Minute)
		r.wantPeople("Team", "unknown")
		groups, members, err := r.store.Groups(r.Context())
		if r.must(err); len(groups) != 1 || len(members) != 1 {
			t.Errorf("still stored: %v, %v", groups, members)
		}
	})
}

func TestGroupThatCannotBeListedHoldsUpNothing(t *testing.T) {
	simulate(t, func(r *rig) {
		r.tenant.HideMembers("Inner")
		r.open()
		if !r.AwaitsListing(r.id["Team"]) {
			t.Error("a group that was never tried is not awaited")
		}
		r.start()
		r.tenant.AddMember("Team", eve)
		r.pass(2 * time.Hour)
		r.wantPeople("Team", "unknown")
		r.wantChanges(eve + " gained Team")
		r.wantLogged(1, "Member.Read.Hidden")
		if r.AwaitsListing(r.id["Team"]) {
			t.Error("a group that cannot be listed is awaited")
		}
	})
}

func TestTurningOffRemovesAll(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.Set(r.config("directory: {enabled: false}"))
		r.pass(time.Second)
		groups, members, err := r.store.Groups(r.Context())
		r.must(err)
		position, err := store.NewDoc[Position](r.store, "delta").Load()
		if r.must(err); r.Groups() != nil || len(groups)+len(members) > 0 || position != (Position{}) {
			t.Errorf("left: %v, %v, %v", groups, members, position)
		}

		r.tenant.AddMember("Team", eve)
		r.Set(r.config(""))
		r.pass(time.Second)
		r.wantPeople("Team", ada, bob, eve)
		r.wantChanges()
	})
}

// Whatever lags, fails or restarts, the changes are ones that the tenant had, and
// lead to its members.
func TestChangesAreTrueAndNoneIsLost(t *testing.T) {
	faults := []simulator.Fault{
		{Kind: simulator.RepeatedChanges, API: simulator.Delta},
		{Kind: simulator.EmptyPages, API: simulator.Delta},
		{Kind: simulator.CursorGone, API: simulator.Delta},
		{Kind: simulator.Fail, API: simulator.Delta},
		{Kind: simulator.CutBody, API: simulator.Delta},
		{Kind: simulator.Fail, API: simulator.Graph},
		{Kind: simulator.Fail, API: simulator.Graph, Status: http.StatusNotFound, Path: "/members"},
		{Kind: simulator.CutBody, API: simulator.Graph},
	}
	type step struct {
		Group, User string
		Fault       int // an index into faults; above them, a restart, and then none
		Wait        time.Duration
	}
	rapid.Check(t, func(rt *rapid.T) {
		lag := rapid.SampledFrom([]time.Duration{0, 10 * time.Minute}).Draw(rt, "lag")
		steps := rapid.SliceOfN(rapid.Custom(func(rt *rapid.T) step {
			return step{
				rapid.SampledFrom([]string{"Team", "Inner"}).Draw(rt, "group"), rapid.SampledFrom([]string{ada, bob, eve}).Draw(rt, "user"),
				rapid.IntRange(0, len(faults)+2).Draw(rt, "fault"), time.Duration(rapid.IntRange(1, 12).Draw(rt, "minutes")) * time.Minute,
			}
		}), 5, 25).Draw(rt, "steps")

		var wrong []string
		simulate(t, func(r *rig) {
			r.tenant.SetSwitches(simulator.Switches{DeltaLag: lag})
			r.start()
			truth := map[[2]string]bool{{"Team", ada}: true, {"Inner", bob}: true}
			told, acts := maps.Clone(truth), map[string][]time.Time{}
			for _, s := range steps {
				key := [2]string{s.Group, s.User}
				if truth[key] = !truth[key]; truth[key] {
					r.tenant.AddMember(s.Group, s.User)
				} else {
					r.tenant.RemoveMember(s.Group, s.User)
				}
				act := fmt.Sprint(s.User, " ", grant.DirectionOf(truth[key]), " ", s.Group)
				acts[act] = append(acts[act], time.Now())
				if s.Fault < len(faults) {
					r.tenant.Inject(faults[s.Fault])
				} else if s.Fault == len(faults) {
					r.start()
				}
				r.pass(s.Wait)
				r.tenant.ClearFaults()
			}
			r.pass(90 * time.Minute)
			for _, c := range r.newChanges() {
				key := [2]string{c.Group.Name, c.Principal.Name}
				happened := slices.ContainsFunc(acts[describe(c)], func(at time.Time) bool { return !at.Before(c.Earliest()) && !at.After(c.FoundAt) })
				if !happened || told[key] == (c.Direction == grant.Gained) {
					wrong = append(wrong, "false: "+describe(c))
				}
				told[key] = c.Direction == grant.Gained
			}
			for key, member := range truth {
				if _, served := r.Groups().Above(r.id[key[1]])[r.id[key[0]]]; told[key] != member || member && !served {
					wrong = append(wrong, fmt.Sprint("lost: ", key))
				}
			}
		})
		if wrong != nil {
			rt.Fatal(wrong)
		}
	})
}
