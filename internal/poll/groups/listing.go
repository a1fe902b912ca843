package groups

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	// maxFailures in a row are an outage, and not the fault of the groups.
	maxFailures = 3
	// maxLagging is how often a group is listed again while it lacks what the delta reported.
	maxLagging = 3
	// publishEvery is how many first listings may wait to be shown together.
	publishEvery = 100
	// restorable is how long Entra keeps a deleted account.
	restorable = 30 * 24 * time.Hour
)

// listDue lists groups until none is due or the delta is, and reports whether
// any could be listed.
func (t *Tracker) listDue(ctx context.Context) (listed bool, _ error) {
	due := t.due()
	deleted := map[string]bool{}
	failures := 0
	for i, g := range due {
		if i > 0 && (time.Since(t.lastDelta) >= t.interval() || !t.enabled()) {
			return true, nil
		}
		if i > 0 {
			_ = clock.Sleep(ctx, budget.LookupGap(time.Duration(t.cfg.Load().Directory.Interval))) // The listing fails in turn.
		}
		edit, err := t.list(ctx, g, deleted)
		if ctx.Err() != nil {
			return listed, ctx.Err()
		}
		if err != nil {
			if saveErr := t.fail(g, err); saveErr != nil {
				return listed, saveErr
			}
			if failures++; graph.Final(err) {
				failures = 0
			} else if failures == maxFailures {
				return listed, err
			}
			continue
		}
		if err := t.commit(g, edit); err != nil {
			return listed, err
		}
		if listed, failures = true, 0; len(edit.Changes) > 0 || i%publishEvery == publishEvery-1 {
			t.publish()
		}
	}
	return listed, nil
}

// due returns the groups to list: those that have not failed first, and among
// them the changed, then the new, then the old.
func (t *Tracker) due() []*group {
	now, age := t.opts.Clock.Now(), budget.GroupRelist(t.window())
	if !t.following() {
		age = t.window()
	}
	due := slices.DeleteFunc(slices.Collect(maps.Values(t.groups)), func(g *group) bool {
		current := g.listed() && g.StaleSince.IsZero() && now.Sub(g.ListedAt).Abs() < age
		return current || time.Now().Before(g.retryAt)
	})
	slices.SortFunc(due, func(a, b *group) int {
		return cmp.Or(cmp.Compare(a.tries, b.tries), b.StaleSince.Compare(a.StaleSince), a.ListedAt.Compare(b.ListedAt), cmp.Compare(a.ID, b.ID))
	})
	return due
}

// list asks for a group's members, and compares them with the stored ones.
// deleted caches which accounts are no more.
func (t *Tracker) list(ctx context.Context, g *group, deleted map[string]bool) (store.GroupEdit, error) {
	reading := grant.Reading{Previous: clock.Later(g.ListedAt, g.StaleSince), Start: t.opts.Clock.Now()}
	if emptied := !g.GoneAt.IsZero() && g.ListedAt.After(g.GoneAt); emptied {
		reading.Previous = time.Time{} // What a restored group had is no longer known.
	}
	members, err := t.graph.DirectMembers(ctx, g.ID)
	if err != nil {
		return store.GroupEdit{}, err
	}
	edit := store.GroupEdit{Group: store.Group{ID: g.ID, Name: g.Name, ListedAt: reading.Start, UnwantedAt: g.UnwantedAt}}
	if edit.Name == "" {
		edit.Name, _ = t.graph.GroupName(ctx, g.ID) // The id serves until the next listing.
	}
	for i, p := range members {
		known, described := t.members[p.ID]
		if described && p.Name == "" { // A bare id erases nothing.
			p, members[i] = known, known
		}
		if edit.Members = append(edit.Members, p.ID); p != known || !g.has(p.ID) {
			edit.Put = append(edit.Put, p)
		}
	}
	maps.DeleteFunc(g.deleted, func(id string, at time.Time) bool { return g.has(id) || time.Since(at) > restorable })
	var old []grant.Principal
	for _, id := range g.Members {
		if _, stays := slices.BinarySearch(edit.Members, id); !stays {
			edit.Drop = append(edit.Drop, id)
			// A deleted account leaves all its groups at once, and nobody removed it from any.
			if gone, err := t.isDeleted(ctx, g, id, deleted); err != nil {
				return store.GroupEdit{}, err
			} else if gone {
				g.deleted[id] = time.Now()
				continue
			}
		}
		old = append(old, t.members[id])
	}
	reading.End = t.opts.Clock.Now()
	edit.Changes = grant.DiffMembers(grant.Principal{ID: g.ID, Type: grant.Group, Name: edit.Name}, old, members, reading)
	return edit, nil
}

// isDeleted reports whether a member who has left a group is a deleted account.
func (t *Tracker) isDeleted(ctx context.Context, g *group, id string, deleted map[string]bool) (bool, error) {
	_, removed := g.reported[id]
	if gone, asked := deleted[id]; asked || removed || !t.members[id].Person() {
		return gone, nil
	}
	_, err := t.graph.User(ctx, id)
	if err != nil && !errors.Is(err, graph.ErrNotFound) && microsoft.Status(err) != http.StatusForbidden {
		return false, err
	}
	deleted[id] = errors.Is(err, graph.ErrNotFound)
	return deleted[id], nil
}

// commit stores a listing. One that lacks what the delta reported may lag behind
// it, so the group stays stale for a few more tries.
func (t *Tracker) commit(g *group, edit store.GroupEdit) error {
	lacking := maps.Clone(g.reported)
	maps.DeleteFunc(lacking, func(id string, member bool) bool {
		_, listed := slices.BinarySearch(edit.Members, id)
		return listed == member
	})
	lagging := len(lacking) > 0 && g.tries < maxLagging
	changed := g.listed() && len(edit.Put)+len(edit.Drop) > 0
	if lagging {
		edit.StaleSince = edit.ListedAt
	}
	if err := t.save(edit); err != nil {
		return err
	}
	if g.reported, g.warned = lacking, false; lagging {
		t.retry(g)
	} else {
		g.reported, g.tries, g.retryAt = nil, 0, time.Time{}
	}
	if changed {
		t.opts.Roster.GroupsChanged(append(slices.Collect(maps.Keys(t.Groups().Above(g.ID))), g.ID))
	}
	return nil
}

// fail notes a failed listing, which leaves the members as they are. Those of a
// deleted group are dropped after a while, with no change: the act shows as the
// loss of the group's own grants.
func (t *Tracker) fail(g *group, err error) error {
	t.retry(g)
	t.unpublished = t.unpublished || !g.listed() && g.tries == 1
	if !errors.Is(err, graph.ErrNotFound) || !t.following() {
		// An outage has been told of with the delta, and not once for each group.
		if !g.warned && (t.following() || graph.Final(err)) {
			g.warned = true
			t.opts.Logger.Warn("Cannot list a group's members; any known from before are kept", "group", cmp.Or(g.Name, g.ID),
				"err", err, "advice", microsoft.Advise(microsoft.Graph, err))
		}
		return nil
	}
	now, edit := t.opts.Clock.Now(), store.GroupEdit{Group: g.Group}
	if g.GoneAt.IsZero() {
		edit.GoneAt, edit.StaleSince = now, clock.Later(g.ListedAt, g.StaleSince)
		t.opts.Logger.Info("A group is no longer in the directory", "group", cmp.Or(g.Name, g.ID))
	} else if now.Sub(g.GoneAt) >= budget.DeletedGroup(t.window()) {
		edit.Members, edit.Drop, edit.ListedAt, edit.StaleSince = nil, g.Members, now, time.Time{}
	}
	return t.save(edit)
}
