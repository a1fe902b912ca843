package inventory

import (
	"context"
	"log/slog"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// commitSize is the items and shares from which a part of a result is committed.
// It bounds memory, and how long other writes wait.
const commitSize = 10_000

// result is a sweep's result while it is read. Each whole workspace in it counts,
// even if the rest breaks off.
type result struct {
	*Sweeper
	sweep *sweep
	known map[scanner.Digest]string // the workspaces' ids, by what was last committed

	pending  []scanner.Workspace
	size     int
	altered  []string // the workspaces that are committed, but not announced
	storeErr error

	// The workspaces whose grants, or only some shares, have become unknown.
	unknown, incomplete trouble
}

// trouble counts workspaces, for one line in the log.
type trouble struct {
	workspaces int
	first      string
	cause      error
}

func (t *trouble) add(id string, cause error) {
	if t.workspaces++; t.workspaces == 1 {
		t.first, t.cause = id, cause
	}
}

func (t *trouble) warn(logger *slog.Logger, message string) {
	if t.workspaces > 0 {
		logger.Warn(message, "workspaces", t.workspaces, "first", t.first, "err", t.cause)
	}
}

func (s *Sweeper) newResult(sw *sweep) *result {
	r := &result{Sweeper: s, sweep: sw, known: map[scanner.Digest]string{}}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range sw.Workspaces {
		if w := s.schedule.workspaces[id]; w != nil && w.digest != 0 {
			r.known[w.digest] = id
		}
	}
	return r
}

func (r *result) read(ctx context.Context) error {
	return r.client.Result(ctx, r.sweep.ID, func(d scanner.Digest) bool { return r.known[d] != "" }, func(w scanner.Workspace) error {
		if w.Unchanged {
			w.ID = r.known[w.Digest]
		}
		r.pending = append(r.pending, w)
		for _, item := range w.Items {
			r.size += 1 + len(item.Shares)
		}
		if r.size < commitSize {
			return nil
		}
		return r.commit()
	})
}

// commit stores the pending workspaces. Once it has failed, it fails again.
func (r *result) commit() error {
	if r.storeErr != nil {
		return r.storeErr
	}
	var swept []store.Swept
	var gone []string
	if swept, gone, r.storeErr = r.write(); r.storeErr != nil {
		return r.storeErr
	}
	r.pending, r.size, r.altered = nil, 0, append(r.altered, gone...)

	var changes []grant.Change
	for _, w := range swept {
		if changes = append(changes, w.Changes...); w.Altered {
			r.altered = append(r.altered, w.ID)
		}
	}
	if len(changes) > 0 {
		r.announce(changes)
	}
	return nil
}

// announce passes on what has been committed. That has the roster worked out again,
// so the parts with no changes, as in a first sweep, wait for the end of the result.
func (r *result) announce(changes []grant.Change) {
	if len(r.altered) > 0 {
		r.committed(changes, r.altered...)
		r.details.Wake()
		r.altered = nil
	}
}

// write puts the pending workspaces in the store, and then in the schedule.
func (r *result) write() (swept []store.Swept, gone []string, err error) {
	r.committing.Lock()
	defer r.committing.Unlock()
	r.dropUnasked()

	var unchanged []string
	var contents []grant.Contents
	for _, w := range r.pending {
		switch {
		case w.Unchanged:
			unchanged = append(unchanged, w.ID)
		case r.excluded(w):
			gone = append(gone, w.ID)
		case w.Err == nil:
			contents = append(contents, w.Contents)
		}
	}
	db, now := r.opts.Store, r.opts.Clock.Now()
	if len(unchanged) > 0 {
		err = db.ConfirmSweeps(r.sweep.Start, unchanged)
	}
	if len(gone) > 0 && err == nil {
		err = db.MarkGone(now, gone)
	}
	if len(contents) > 0 && err == nil {
		swept, err = db.CommitSweeps(r.sweep.Start, now, contents...)
	}
	if err == nil {
		r.note(swept)
	}
	return swept, gone, err
}

// excluded reports whether a workspace has no place in the inventory. An event can
// name a personal one though no listing does.
func (r *result) excluded(w scanner.Workspace) bool {
	return w.Gone || w.Personal && !r.cfg.Load().Inventory.PersonalWorkspaces
}

// dropUnasked leaves the workspaces that the sweep is still to answer for, each once.
func (r *result) dropUnasked() {
	r.mu.Lock()
	defer r.mu.Unlock()
	seen := map[string]bool{}
	r.pending = slices.DeleteFunc(r.pending, func(answer scanner.Workspace) bool {
		w, again := r.schedule.workspaces[answer.ID], seen[answer.ID]
		seen[answer.ID] = true
		return again || w == nil || w.sweep != r.sweep
	})
}

// note brings the schedule in step with what has been written.
func (r *result) note(swept []store.Swept) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, answer := range r.pending {
		w := r.schedule.workspaces[answer.ID]
		switch {
		case answer.Unchanged:
			w.SweptAt = r.sweep.Start
		case r.excluded(answer):
			w.WorkspaceHead, w.digest = store.WorkspaceHead{Workspace: grant.Workspace{ID: w.ID}}, 0
		case answer.Err == nil:
			w.WorkspaceHead, w.digest, swept = swept[0].WorkspaceHead, answer.Digest, swept[1:]
			if !w.SweptAt.Equal(r.sweep.Start) {
				w.digest = 0 // The store has kept a later sweep.
			}
			if answer.SharesErr != nil && !w.incomplete {
				r.incomplete.add(w.ID, answer.SharesErr)
			}
			w.incomplete = answer.SharesErr != nil
		case !w.unknown:
			r.unknown.add(w.ID, answer.Err)
		}
		w.answered(r.sweep, answer.Err == nil || r.excluded(answer))
	}
}
