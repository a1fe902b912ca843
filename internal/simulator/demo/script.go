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
	openingAt   = 8 * time.Second
	changeEvery = 20 * time.Second
	logLag      = 500 * time.Millisecond

	// Who acts in the opening of the script.
	admin = "engineer01@example.com"
	owner = "accountant02@example.com"

	// To whom it happens, beside EscalatedUser.
	grantedUser = "auditor20_example.org#EXT#@example.com"
	reducedUser = "engineer17@example.com"
	revokedUser = "seller11@example.com"
	joiningUser = "seller19@example.com"
)

// step is something that happens, a while after the step before.
type step struct {
	after time.Duration
	do    func()
}

// opening has a change of each kind, an act of each kind, and one 429.
func (s *stage) opening() []step {
	by := func(actor string) simulator.Actor { return s.tenant.By(actor, simulator.Logged(logLag)) }
	return []step{
		{0, func() { by(admin).SetRole(WatchedWorkspace, dataEng, simulator.Contributor) }},
		{0, func() { by(owner).Share(s.item[EscalatedItem], EscalatedUser, "Write") }},
		{time.Second, func() { by(owner).Share(s.item["Revenue overview"], grantedUser, "Read") }},
		{0, func() { by(admin).Unshare(s.item["Inventory nightly load"], reducedUser, "Write") }},
		{0, func() { by(admin).Unshare(s.item["Customer churn model"], revokedUser) }},
		{3 * time.Second, func() {
			s.tenant.Inject(simulator.Fault{API: simulator.Access, Kind: simulator.Throttle, Wait: time.Second, Times: 1})
		}},
		{3 * time.Second, func() { by(owner).PublishToWeb(s.item["Payroll overview"]) }},
		{3 * time.Second, func() { s.tenant.Quietly().AddMember(payrollTeam, joiningUser) }},
		{3 * time.Second, func() { by(admin).SetRole(WatchedWorkspace, deployer, simulator.Admin) }},
		{3 * time.Second, func() { by(owner).CreateItem("Revenue", "Report", "Next quarter") }}, // no finding
	}
}

// play plays the opening, then makes a change now and then.
func (s *stage) play(ctx context.Context) {
	wait := func(d time.Duration) bool { return clock.Sleep(ctx, d) == nil }
	for delay := openingAt; ; delay = time.Second {
		if !wait(delay) {
			return
		}
		if s.hasBaselines() {
			break
		}
	}
	for _, step := range s.opening() {
		if !wait(step.after) {
			return
		}
		step.do()
	}

	// The escalation stands, for whoever comes to look at it later.
	others := slices.DeleteFunc(s.tenant.UPNs(), func(upn string) bool { return upn == EscalatedUser })
	random := rand.New(rand.NewPCG(1, 1))
	for wait(changeEvery) {
		log := simulator.Logged(logLag)
		if random.IntN(6) == 0 {
			log = simulator.Unlogged // left for the rotation to find
		}
		s.tenant.EditAtRandom(others[random.IntN(len(others))], log)
	}
}

// hasBaselines reports whether the tenant has answered a sweep, and a scan of each
// user in the opening. What is done before those is no change.
func (s *stage) hasBaselines() bool {
	answered := func(api simulator.API, user string) bool {
		return slices.ContainsFunc(s.tenant.Requests(api), func(r simulator.Request) bool { return r.Status == http.StatusOK && r.User == user })
	}
	return answered(simulator.ScanResult, "") && !slices.ContainsFunc(
		[]string{EscalatedUser, grantedUser, reducedUser, revokedUser},
		func(user string) bool { return !answered(simulator.Access, user) })
}
