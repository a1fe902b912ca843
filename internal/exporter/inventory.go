package exporter

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/inventory"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// inventoryDoc is the name of a stored document.
const inventoryDoc = "inventory"

func (e *Exporter) assembleInventory() (err error) {
	e.sweeper, err = inventory.New(inventory.Options{
		APIs: e.apis, Store: e.store, State: store.NewDoc[inventory.State](e.store, inventoryDoc), Groups: e.groups.Groups,
		OnCommit: func() {
			e.groups.Wake()
			e.committed()
		},
		Logger: e.opts.Logger, Clock: e.opts.Clock,
	})
	return err
}

func (e *Exporter) logged(evidence []finding.Evidence) { e.sweeper.Logged(evidence) }

// horizon returns the oldest scan or sweep with which another will be compared, or the zero time.
func (e *Exporter) horizon() time.Time {
	scan, sweep := e.poller.Horizon(), e.sweeper.OldestSweep()
	if scan.IsZero() || !sweep.IsZero() && sweep.Before(scan) {
		return sweep
	}
	return scan
}
