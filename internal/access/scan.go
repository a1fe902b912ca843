package access

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

// Scan is the answer to one whole scan of a user.
type Scan struct {
	Holdings Holdings
	Scope    Scope
	// FullPages names the listings, out of Scope.Listings, that had a full page.
	// Paging is by offset, so their records may have slipped between pages.
	FullPages  []string
	Pages      int
	Trigger    string
	Start, End time.Time
	// FoundAt dates the changes, where they are stored well after End.
	FoundAt time.Time
	// Contradicted is the items on which the inventory denies a loss, which
	// therefore waits for a second scan.
	Contradicted map[Item]bool
}

// Known is what earlier scans have established about a user. Its zero value is
// a user who was never scanned.
type Known struct {
	Holdings Holdings
	Summary
}

// Summary is all that is known about a user beside their holdings.
type Summary struct {
	Scope Scope // of the last scan
	// ScanStart is the start of the last scan that left no doubt, since one that
	// did may have missed gains too. Until there is one, it is that of the first.
	ScanStart   time.Time
	LastSuccess time.Time // the end of the last scan
	Cost        int       // its pages
	Doubted     bool      // whether anything waits for a second scan
	// Unsettled says that the baseline of some types waits for a second scan:
	// all in Scope but those in Settled.
	Unsettled bool
	Settled   []string
	Totals    Totals
}

// ScanRecord is what the history keeps of a scan.
type ScanRecord struct {
	Start, End time.Time
	Scope      Scope
	Trigger    string
	Baseline   bool // in whole or in part, as is the second scan of a doubted baseline
	Doubted    bool // whether it left anything for a second scan
	// Adjusted is the items, sorted, whose holdings changed in a way that no
	// Change describes: by a baseline, a narrower scope, an item without
	// permissions, or an item whose type became known. For every other item,
	// undoing the scan's changes gives the permissions from before it.
	Adjusted []Item
}

// Apply returns what is known after a scan, the scan's record, and the changes
// that it proves, in a stable order. It modifies no argument.
//
// Only types that both scans list are compared: the rest is a baseline, or is
// dropped. Gains count at once, unless their record has no id. What a suspicious
// answer lacks is in doubt until the next scan: a loss counts if that scan shows
// it too, and what a baseline lacked is added to it with no change.
func Apply(known Known, scan Scan, privileged Privileged) (Known, ScanRecord, []Change) {
	d := newDiff(known, scan)
	d.addGains()
	d.addLosses()

	next := Known{d.next, Summary{
		Scope: scan.Scope, ScanStart: known.ScanStart, LastSuccess: scan.End, Cost: scan.Pages, Totals: known.Totals,
	}}
	next.Unsettled, next.Settled = d.listings.unsettled(known.Summary, scan.Scope)
	next.Doubted = next.Unsettled || next.Holdings.Doubted()
	if !next.Doubted || known.ScanStart.IsZero() {
		next.ScanStart = scan.Start
	}

	for i := range d.changes {
		c := &d.changes[i]
		c.Privileged, c.PreviousScan, c.FoundAt = privileged.Any(c.Permission), known.ScanStart, cmp.Or(scan.FoundAt, scan.End)
		next.Totals.Add(c.Kind)
	}
	slices.SortFunc(d.changes, func(a, b Change) int {
		return cmp.Or(a.Item.compare(b.Item), strings.Compare(a.Permission, b.Permission))
	})

	return next, ScanRecord{
		Start: scan.Start, End: scan.End, Scope: scan.Scope, Trigger: scan.Trigger,
		Baseline: d.baseline, Doubted: next.Doubted, Adjusted: slices.SortedFunc(maps.Keys(d.adjusted), Item.compare),
	}, d.changes
}

// listed reports whether the last scan listed a type, or all types for "".
func (s Summary) listed(itemType string) bool {
	return !s.ScanStart.IsZero() && s.Scope.Covers(itemType)
}

// settled reports whether a type, or all types for "", has a baseline beyond doubt.
func (s Summary) settled(itemType string) bool {
	return s.listed(itemType) && (!s.Unsettled || containsFold(s.Settled, itemType))
}
