package snapshot

import (
	"cmp"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// Each listed change is a series with a label that users choose, so their
// number is capped. The counts stay exact.
const (
	maxListedPerUser = 25
	maxListed        = 5000
)

// recent is one user's recent changes, oldest first.
type recent []batch

// batch is the changes that one scan found. They expire together, so those
// beyond the cap could never be listed and are only counted.
type batch struct {
	at                time.Time
	privileged, other access.Totals
	top               []*collector.Change
}

func (r recent) add(changes []access.Change) recent {
	for _, c := range changes {
		if len(r) == 0 || !r[len(r)-1].at.Equal(c.FoundAt) {
			r = append(r, batch{at: c.FoundAt})
		}
		r[len(r)-1].add(c)
	}
	return r
}

func (b *batch) add(c access.Change) {
	if c.Privileged {
		b.privileged.Add(c.Kind)
	} else {
		b.other.Add(c.Kind)
	}
	listed := &collector.Change{
		Type: c.Item.Type, ItemID: c.Item.ID, ItemName: c.ItemName, Permission: c.Permission,
		Kind: string(c.Kind), Privileged: c.Privileged, FoundAt: c.FoundAt,
	}
	if i, _ := slices.BinarySearchFunc(b.top, listed, byImportance); i < maxListedPerUser {
		b.top = slices.Insert(b.top[:min(len(b.top), maxListedPerUser-1)], i, listed)
	}
}

func (r recent) counts() (privileged, other collector.ChangeCounts) {
	add := func(sum *collector.ChangeCounts, t access.Totals) {
		sum.Granted += t.Granted
		sum.Escalated += t.Escalated
		sum.Reduced += t.Reduced
		sum.Revoked += t.Revoked
	}
	for _, b := range r {
		add(&privileged, b.privileged)
		add(&other, b.other)
	}
	return privileged, other
}

// top returns the user's most important changes. One that happened twice is
// one series, with the later time.
func (r recent) top() []*collector.Change {
	var all []*collector.Change
	for _, b := range r {
		all = append(all, b.top...)
	}
	slices.SortFunc(all, byImportance)
	seen := map[collector.Change]bool{}
	all = slices.DeleteFunc(all, func(c *collector.Change) bool {
		series := *c
		series.FoundAt = time.Time{}
		again := seen[series]
		seen[series] = true
		return again
	})
	return all[:min(len(all), maxListedPerUser)]
}

// byImportance puts privileged escalations first, since a few new items bring
// dozens of grants. Then come privileged grants, and then the newest. The order
// is total, so that the same series are served after a restart.
func byImportance(a, b *collector.Change) int {
	first := func(a, b bool) int {
		switch {
		case a == b:
			return 0
		case a:
			return -1
		}
		return 1
	}
	privileged := func(c *collector.Change, kind access.Kind) bool { return c.Privileged && c.Kind == string(kind) }
	return cmp.Or(
		first(privileged(a, access.Escalated), privileged(b, access.Escalated)),
		first(privileged(a, access.Granted), privileged(b, access.Granted)),
		b.FoundAt.Compare(a.FoundAt),
		first(a.Privileged, b.Privileged),
		cmp.Compare(a.Kind, b.Kind), // escalated, granted, reduced, revoked
		cmp.Compare(a.ItemID, b.ItemID),
		cmp.Compare(a.Type, b.Type),
		cmp.Compare(a.Permission, b.Permission),
	)
}
