package inventory

import (
	"context"
	"maps"
	"time"
)

// State is what a restart needs beside the store's tables. Its JSON form is part
// of the storage format.
type State struct {
	Running []Batch `json:"running,omitempty"`
	// Wanted has, by workspace, the times from which sweeps out of turn are due.
	Wanted map[string][]time.Time `json:"wanted,omitempty"`
	// Followed has the workspace that each watched name was found to mean.
	Followed map[string]string `json:"followed,omitempty"`
	// Complete says that every listed workspace has had its turn once.
	Complete bool `json:"complete,omitempty"`
}

// Batch is a sweep that the service has accepted.
type Batch struct {
	ID         string    `json:"id"`
	Workspaces []string  `json:"workspaces"`
	Start      time.Time `json:"start"`
}

func (s *Sweeper) load() error {
	state, err := s.opts.State.Load()
	if err != nil {
		return err
	}
	heads, err := s.opts.Store.Workspaces(context.Background())
	if err != nil {
		return err
	}
	for _, head := range heads {
		w := s.schedule.add(head.ID)
		w.WorkspaceHead, w.turn = head, s.opts.Clock.Past(head.SweptAt)
	}
	now := s.opts.Clock.Now()
	for id, times := range state.Wanted {
		w := s.schedule.add(id)
		for _, t := range times {
			w.wanted = append(w.wanted, time.Now().Add(t.Sub(now)))
		}
	}
	for _, batch := range state.Running {
		s.schedule.begin(&sweep{Batch: batch, began: s.opts.Clock.Past(batch.Start), resumed: true})
	}
	s.schedule.complete, s.watch.followed = state.Complete, state.Followed
	return nil
}

// save stores the State. The store logs a failure, which costs a restart only
// some sweeps, and which the next save makes up for.
func (s *Sweeper) save() {
	s.saving.Lock()
	defer s.saving.Unlock()
	s.mu.Lock()
	state := State{Wanted: map[string][]time.Time{}, Followed: maps.Clone(s.watch.followed), Complete: s.schedule.complete}
	for _, running := range s.schedule.running {
		if running.ID != "" {
			state.Running = append(state.Running, running.Batch)
		}
	}
	for id, w := range s.schedule.workspaces {
		for _, t := range w.wanted {
			state.Wanted[id] = append(state.Wanted[id], s.opts.Clock.ToWall(t))
		}
	}
	s.mu.Unlock()
	_ = s.opts.State.Save(state)
}
