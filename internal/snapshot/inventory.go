package snapshot

import "time"

// Inventory is how far the sweeps have come. It is zero while the inventory is off.
type Inventory struct {
	Enabled           bool
	Workspaces, Items int // of those that have been swept
	Unswept           int
	OldestSweep       time.Time
	// Watched is the watched workspaces that have been swept, in no order.
	Watched []WatchedWorkspace
}

// WatchedWorkspace is a watched workspace, and how many of its items a guest can reach.
type WatchedWorkspace struct {
	ID, Name   string
	GuestItems int
}
