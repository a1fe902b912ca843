package exporter

import (
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

const board = "watch: [{name: board, groups: [Board]}]\n"

// oneGroup returns a world, not yet started, whose tenant has the group Board
// and gives tokens that outlast the test.
func oneGroup(t *testing.T, yaml string) *world {
	tenant := simulator.New(simulator.Options{Users: 1, ItemsPerUser: 1, Limit: simulator.Unlimited, TokenLifetime: 24 * time.Hour})
	tenant.AddGroup("Board", tenant.UPNs()[0])
	return newWorld(t, tenant, yaml)
}

func TestConsentTakesEffectWithoutARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := oneGroup(t, noActivityLog+board)
		consent := w.tenant.Inject(simulator.Fault{Kind: simulator.NoConsent})
		w.start().pass(10 * time.Minute)
		w.wantMetric(`fabric_watchlist_users{watchlist="board"} 0`)
		consent()
		w.pass(20 * time.Minute)
		w.wantMetric(`fabric_watchlist_users{watchlist="board"} 1`)
	})
}

func TestARefusalRenewsTheTokenTwelveTimesInAWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const yaml = noActivityLog + "directory: {interval: 1m}\n" + board
		w := oneGroup(t, yaml)
		w.tenant.Inject(simulator.Fault{Kind: simulator.NotAllowed, API: simulator.Graph})
		w.start().pass(time.Hour)
		for _, window := range []time.Duration{time.Hour, 4 * time.Hour} {
			w.reload(yaml + "budget: {window: " + window.String() + "}\n")
			before := len(w.tenant.Requests(simulator.SignIn))
			w.pass(window)
			if got := len(w.tenant.Requests(simulator.SignIn)) - before; got < 10 || got > 12 {
				t.Errorf("signed in %d times in a window of %s", got, window)
			}
		}
	})
}

func TestTheLogGivesAdvice(t *testing.T) {
	inject := func(f simulator.Fault) func(*simulator.Tenant) { return func(t *simulator.Tenant) { t.Inject(f) } }
	inbound := func(api simulator.API) func(*simulator.Tenant) {
		return inject(simulator.Fault{Kind: simulator.NotAllowed, API: api, Status: 403, Code: "RequestDeniedByInboundPolicy"})
	}
	for _, tt := range []struct {
		name        string
		spoil       func(*simulator.Tenant)
		want, never string // want matches exactly one line
	}{
		{"scans, inbound policy", inbound(simulator.Access), `access API is failing.* advice.cause=.*Private Link.* advice.fix=`, "identity"},
		{"scans, tenant setting", inject(simulator.Fault{Kind: simulator.NotAllowed, API: simulator.Access}), `access API is failing.*read-only admin APIs.*15 minutes`, "Private Link"},
		{"one unknown user", inject(simulator.Fault{Kind: simulator.InvalidPrincipal, Times: 1}), `Scan failed.* advice.fix=.*not a mail alias`, "is failing"},
		{"log, inbound policy", inbound(simulator.Activity), `Cannot read the activity log.* advice.cause=.*Private Link.* advice.fix=`, "tenant setting"},
		{"no consent", inject(simulator.Fault{Kind: simulator.NoConsent}), `Cannot resolve a group.*GroupMember.Read.All.*managed identity`, "Hidden"},
		{"bare ids", inject(simulator.Fault{Kind: simulator.BareIDs}), `User.Read.All.*managed identity`, "GroupMember"},
		{"hidden membership", func(t *simulator.Tenant) { t.HideMembers("Board") }, `Cannot resolve a group.*Member.Read.Hidden`, "GroupMember"},
		{"expired secret", inject(simulator.Fault{Kind: simulator.ExpiredSecret}), `Cannot resolve a group.*secret has expired`, "GroupMember"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := oneGroup(t, board)
				tt.spoil(w.tenant)
				w.start().pass(time.Hour)
				if log := w.log.take(); len(regexp.MustCompile(tt.want).FindAllString(log, -1)) != 1 || strings.Contains(log, tt.never) {
					t.Errorf("want one line with %q, and none with %q:\n%s", tt.want, tt.never, log)
				}
			})
		})
	}
}
