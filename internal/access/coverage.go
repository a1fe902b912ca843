package access

import "github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"

// Way is how a grant reaches a user. Microsoft does not document which ways List
// Access Entities covers, so each tenant's scans have to show it.
type Way string

// The ways. The first two are a user's own grants.
const (
	ByRole  Way = "role"
	ByShare Way = "share"
	ByGroup Way = "group"
)

// Ways returns every way.
func Ways() []Way { return []Way{ByRole, ByShare, ByGroup} }

// WayOf returns the way of a role or a share. It is "" for one of an app or of
// the whole organization.
func WayOf(h grant.Held) Way {
	switch {
	case h.Principal.Type == grant.Organization || h.Item.App != "":
		return ""
	case h.Principal.Type == grant.Group:
		return ByGroup
	case h.Role != grant.NoRole:
		return ByRole
	}
	return ByShare
}

// Sample counts the items that are reached in one way only, and those of them
// that a scan lists. Its JSON form is part of the storage format.
type Sample struct {
	Way    Way `json:"way"`
	Items  int `json:"items"`
	Listed int `json:"listed"`
	Users  int `json:"-"` // in a Coverage
}

// Samples sets a scan against the grants that reach its user. items has the items
// of each workspace in which those include a role.
func Samples(scan Scan, held []grant.Held, items map[string][]Item) []Sample {
	only := map[string]Way{} // by item id; "" for several
	for _, h := range held {
		reached := items[h.Workspace.ID]
		if h.Role == grant.NoRole {
			reached = Opened(h.Item)
		}
		for _, item := range reached {
			if way, again := only[item.ID]; again && way != WayOf(h) {
				only[item.ID] = ""
			} else if scan.Scope.Covers(item.Type) {
				only[item.ID] = WayOf(h)
			}
		}
	}
	listed := scan.Holdings.ByID()
	var samples []Sample
	for _, way := range Ways() {
		s := Sample{Way: way}
		for id := range only {
			if only[id] != way {
				continue
			}
			s.Items++
			if _, ok := listed[id]; ok {
				s.Listed++
			}
		}
		if s.Items > 0 {
			samples = append(samples, s)
		}
	}
	return samples
}

// Opened returns the items that a scan lists for a share of an item: itself or,
// for a copy of a report, the report and the app that holds the copy.
func Opened(item grant.Item) []Item {
	switch {
	case item.App == "":
		return []Item{{item.ID, item.Type}}
	case item.Original == "":
		return []Item{{item.App, "App"}}
	}
	return []Item{{item.App, "App"}, {item.Original, item.Type}}
}

// ByID returns the permissions by item id, on which scans and sweeps agree.
func (h Holdings) ByID() map[string][]string {
	byID := make(map[string][]string, len(h))
	for item, holding := range h {
		byID[item.ID] = holding.Permissions
	}
	return byID
}

// Coverage sums the samples of many users.
type Coverage map[Way]Sample

// Add counts one user's samples.
func (c Coverage) Add(samples []Sample) {
	for _, s := range samples {
		sum := c[s.Way]
		c[s.Way] = Sample{Way: s.Way, Items: sum.Items + s.Items, Listed: sum.Listed + s.Listed, Users: sum.Users + 1}
	}
}

// Ratio returns the part that scans list of the items that are reached in one way only.
func (c Coverage) Ratio(way Way) (ratio float64, known bool) {
	s := c[way]
	return float64(s.Listed) / float64(max(s.Items, 1)), s.Items > 0
}

// Unlisted reports whether there are enough samples to say that scans do not
// list a way. A few items are listed even then, for grants that no sweep shows.
func (c Coverage) Unlisted(way Way) bool {
	const minUsers, minItems, maxRatio = 3, 20, 0.05
	ratio, _ := c.Ratio(way)
	return c[way].Users >= minUsers && c[way].Items >= minItems && ratio < maxRatio
}
