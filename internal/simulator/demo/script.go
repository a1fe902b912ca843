package demo

import (
	"context"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

const (
	escalationAt = 8 * time.Second
	changeEvery  = 20 * time.Second
	logLag       = 500 * time.Millisecond

	// The others in the opening of the script.
	grantedUser = "auditor20_example.org#EXT#@example.com"
	reducedUser = "engineer17@example.com"
	revokedUser = "seller11@example.com"
)

// play makes one change of each kind and one 429, then a change now and then.
func (s *stage) play(ctx context.Context) {
	t, logged := s.tenant, simulator.Logged(logLag)
	wait := func(d time.Duration) bool { return clock.Sleep(ctx, d) == nil }

	// A change before a user's baseline would be no change.
	for delay := escalationAt; ; delay = time.Second {
		if !wait(delay) {
			return
		}
		if s.listed(EscalatedUser, grantedUser, reducedUser, revokedUser) {
			break
		}
	}
	t.Grant(EscalatedUser, s.item[EscalatedItem], logged, "Write")
	if !wait(time.Second) {
		return
	}
	t.Grant(grantedUser, s.item["Revenue overview"], logged, "Read", "Reshare")
	t.Revoke(reducedUser, s.item["Inventory nightly load"], simulator.Log{Shape: simulator.FolderAccess, Lag: logLag}, "Write")
	t.Revoke(revokedUser, s.item["Customer churn model"], simulator.Log{Shape: simulator.WorkspaceAccess, Lag: logLag})
	if !wait(3 * time.Second) {
		return
	}
	t.Inject(simulator.Fault{API: simulator.Access, Kind: simulator.Throttle, Wait: time.Second, Times: 1})

	// The escalation stands, for whoever comes to look at it later.
	others := slices.DeleteFunc(t.UPNs(), func(upn string) bool { return upn == EscalatedUser })
	random := rand.New(rand.NewPCG(1, 1))
	for wait(changeEvery) {
		log := logged
		if random.IntN(6) == 0 {
			log = simulator.Unlogged // left for the rotation to find
		}
		t.EditAtRandom(others[random.IntN(len(others))], log)
	}
}

// listed reports whether the tenant has answered a listing of each user.
func (s *stage) listed(users ...string) bool {
	for _, r := range s.tenant.Requests(simulator.Access) {
		if r.Status == http.StatusOK {
			users = slices.DeleteFunc(users, func(upn string) bool { return upn == r.User })
		}
	}
	return len(users) == 0
}
