// Package access is the pure core of the exporter: what a user holds, and what
// changed between two scans. It does no I/O.
//
// [Apply] is the way in. A scan has one listing for each watched type, or one for
// all, and each is judged alone. These wait for a second scan:
//
//   - what a listing lacks, if it is empty, has lost more than half of its items,
//     or had a full page;
//   - the loss of two or more items of a section that is empty;
//   - what a record lacks, if it has no permission or leaves out one of its lists;
//   - what a record without an id gains or loses and, if it is new, the losses of its type;
//   - a loss that the inventory contradicts.
package access

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Item identifies a Fabric item. Its name plays no part.
type Item struct {
	ID   string
	Type string
}

func (i Item) compare(other Item) int {
	return cmp.Or(strings.Compare(i.Type, other.Type), strings.Compare(i.ID, other.ID))
}

// Holding is one user's access to one item.
type Holding struct {
	Name        string
	Permissions []string // sorted, each once
	Doubt       *Doubt   // nil unless it waits for a second scan
	Gaps        Gaps     // only in a Scan
}

func (h Holding) doubt() Doubt {
	if h.Doubt == nil {
		return Doubt{}
	}
	return *h.Doubt
}

// Holdings is everything that one user can access.
type Holdings map[Item]Holding

// Doubted reports whether any holding waits for a second scan.
func (h Holdings) Doubted() bool {
	for _, holding := range h {
		if holding.Doubt != nil {
			return true
		}
	}
	return false
}

// Scope is the item types that a scan lists. An empty Scope is all types.
type Scope []string

// Covers reports whether a scan with this scope lists items of the type.
func (s Scope) Covers(itemType string) bool {
	return len(s) == 0 || containsFold(s, itemType)
}

// Listings returns the type filter of each listing that a scan asks for, where
// "" is no filter.
func (s Scope) Listings() []string {
	if len(s) == 0 {
		return []string{""}
	}
	return s
}

// Privileged is the permissions that count as a privilege, in any letter case.
type Privileged []string

// Any reports whether one of the permissions is privileged.
func (p Privileged) Any(permissions ...string) bool {
	return slices.ContainsFunc(permissions, func(name string) bool { return containsFold(p, name) })
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

// Count is how many items of one type a user holds with exactly these
// permissions. Every gauge follows from a user's counts, whichever permissions
// are privileged, so the items themselves need not be read again.
type Count struct {
	Type        string   `json:"type"`
	Permissions []string `json:"permissions"`
	Items       int      `json:"items"`
}

// Counts sums up the holdings, sorted by type.
func (h Holdings) Counts() []Count {
	byKey := map[string]Count{}
	for item, holding := range h {
		key := item.Type + "\x00" + strings.Join(holding.Permissions, "\x00")
		byKey[key] = Count{item.Type, holding.Permissions, byKey[key].Items + 1}
	}
	counts := make([]Count, 0, len(byKey))
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		counts = append(counts, byKey[key])
	}
	return counts
}
