package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestLongTextFailsNoScrape(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("売", 70)
	s := newSite(t, simulator.Options{Seed: 1, Users: 1, Packed: true})
	user := s.tenant.UPNs()[0]
	s.configure(quickly + fmt.Sprintf(`
watch:
  - {name: %[1]s1, users: [%[2]s]}
  - {name: %[1]s2, users: [%[1]s1@example.com, %[1]s2@example.com]}`, long, user))
	e := s.start()
	p := startPrometheus(t, e.address, "")
	e.waitBaselines(1)
	for _, end := range []string{"1", "2"} {
		s.tenant.Grant(user, s.tenant.AddItem(long, long+end).ID, simulator.Unlogged, long)
	}

	p.waitQuery(`count(fabric_user_permission_change_timestamp_seconds{item_name=~"売+…"}) == 2`)
	for query, want := range map[string]float64{
		`count(fabric_user_info)`: 3,
		`count(fabric_user_info and on (watchlist) fabric_watchlist_scan_interval_seconds)`: 3,
		`count(fabric_watchlist_unresolved_groups)`:                                         2,
	} {
		if got := p.query(query).sum(); got != want {
			t.Errorf("%s is %v, want %v", query, got, want)
		}
	}
}
