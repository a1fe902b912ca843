package users

import (
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

func TestWhoseHoldingsGoOn(t *testing.T) {
	then := time.Unix(1e9, 0)
	for name, tc := range map[string]struct {
		older, fresher store.User
		wantOlder      bool
	}{
		"the fresher is only a baseline": {store.User{Summary: access.Summary{LastSuccess: then}}, store.User{}, true},
		"the older has more types":       {store.User{Summary: access.Summary{LastSuccess: then}}, store.User{Summary: access.Summary{Scope: access.Scope{"Report"}}}, true},
		"the fresher has a change":       {store.User{Summary: access.Summary{LastSuccess: then}}, store.User{Summary: access.Summary{Totals: access.Totals{Reduced: 1}}}, false},
		"the older was never scanned":    {store.User{}, store.User{}, false},
		"the older has left":             {store.User{LeftAt: then, Summary: access.Summary{LastSuccess: then}}, store.User{}, false},
		"the older has fewer types":      {store.User{Summary: access.Summary{LastSuccess: then, Scope: access.Scope{"Report"}}}, store.User{}, false},
	} {
		tc.fresher.LastSuccess = then.Add(time.Minute)
		if older, fresher := supersedes(tc.older, tc.fresher), supersedes(tc.fresher, tc.older); older != tc.wantOlder || fresher == older {
			t.Errorf("%s: the older wins: %t, the fresher: %t; want %t and %t", name, older, fresher, tc.wantOlder, !tc.wantOlder)
		}
	}
}
