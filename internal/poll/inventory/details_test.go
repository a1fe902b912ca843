package inventory

import (
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestASweptShareOfADataItemIsFollowedUp(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.act.Share(f.lake.ID, gus, "Read", "ReadAll")
		f.start(5 * time.Minute)
		want(f, "calls for a baseline", f.requests(simulator.ItemUsers), 0)

		// What gus has had all along is no news, though no call has shown it.
		f.act.Share(f.lake.ID, gus, "Reshare")
		f.act.Share(f.lake.ID, bob, "Read", "ReadAll")
		f.act.Share(f.sales.ID, bob, "Read")
		f.pass(time.Hour)
		want(f, "calls", f.requests(simulator.ItemUsers), 1)
		f.wantChanges(bob+" gained Read on Finance/Sales", bob+" gained Read on Finance/Lake", gus+" gained Reshare on Finance/Lake",
			bob+" gained ReadAll on Finance/Lake")
		guest, err := f.opts.Store.FindPrincipal(f.t.Context(), gus)
		f.check(err)
		want(f, "type", guest.Type, grant.Guest)

		f.act.Unshare(f.lake.ID, bob)
		f.pass(time.Hour)
		f.wantChanges(bob+" lost Read on Finance/Lake", bob+" lost ReadAll on Finance/Lake")
	})
}

func TestALoggedShareIsFollowedUpWithoutHidingAnother(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.act.Share(f.lake.ID, bob, "Read")
		f.start(5 * time.Minute)
		f.act.Share(f.lake.ID, bob, "ReadAll")
		f.act.Share(f.lake.ID, gus, "Read", "ReadAll")
		f.Logged([]finding.Evidence{{At: time.Now(), Kind: grant.ShareKind, Targets: []string{f.lake.ID, f.sales.ID}, Names: []string{bob}}})
		f.pass(5 * time.Minute)
		f.wantChanges(bob+" gained ReadAll on Finance/Lake", gus+" gained Read on Finance/Lake", gus+" gained ReadAll on Finance/Lake")
		want(f, "calls", f.requests(simulator.ItemUsers), 2)
	})
}

func TestDetailsOutlastAnOutageAndARestart(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.start(5 * time.Minute)
		f.tenant.Inject(simulator.Fault{Kind: simulator.Throttle, API: simulator.ItemUsers, Wait: 10 * time.Minute, Times: 1})
		f.tenant.Inject(simulator.Fault{API: simulator.ItemUsers})
		f.act.Share(f.lake.ID, bob, "Read", "ReadAll")
		f.pass(time.Hour)
		want(f, "awaits", [2]bool{f.AwaitsDetails(f.lake.ID), f.AwaitsDetails(f.sales.ID)}, [2]bool{true, false})
		f.pass(time.Hour)
		want(f, "awaits", f.AwaitsDetails(f.lake.ID), false)
		want(f, "down", f.down(), []microsoft.Name{microsoft.ItemAccess})

		f.tenant.ClearFaults()
		f.start(2 * time.Hour)
		f.wantChanges(bob+" gained Read on Finance/Lake", bob+" gained ReadAll on Finance/Lake")
	})
}
