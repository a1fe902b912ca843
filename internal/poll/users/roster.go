package users

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// SetConfig applies a reloaded configuration, or fails and changes nothing.
// SetRoster must follow, with the users of the new lists.
func (p *Poller) SetConfig(cfg *config.Config) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.Equal(cfg.Changes.Privileged, p.cfg.Changes.Privileged) {
		privilegedItems := map[int64]int{}
		err := p.opts.Store.Users(func(row store.User, counts []access.Count) {
			_, privilegedItems[row.ID] = snapshot.Gauges(counts, cfg.Changes.Privileged)
		})
		if err != nil {
			return fmt.Errorf("count privileged items: %w", err)
		}
		for id, u := range p.users {
			u.privilegedItems = privilegedItems[id]
		}
	}
	if cfg.Budget != p.cfg.Budget {
		p.paced = time.Now() // the old pace may have been far slower
	}
	p.cfg = cfg
	p.opts.Board.Configure(cfg.Changes.Privileged, time.Duration(cfg.Changes.RecentWindow))
	p.indexLists()
	return nil
}

// SetRoster says who is watched. It sends no request and causes no change.
func (p *Poller) SetRoster(r *watch.Roster) {
	p.mu.Lock()
	defer p.mu.Unlock()

	watched := p.match(r.Users)
	var update snapshot.Update
	joined := 0
	stays := make(map[*user]bool, len(watched))
	for i, u := range watched {
		stays[u] = true
		member := r.Users[i]
		// A stored id is kept: it finds the user again if the UPN changes.
		u.identify(member.UPN, cmp.Or(member.ObjectID, u.row.ObjectID))
		if !u.row.LeftAt.IsZero() || u.row.WatchedSince.IsZero() {
			u.row.LeftAt, u.row.WatchedSince, u.unsaved = time.Time{}, p.opts.Clock.Now(), true
		}
		if u.member.List == "" {
			joined++
		}
		u.member = member
		update.Put = append(update.Put, p.view(u))
	}
	for id, u := range p.users {
		if !stays[u] && u.row.LeftAt.IsZero() {
			u.row.LeftAt, u.unsaved, u.member = p.opts.Clock.Now(), true, watch.User{}
			update.Remove = append(update.Remove, id)
		}
	}
	if joined+len(update.Remove) > 0 {
		p.opts.Logger.Info("Watching users", "users", len(watched), "added", joined, "removed", len(update.Remove))
	}
	p.watched = watched
	p.indexLists()
	_ = p.saveUsers() // Run tries again
	p.post(update)
	p.loop.Wake()
}

// indexLists gives each watched user the index of their list, and renews what
// follows from who is watched. One whose list a reload has just removed is left
// out until the new roster comes.
func (p *Poller) indexLists() {
	index := listIndex(p.cfg)
	p.watched = slices.DeleteFunc(p.watched, func(u *user) bool {
		i, ok := index[u.member.List]
		u.list = i
		return !ok
	})
	p.byName = make(map[string]*user, len(p.watched))
	for _, u := range p.watched {
		p.byName[u.row.Name()] = u
	}
	p.sumSamples()
}

// match returns the stored user for each member, or a new one. The object id
// decides. A UPN matches only where the ids do not contradict it, since an
// account made anew under an old name is another person.
func (p *Poller) match(members []watch.User) []*user {
	matched := make([]*user, len(members))
	taken := map[*user]bool{}
	byID := p.index(taken, func(row store.User) string { return row.ObjectID })
	for i, member := range members {
		if u := byID[member.ObjectID]; u != nil {
			matched[i], taken[u] = u, true
		}
	}
	byUPN := p.index(taken, func(row store.User) string { return row.UPN })
	for i, member := range members {
		named := byUPN[member.UPN]
		if named != nil && member.ObjectID != "" && named.row.ObjectID != "" {
			named = nil
		}
		switch {
		case named != nil && matched[i] == nil:
			matched[i] = named
		case named != nil && supersedes(named.row, matched[i].row):
			// Two rows turn out to be one person. The other's history stays,
			// under the same name.
			matched[i].identify(member.UPN, "")
			matched[i] = named
		case matched[i] == nil:
			p.lastID++
			matched[i] = &user{row: store.User{ID: p.lastID}}
			p.users[p.lastID] = matched[i]
		}
	}
	return matched
}

// supersedes reports whether to go on from a's holdings rather than from b's,
// where both are one person's. The fresher ones win, so that no change is
// recorded twice. If those are still as in their baseline, nothing can be
// repeated, and only the older ones can show a change from before it.
func supersedes(a, b store.User) bool {
	showsMore := func(older, fresher store.User) bool {
		return fresher.Totals == access.Totals{} && !older.LastSuccess.IsZero() && older.LeftAt.IsZero() &&
			(len(older.Scope) == 0 || slices.Equal(older.Scope, fresher.Scope))
	}
	if a.LastSuccess.After(b.LastSuccess) {
		return !showsMore(b, a)
	}
	return showsMore(a, b)
}

// index maps each key to its user, but for those taken. Of several with one
// key it picks the one that is watched, else the one that left last.
func (p *Poller) index(taken map[*user]bool, key func(store.User) string) map[string]*user {
	index := make(map[string]*user, len(p.users))
	for _, u := range p.users {
		k := key(u.row)
		if k == "" || taken[u] {
			continue
		}
		other := index[k]
		if other == nil || u.row.LeftAt.IsZero() || !other.row.LeftAt.IsZero() && u.row.LeftAt.After(other.row.LeftAt) {
			index[k] = u
		}
	}
	return index
}

func (u *user) identify(upn, objectID string) {
	if u.row.UPN != upn || u.row.ObjectID != objectID {
		u.row.UPN, u.row.ObjectID, u.unsaved = upn, objectID, true
	}
}
