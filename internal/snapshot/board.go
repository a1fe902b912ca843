package snapshot

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

// Board is where the poller posts committed state and readers take a View of
// it. It is safe for concurrent use, and no method does I/O.
type Board struct {
	clock clock.Clock

	mu         sync.Mutex
	users      map[int64]*User
	sorted     []*User // by name; nil once someone has come, gone or been renamed
	recent     recents
	privileged access.Privileged
	plan       Plan
	view       *View // nil once it is out of date
}

// NewBoard returns a Board with no users.
func NewBoard(c clock.Clock) *Board {
	return &Board{clock: c, users: map[int64]*User{}, recent: newRecents()}
}

// Update is a set of edits that readers see all at once.
type Update struct {
	// Put adds or replaces users. The Board fills in their recent changes.
	Put    []User
	Remove []int64
	// Changes is new changes by user id, oldest first.
	Changes map[int64][]access.Change
	Plan    Plan
}

// Post applies an update.
func (b *Board) Post(update Update) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, id := range update.Remove {
		delete(b.users, id)
		b.sorted, b.recent.stale[id] = nil, true
	}
	for _, u := range update.Put {
		if old := b.users[u.ID]; old != nil {
			u.RecentPrivileged, u.RecentOther, u.RecentChanges = old.RecentPrivileged, old.RecentOther, old.RecentChanges
		} else {
			b.recent.stale[u.ID] = true
		}
		b.put(u)
	}
	for id, changes := range update.Changes {
		b.recent.add(id, changes)
	}
	b.recent.expire(b.clock.Now())
	b.plan, b.view = update.Plan, nil
}

// put keeps the pointer of a user who is as before. A new roster puts everyone,
// and must not have everyone's series rendered again.
func (b *Board) put(u User) {
	old := b.users[u.ID]
	if reflect.DeepEqual(old, &u) {
		return
	}
	b.users[u.ID] = &u
	if i, found := slices.BinarySearchFunc(b.sorted, &u, byName); found && b.sorted[i] == old {
		b.sorted[i] = &u
	} else {
		b.sorted = nil
	}
}

func byName(a, b *User) int { return strings.Compare(a.Name, b.Name) }

// Configure sets the privileged permissions, and how long a change is recent.
func (b *Board) Configure(privileged access.Privileged, recentWindow time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.privileged, b.recent.window, b.view = privileged, recentWindow, nil
}

// View returns the current state. A user for whom nothing changed has the same
// pointer as in the View before, which lets a reader cache by it.
func (b *Board) View() *View {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.recent.expire(b.clock.Now()); b.view != nil && len(b.recent.stale) == 0 {
		return b.view
	}
	b.recent.fill(b.users, b.put)
	if b.sorted == nil {
		b.sorted = slices.SortedFunc(maps.Values(b.users), byName)
	}
	metrics := &collector.Snapshot{Users: make([]*collector.User, len(b.sorted))}
	for i, u := range b.sorted {
		metrics.Users[i] = &u.User
	}
	b.view = &View{Users: slices.Clone(b.sorted), Metrics: metrics, Privileged: b.privileged, Plan: b.plan}
	return b.view
}

// Metrics returns the current state for the collector.
func (b *Board) Metrics() *collector.Snapshot { return b.View().Metrics }
