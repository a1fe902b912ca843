package groups

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Position is how far the delta has been read. Its JSON form is part of the
// storage format.
type Position struct {
	Groups string `json:"groups,omitempty"` // a cursor
	// Users is the cursor from a round before, since the roster notes changed
	// accounts only in memory. After a restart it hears of the last ones again.
	Users string `json:"users,omitempty"`
	// ReadAt is the start of the last whole read of the groups' changes.
	ReadAt time.Time `json:"read_at,omitzero"`
}

// following reports whether the delta tells which groups have changed.
func (t *Tracker) following() bool {
	return t.position.Groups != "" && !t.failing[graph.GroupFeed().Name]
}

// readDelta marks the groups that may have changed, and only then moves the
// cursors on. A feed that fails is asked again next time, and is no error.
func (t *Tracker) readDelta(ctx context.Context) error {
	t.lastDelta = time.Now()
	stale, next := map[string]bool{}, t.position
	if len(t.groups) == 0 {
		next = Position{}
	} else {
		start := t.opts.Clock.Now()
		cursor, fresh := t.read(ctx, graph.GroupFeed(), next.Groups, func(d graph.Delta) { t.noteGroup(d, stale) })
		if cursor != "" {
			next.Groups, next.ReadAt = cursor, start
		}
		for id := range t.groups {
			stale[id] = stale[id] || fresh
		}
	}

	var users []string
	usersCursor, fresh := t.read(ctx, graph.UserFeed(), t.usersCursor, func(d graph.Delta) {
		users = append(users, d.ID)
		t.noteUser(d, stale)
	})
	if t.opts.Roster.UsersChanged(users); fresh && t.usersCursor != "" {
		t.opts.Roster.AnyUserChanged()
	}
	if next.Users = t.usersCursor; fresh {
		next.Users = usersCursor
	}

	var edits []store.GroupEdit
	for id, g := range t.groups {
		if stale[id] && g.listed() && g.StaleSince.IsZero() {
			edit := store.GroupEdit{Group: g.Group}
			edit.StaleSince = clock.Later(g.ListedAt, t.position.ReadAt)
			edits = append(edits, edit)
		}
	}
	if err := t.save(edits...); err != nil {
		return err
	}
	if err := t.savePosition(next); err != nil {
		return err
	}
	if usersCursor != "" {
		t.usersCursor = usersCursor
	}
	return ctx.Err()
}

func (t *Tracker) savePosition(next Position) error {
	if next != t.position {
		if err := t.opts.Position.Save(next); err != nil {
			return err
		}
	}
	t.position = next
	t.readAt.Store(&next.ReadAt)
	return nil
}

// read returns the next cursor of a feed, or "" after a failure. A fresh cursor
// says nothing of what happened before it.
func (t *Tracker) read(ctx context.Context, feed graph.Feed, cursor string, visit func(graph.Delta)) (next string, fresh bool) {
	if t.failing[feed.Name] {
		ctx = microsoft.WithoutFaultRetries(ctx)
	}
	next, err := t.graph.Changes(ctx, feed, cursor, visit)
	if errors.Is(err, graph.ErrCursorLost) {
		cursor = ""
		next, err = t.graph.Changes(ctx, feed, cursor, visit)
	}
	switch failed := t.failing[feed.Name]; {
	case ctx.Err() != nil:
	case err != nil && !failed:
		t.opts.Logger.Warn("Cannot read the directory's changes; they are found later, by listing", "of", feed.Name,
			"err", err, "advice", microsoft.Advise(microsoft.Graph, err))
	case err == nil && failed:
		t.opts.Logger.Info("The directory's changes can be read again", "of", feed.Name)
		for _, g := range t.groups {
			g.retryAt = time.Time{} // It may have failed in the same outage.
		}
	}
	t.failing[feed.Name] = err != nil
	return next, err == nil && cursor == ""
}

// noteGroup marks a group if an entry disagrees with what is stored.
func (t *Tracker) noteGroup(d graph.Delta, stale map[string]bool) {
	g := t.groups[d.ID]
	if g == nil {
		return
	}
	news := d.Removed == g.GoneAt.IsZero()
	for _, member := range d.Members {
		if member.Removed != g.has(member.ID) {
			delete(g.reported, member.ID)
			continue
		}
		if g.reported == nil {
			g.reported = map[string]bool{}
		}
		g.reported[member.ID], news = !member.Removed, true
	}
	if news && g.listed() {
		stale[d.ID], g.tries, g.retryAt = true, 0, time.Time{}
	}
}

// noteUser marks the groups of a user who was deleted, restored or renamed.
func (t *Tracker) noteUser(d graph.Delta, stale map[string]bool) {
	p, known := t.members[d.ID]
	goneOrRenamed := known && (d.Removed || d.UPN != "" && d.UPN != p.Name)
	for id, g := range t.groups {
		if _, deleted := g.deleted[d.ID]; deleted && !d.Removed {
			t.noteGroup(graph.Delta{ID: id, Members: []graph.Delta{d}}, stale)
		} else if goneOrRenamed && g.has(d.ID) {
			stale[id] = true
			delete(g.reported, d.ID) // so that the account is looked up
		}
	}
}

func (g *group) has(member string) bool {
	_, found := slices.BinarySearch(g.Members, member)
	return found
}
