package users

import (
	"fmt"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// user is one person, watched or formerly so. Their items stay in the store.
type user struct {
	row     store.User    // with wall times
	unsaved bool          // row has an identity or a hint that the store lacks
	due     schedule.User // the same facts, with monotonic times
	member  watch.User    // List is "" unless watched

	// lateHint is what was hinted since the user's latest scan began, which
	// that scan does not satisfy.
	lateHint pending

	types           []collector.TypeCount
	privilegedItems int
}

func (u *user) view() snapshot.User {
	r := u.row
	return snapshot.User{
		User: collector.User{
			Name: r.Name(), Watchlist: u.member.List, Guest: u.member.Guest,
			Attempted: !r.LastAttempt.IsZero(), ScanSuccess: !r.LastAttempt.IsZero() && r.Failures == 0,
			LastSuccess: r.LastSuccess, Types: u.types, PrivilegedItems: u.privilegedItems,
			ChangeTotals: collector.ChangeCounts(r.Totals),
		},
		ID: r.ID, ObjectID: r.ObjectID, Scope: r.Scope, LastAttempt: r.LastAttempt, LastError: r.LastError,
		Confirming: r.Doubted, Queued: !r.HintedAt.IsZero(),
	}
}

// load reads all users and the recent changes from the store.
func (p *Poller) load() error {
	wall := p.opts.Clock
	err := p.opts.Store.Users(func(row store.User, counts []access.Count) {
		u := &user{row: row, due: schedule.User{
			Cost: row.Cost, Scanned: wall.Past(row.ScanStart), Tried: wall.Past(row.LastAttempt),
			Failures: row.Failures, Doubted: row.Doubted, Hinted: wall.Past(row.HintedAt), Breadth: row.HintBreadth,
		}}
		if row.LastSuccess.IsZero() && row.Failures < schedule.Chronic {
			// A new install is restarted after each mended setting: try again at once.
			u.due.Tried, u.due.Failures = time.Time{}, 0
		}
		p.speller.Learn(counts)
		u.types, u.privilegedItems = snapshot.Gauges(counts, p.cfg.Changes.Privileged)
		p.users[row.ID] = u
		p.lastID = max(p.lastID, row.ID)
	})
	if err != nil {
		return fmt.Errorf("load users: %w", err)
	}

	// In parts, since one mass change can have millions of rows.
	const part = 10_000
	changes, n := map[int64][]access.Change{}, 0
	err = p.opts.Store.ChangesSince(wall.Now().Add(-time.Duration(p.cfg.Changes.RecentWindow)), func(id int64, c access.Change) {
		changes[id] = append(changes[id], c)
		if n++; n%part == 0 {
			p.opts.Board.Post(snapshot.Update{Changes: changes})
			clear(changes)
		}
	})
	if err != nil {
		return fmt.Errorf("load recent changes: %w", err)
	}
	p.opts.Board.Post(snapshot.Update{Changes: changes})
	return nil
}

// saveUsers stores the rows that changed outside a scan. Those take effect at
// once and are saved when the disk allows.
func (p *Poller) saveUsers() error {
	var rows []store.User
	for _, u := range p.users {
		if u.unsaved {
			rows = append(rows, u.row)
		}
	}
	if len(rows) == 0 {
		return nil
	}
	if err := p.opts.Store.SaveUsers(rows); err != nil {
		return err
	}
	for _, row := range rows {
		p.users[row.ID].unsaved = false
	}
	return nil
}

// Forget forgets the users who left before a time. One who returns later is a
// new user, with a new baseline.
func (p *Poller) Forget(before time.Time) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	// The store must know of everyone who has returned.
	if err := p.saveUsers(); err != nil {
		return err
	}
	ids, err := p.opts.Store.Forget(before)
	for _, id := range ids {
		delete(p.users, id)
	}
	return err
}
