package hints

import (
	"maps"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
)

// pool names the effects that make one hint: those on one group, or those on
// single users that came from one source in one way. A hint about many is served
// late, so a sweep that finds hundreds of shares does not hold up a logged one.
type pool struct {
	source grant.Source
	way    access.Way
	group  string
}

// unseen returns hints for the users whose last scan does not show an effect on
// them. It has one user's holdings in memory at a time.
func unseen(effects []effect, poller Poller) ([]poll.Hint, error) {
	byUser := map[string][]*effect{}
	for i, e := range effects {
		for _, name := range e.users {
			byUser[name] = append(byUser[name], &effects[i])
		}
	}
	var hints []poll.Hint
	pools := map[pool]int{} // into hints
	for _, name := range slices.Sorted(maps.Keys(byUser)) {
		holdings, types, err := poller.Holdings(name)
		if err != nil {
			return nil, err
		}
		byID := holdings.ByID()
		for _, e := range byUser[name] {
			if e.shown(byID, types) {
				continue
			}
			key := pool{source: e.Source, way: e.way}
			if e.Principal.Type == grant.Group {
				key.group = e.Principal.ID
			}
			if _, ok := pools[key]; !ok {
				// What a sweep finds may be an hour old, and can wait for a fresh event.
				pools[key], hints = len(hints), append(hints, poll.Hint{Way: e.way, Yields: e.Source == grant.FromSweep})
			}
			hint := &hints[pools[key]]
			hint.At = clock.Later(hint.At, e.FoundAt)
			if n := len(hint.Users); n == 0 || hint.Users[n-1] != name {
				hint.Users = append(hint.Users, name)
			}
		}
	}
	return hints, nil
}
