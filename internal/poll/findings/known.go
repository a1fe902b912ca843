package findings

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// maxKnown bounds the sum of the known findings' sizes. Beyond it the oldest are
// let go, whose acts may then be found a second time, but are never lost.
const maxKnown = 10000

// known is the stored findings that can still be joined.
type known struct {
	loaded   bool
	findings []*finding.Finding // by number
	last     int64              // the highest number ever given
}

// refresh loads the findings, or lets go of those that the horizon has passed or
// that are about to be pruned.
func (k *known) refresh(ctx context.Context, db *store.Store, horizon, retained time.Time) error {
	keep := func(f *finding.Finding) bool { return f.Joinable(horizon) && f.RaisedAt.After(retained) }
	if k.loaded {
		k.findings = slices.DeleteFunc(k.findings, func(f *finding.Finding) bool { return !keep(f) })
		first := len(k.findings)
		for size := 0; first > 0 && size < maxKnown; first-- {
			size += k.findings[first-1].Size()
		}
		k.findings = slices.Delete(k.findings, 0, first)
		return nil
	}
	totals, err := db.FindingTotals(ctx)
	if err != nil {
		return err
	}
	if k.findings, err = db.LastFindings(ctx, maxKnown, keep); err != nil {
		return err
	}
	for _, c := range totals {
		k.last += c.Findings
	}
	k.loaded = true
	return nil
}

// put takes in a finding that was stored, and returns its earlier version, or nil.
func (k *known) put(f *finding.Finding) (old *finding.Finding) {
	i, found := slices.BinarySearchFunc(k.findings, f.Number, func(f *finding.Finding, number int64) int { return cmp.Compare(f.Number, number) })
	if found {
		old, k.findings[i] = k.findings[i], f
	} else {
		k.findings, k.last = append(k.findings, f), f.Number
	}
	return old
}
