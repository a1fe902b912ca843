package inventory

import (
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
)

// Status returns how far the sweeps have come. It reads only memory.
func (s *Sweeper) Status() snapshot.Inventory {
	if !s.cfg.Load().Inventory.Enabled {
		return snapshot.Inventory{}
	}
	status := s.progress()
	s.summaries.mu.Lock()
	defer s.summaries.mu.Unlock()
	for _, w := range s.summaries.byID {
		status.Watched = append(status.Watched, snapshot.WatchedWorkspace{ID: w.id, Name: w.name, GuestItems: w.exposure[grant.Guest]})
	}
	return status
}

// progress is Status without the watched workspaces.
func (s *Sweeper) progress() snapshot.Inventory {
	status := snapshot.Inventory{Enabled: true, OldestSweep: s.OldestSweep()}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range s.schedule.workspaces {
		if w.unknown || w.turn.IsZero() {
			status.Unswept++
		}
		if !w.SweptAt.IsZero() {
			status.Workspaces, status.Items = status.Workspaces+1, status.Items+w.Items
		}
	}
	return status
}
