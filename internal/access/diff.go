package access

import (
	"cmp"
	"maps"
	"slices"
)

// diff compares a scan with the known holdings, item by item.
type diff struct {
	known        Known
	scanned      Holdings
	listings     listings
	contradicted map[Item]bool // see Scan

	next     Holdings
	changes  []Change
	baseline bool          // see ScanRecord
	adjusted map[Item]bool // see ScanRecord
}

func newDiff(known Known, scan Scan) *diff {
	d := &diff{known: known, contradicted: scan.Contradicted, next: make(Holdings, len(scan.Holdings)), adjusted: map[Item]bool{}}
	d.known.Holdings, scan.Holdings = retype(known.Holdings, scan.Holdings), retype(scan.Holdings, known.Holdings)
	for item := range d.known.Holdings {
		if _, same := known.Holdings[item]; !same {
			d.adjusted[Item{item.ID, unknownType}], d.adjusted[item] = true, true
		}
	}
	d.scanned, d.listings = scan.Holdings, newListings(d.known.Holdings, scan)
	d.baseline = slices.ContainsFunc(scan.Scope.Listings(), func(filter string) bool { return !known.settled(filter) })
	return d
}

func (d *diff) record(item Item, permission string, kind Kind) {
	d.changes = append(d.changes, Change{Item: item, ItemName: d.name(item), Permission: permission, Kind: kind})
}

func (d *diff) name(item Item) string {
	return cmp.Or(d.scanned[item].Name, d.known.Holdings[item].Name)
}

// addGains takes over every item that the scan lists.
func (d *diff) addGains() {
	for item, listed := range d.scanned {
		if d.listings.of(item.Type) == nil {
			continue
		}
		old, had := d.known.Holdings[item]
		now, doubt := Holding{Name: d.name(item), Permissions: listed.Permissions}, old.doubt()
		baseline := !had && !d.known.settled(item.Type)
		if !had && listed.Gaps != 0 {
			now.Doubt = &Doubt{Unseen: listed.Gaps, Baseline: baseline}
		}
		// A record without an id may be a known item's, so what it adds waits for a second scan.
		if gained := without(now.Permissions, old.Permissions); item.ID == zeroID && !baseline && old.Doubt == nil && gained != nil {
			now.Permissions, now.Doubt = without(now.Permissions, gained), cmp.Or(now.Doubt, &Doubt{})
		}
		d.next[item] = now
		d.baseline = d.baseline || doubt.Baseline
		// No change tells of an item without permissions.
		if wasBare, isBare := had && len(old.Permissions) == 0, len(now.Permissions) == 0; !had && isBare || wasBare && !isBare {
			d.adjusted[item] = true
		}

		for _, permission := range without(now.Permissions, old.Permissions) {
			switch unseen := doubt.Unseen.hide(permission); {
			case baseline || unseen && doubt.Baseline:
				d.adjusted[item] = true
			case len(old.Permissions) == 0 || unseen:
				d.record(item, permission, Granted)
			default:
				d.record(item, permission, Escalated)
			}
		}
	}
}

// addLosses records what the scan lacks, or keeps it in doubt.
func (d *diff) addLosses() {
	for item, old := range d.known.Holdings {
		listing := d.listings.of(item.Type)
		if listing == nil {
			d.adjusted[item] = true
			continue
		}
		now, has := d.next[item]
		lost := without(old.Permissions, now.Permissions)
		if has && len(lost) == 0 {
			continue
		}

		suspicious, gaps := listing.suspicious(item.Type) || d.contradicted[item] || d.mayLackID(item), d.scanned[item].Gaps
		doubtful := slices.DeleteFunc(without(lost, old.doubt().Missing), func(permission string) bool {
			return !suspicious && !gaps.hide(permission)
		})
		// An item without permissions can only be doubted as a whole.
		if len(doubtful) > 0 || suspicious && len(lost) == 0 && old.Doubt == nil {
			doubt := Doubt{Missing: doubtful}
			if !has {
				doubt.Unseen, doubt.Baseline = old.doubt().Unseen, old.doubt().Baseline
			}
			d.next[item] = Holding{Name: d.name(item), Permissions: slices.Sorted(slices.Values(slices.Concat(now.Permissions, doubtful))), Doubt: &doubt}
			lost, has = without(lost, doubtful), true
		}

		kind := Revoked
		if has {
			kind = Reduced
		} else if len(lost) == 0 {
			d.adjusted[item] = true
		}
		for _, permission := range lost {
			d.record(item, permission, kind)
		}
	}
}

// mayLackID reports whether an item has no id, or may be the one of its type
// that newly came without.
func (d *diff) mayLackID(item Item) bool {
	_, listed := d.scanned[Item{zeroID, item.Type}]
	_, known := d.known.Holdings[Item{zeroID, item.Type}]
	return item.ID == zeroID || listed && !known
}

// retype returns h with a type for each item that came without one, where other
// has just one item of that id that h lacks.
func retype(h, other Holdings) Holdings {
	types := map[string][]string{} // by id
	for item := range h {
		if item.Type == unknownType && item.ID != zeroID {
			types[item.ID] = nil
		}
	}
	if len(types) == 0 {
		return h
	}
	for item := range other {
		_, wanted := types[item.ID]
		if _, listed := h[item]; wanted && !listed {
			types[item.ID] = append(types[item.ID], item.Type)
		}
	}
	h = maps.Clone(h)
	for id, candidates := range types {
		untyped := Item{id, unknownType}
		if _, both := other[untyped]; !both && len(candidates) == 1 {
			h[Item{id, candidates[0]}] = h[untyped]
			delete(h, untyped)
		}
	}
	return h
}

// without returns the elements of a that are not in b.
func without(a, b []string) []string {
	var rest []string
	for _, s := range a {
		if !slices.Contains(b, s) {
			rest = append(rest, s)
		}
	}
	return rest
}
