package exporter

import (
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
