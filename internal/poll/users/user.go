package users

import (
	"fmt"
	"strings"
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
	// row has what outlives a restart. LastAttempt and HintedAt are monotonic
	// here, so that a step of the wall clock does not move the schedule.
	row     store.User
	unsaved bool       // row has an identity or a hint that the store lacks
	member  watch.User // List is "" unless watched
	list    int        // the index of that list in the config

	scanned     time.Time     // start of the last whole scan, doubted or not; monotonic
	pause       time.Duration // the long 429 pause with which the last scan failed, or 0
	hintInHand  bool          // a scan is in progress, and no hint has come since it began
	retryAtOnce bool          // the failure from before the restart brings no back-off

	types           []collector.TypeCount
	privilegedItems int
}

// unknown reports whether the last scan failed because Fabric does not know the user.
func (u *user) unknown() bool { return strings.HasPrefix(u.row.LastError, unknownUser) }

// scheduled returns the user as the schedule sees them.
func (u *user) scheduled() schedule.User {
	s := schedule.User{
		List: u.list, Cost: u.row.Cost, Scanned: u.scanned, Doubted: u.row.Doubted,
		Hinted: u.row.HintedAt, Breadth: u.row.HintBreadth, Pause: u.pause,
	}
	if !u.retryAtOnce {
		s.Tried, s.Failures = u.row.LastAttempt, u.row.Failures
	}
	return s
}

// stored returns the user's row with wall times.
func (p *Poller) stored(u *user) store.User {
	r := u.row
	r.LastAttempt, r.HintedAt = p.opts.Clock.ToWall(r.LastAttempt), p.opts.Clock.ToWall(r.HintedAt)
	return r
}

// load reads all users and the recent changes from the store.
func (p *Poller) load() error {
	wall := p.opts.Clock
	err := p.opts.Store.Users(func(row store.User, counts []access.Count) {
		row.LastAttempt, row.HintedAt = wall.Past(row.LastAttempt), wall.Past(row.HintedAt)
		// A new install is restarted after each mended setting, and should show the effect at once.
		u := &user{row: row, scanned: wall.Past(row.ScanStart), retryAtOnce: row.LastSuccess.IsZero() && row.Failures < schedule.Chronic}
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
			rows = append(rows, p.stored(u))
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
