package hints

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
)

// Package exporter tests which grants are hints, against the simulator.

// holders is a Poller that has holdings, by user.
type holders map[string]access.Holdings

func (h holders) Holdings(name string) (access.Holdings, access.Scope, error) {
	return h[name], nil, nil
}
func (holders) Hint([]poll.Hint) error { return nil }

func TestSharesOfOneSweepAreOneHint(t *testing.T) {
	report := access.Item{ID: "r", Type: "Report"}
	gain := func(second int64, source grant.Source, way access.Way, group string, users ...string) effect {
		c := grant.Change{Source: source, Direction: grant.Gained, FoundAt: time.Unix(second, 0)}
		if group != "" {
			c.Principal = grant.Principal{ID: group, Type: grant.Group}
		}
		return effect{c, way, users, []changedItem{{report, []string{"Read"}}}}
	}
	got, err := unseen([]effect{
		gain(2, grant.FromSweep, access.ByShare, "", "ada"),
		gain(1, grant.FromSweep, access.ByShare, "", "ada"),
		gain(1, grant.FromSweep, access.ByShare, "", "bob"),
		gain(3, grant.FromSweep, access.ByGroup, "team", "bob", "eve", "zoe"),
		gain(4, grant.FromDirectory, access.ByGroup, "", "eve"),
	}, holders{"zoe": {report: {Permissions: []string{"Read"}}}})
	want := []poll.Hint{
		{At: time.Unix(2, 0), Way: access.ByShare, Users: []string{"ada", "bob"}, Yields: true},
		{At: time.Unix(3, 0), Way: access.ByGroup, Users: []string{"bob", "eve"}, Yields: true},
		{At: time.Unix(4, 0), Way: access.ByGroup, Users: []string{"eve"}},
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v; hints (-want +got):\n%s", err, diff)
	}
}
