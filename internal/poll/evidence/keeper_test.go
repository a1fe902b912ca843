package evidence

import (
	"slices"
	"testing"
	"time"

	"github.com/prometheus/common/model"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

func TestEachUsefulEventIsLoggedOnce(t *testing.T) {
	const day = 24 * time.Hour
	for name, c := range map[string]struct{ horizon, retention, oldest time.Duration }{
		"by the oldest scan": {5 * time.Hour, 90 * day, 6*time.Hour + finding.Lookback},
		"by the retention":   {9 * day, 2 * day, 2 * day},
		"by 30 days":         {60 * day, 90 * day, 30 * day},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := store.Open(t.TempDir(), store.Options{Volatile: true})
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			now := time.Now()
			made := func(key string, kind grant.Kind, age time.Duration) finding.Evidence {
				return finding.Evidence{Key: key, Kind: kind, At: now.Add(-age), Targets: []string{"a", "b"}}
			}
			evidence := []finding.Evidence{
				made("old", grant.ShareKind, c.oldest+time.Minute), made("useful", grant.ShareKind, c.oldest-time.Minute),
				made("audit", grant.MembershipKind, time.Minute), made("new", grant.RoleKind, 0), made("new", grant.RoleKind, 0),
			}
			cfg := &config.Config{}
			cfg.Budget.Window, cfg.Changes.Retention = model.Duration(time.Hour), model.Duration(c.retention)

			var logged []finding.Evidence
			for range 2 { // as across a restart
				k := NewKeeper(Options{
					Store: s, Horizon: func() time.Time { return now.Add(-c.horizon) },
					Logged: func(events []finding.Evidence) { logged = append(logged, events...) },
				})
				k.Set(cfg)
				if err := k.Add(t.Context(), evidence); err != nil {
					t.Fatal(err)
				}
			}
			stored, err := s.Evidence(t.Context(), "b")
			if err != nil || !slices.Equal(keys(logged), []string{"useful", "new"}) || !slices.Equal(keys(stored), []string{"useful", "audit", "new"}) {
				t.Errorf("logged %q and stored %q: %v", keys(logged), keys(stored), err)
			}
		})
	}
}

func keys(evidence []finding.Evidence) (keys []string) {
	for _, e := range evidence {
		keys = append(keys, e.Key)
	}
	return keys
}
