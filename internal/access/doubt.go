package access

import (
	"slices"
	"strings"
)

// Doubt is what one suspicious answer lacked of a holding, and no second scan
// has settled.
type Doubt struct {
	Missing []string // known permissions that it lacked
	// Unseen is the gaps in the record with which the item first came, and
	// Baseline whether that was in a baseline.
	Unseen   Gaps
	Baseline bool
}

// Gaps is a set of the lists of permissions that a record left out. The values
// are stored.
type Gaps uint8

// The two lists of a record.
const (
	NoPermissions           Gaps = 1
	NoAdditionalPermissions Gaps = 2
)

// hide reports whether the permission belongs in a list that was left out.
func (g Gaps) hide(permission string) bool {
	if containsFold([]string{"Execute", "Explore", "Read", "Reshare", "Write"}, permission) {
		return g&NoPermissions != 0
	}
	return g&NoAdditionalPermissions != 0
}

// sections are the types that an unfiltered listing sends on pages of their
// own. All other types share section 0.
var sections = map[string]int{
	"datamart": 1, "report": 2, "paginatedreport": 2, "dashboard": 3, "semanticmodel": 4, "app": 5, "dataflow": 6,
}

func sectionOf(itemType string) int { return sections[strings.ToLower(itemType)] }

// listing sets one listing of a scan against the known holdings.
type listing struct {
	fullPage   bool
	listed     int  // items in the answer
	held, lost int  // known items, and those of them that the answer lacks
	lostAnew   bool // whether the last scan still showed one of those
	sections   [7]struct{ listed, held int }
}

func (l *listing) losesMost() bool { return 2*l.lost > l.held }

// suspicious reports whether a loss of this type needs a second scan. To lose
// a section's only item is ordinary.
func (l *listing) suspicious(itemType string) bool {
	section := l.sections[sectionOf(itemType)]
	return l.fullPage || l.losesMost() || section.listed == 0 && section.held > 1
}

// needsSecond reports whether the listing leaves its baseline in doubt. Two like
// answers settle one, so a later answer does only if it is suspicious in a new way.
func (l *listing) needsSecond(first bool) bool {
	if first {
		return l.listed == 0 || l.fullPage || l.losesMost()
	}
	return l.losesMost() && l.lostAnew || l.fullPage && l.held == 0 && l.listed > 0
}

// listings is a scan's listings, by their filter in lower case.
type listings map[string]*listing

func newListings(known Holdings, scan Scan) listings {
	all := listings{}
	for _, filter := range scan.Scope.Listings() {
		all[strings.ToLower(filter)] = &listing{fullPage: containsFold(scan.FullPages, filter)}
	}
	for item := range scan.Holdings {
		if l := all.of(item.Type); l != nil {
			l.listed++
			l.sections[sectionOf(item.Type)].listed++
		}
	}
	for item, old := range known {
		if l := all.of(item.Type); l != nil {
			l.held++
			l.sections[sectionOf(item.Type)].held++
			if _, ok := scan.Holdings[item]; !ok {
				l.lost++
				l.lostAnew = l.lostAnew || len(old.doubt().Missing) < len(old.Permissions)
			}
		}
	}
	return all
}

// of returns the listing that covers a type, or nil.
func (all listings) of(itemType string) *listing {
	if unfiltered := all[""]; unfiltered != nil {
		return unfiltered
	}
	return all[strings.ToLower(itemType)]
}

// unsettled returns Summary.Unsettled and Summary.Settled as they are after the scan.
//
// An empty section casts no doubt on a baseline: nearly every user has one, so
// all would be scanned twice, and their gains in between would be lost.
func (all listings) unsettled(known Summary, scope Scope) (unsettled bool, settled []string) {
	for _, filter := range scope.Listings() {
		switch {
		case known.settled(filter) || !all.of(filter).needsSecond(!known.listed(filter)):
			settled = append(settled, filter)
		case filter == "":
			// Widened to all types: those from before keep their baseline.
			before := slices.Concat(known.Scope, known.Settled)
			return true, slices.DeleteFunc(before, func(itemType string) bool { return !known.settled(itemType) })
		default:
			unsettled = true
		}
	}
	if !unsettled {
		return false, nil
	}
	return true, settled
}
