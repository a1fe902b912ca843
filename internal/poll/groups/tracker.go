// Package groups follows the direct members of the groups that hold a grant or
// are watched, and of the groups nested in them.
//
// Only a whole listing changes a group's members. Graph's delta just says which
// groups to list again, so an entry that is late or repeated can do no harm.
package groups

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Roster is the keeper of the watch lists. *directory.Keeper implements it.
type Roster interface {
	// GroupIDs returns the groups on the watch lists.
	GroupIDs() []string
	GroupsChanged(ids []string)
	UsersChanged(ids []string)
	// AnyUserChanged says that it is unknown which accounts have changed.
	AnyUserChanged()
}

// Options configures a Tracker.
type Options struct {
	API      *microsoft.API // microsoft.Graph
	Store    *store.Store
	Position poll.Document[Position]
	Roster   Roster
	// Progress is told of each read of the groups' delta, once its changes are stored.
	Progress *poll.Progress
	// OnCommit is called when Groups or AwaitsListing has something new to say.
	OnCommit func()
	Logger   *slog.Logger
	Clock    clock.Clock
}

// Tracker keeps groups current. Its methods are safe for concurrent use.
type Tracker struct {
	opts     Options
	graph    *graph.Client
	loop     *poll.Loop
	lastRead *prometheus.Desc
	cfg      atomic.Pointer[config.Config]
	view     atomic.Pointer[view]
	readAt   atomic.Pointer[time.Time] // the position's

	// The rest is used by Run alone.
	groups      map[string]*group
	members     map[string]grant.Principal
	unpublished bool
	position    Position
	usersCursor string          // a round ahead of the position's
	lastDelta   time.Time       // when the delta was last tried
	failing     map[string]bool // the feeds whose last read failed
}

// group is a stored group, or one that waits for its first listing.
type group struct {
	store.Group
	// reported says of a member whether the delta last had them in the group.
	reported map[string]bool
	// deleted is when members were dropped as deleted accounts. One that is restored
	// is a member again, of which the groups' delta may say nothing.
	deleted map[string]time.Time
	tries   int // listings in a row that failed, or lagged behind the delta
	retryAt time.Time
	warned  bool
}

func newGroup(g store.Group) *group { return &group{Group: g, deleted: map[string]time.Time{}} }

func (g *group) listed() bool { return !g.ListedAt.IsZero() }

// New returns a Tracker with the stored groups. Set must come before Run.
func New(opts Options) (*Tracker, error) {
	stored, members, err := opts.Store.Groups(context.Background())
	position, positionErr := opts.Position.Load()
	if err := errors.Join(err, positionErr); err != nil {
		return nil, fmt.Errorf("loading the stored groups: %w", err)
	}
	t := &Tracker{
		opts: opts, graph: graph.New(opts.API), groups: map[string]*group{}, members: members,
		lastRead: prometheus.NewDesc("fabric_directory_last_delta_timestamp_seconds",
			"When Graph last told which groups have changed; 0 if never. Absent while no group is followed.", nil, nil),
		position: position, usersCursor: position.Users, failing: map[string]bool{},
	}
	for _, g := range stored {
		t.groups[g.ID] = newGroup(g)
	}
	t.view.Store(t.newView())
	t.readAt.Store(&position.ReadAt)
	t.loop = poll.NewLoop(t.step, func(int) time.Duration { return t.interval() })
	return t, nil
}

// Set applies a configuration, at the start or on a reload.
func (t *Tracker) Set(cfg *config.Config) {
	t.cfg.Store(cfg)
	t.loop.Force()
}

// Run follows the groups while the directory is enabled, until ctx ends.
func (t *Tracker) Run(ctx context.Context) { t.loop.Run(ctx) }

// Wake says that other groups may hold grants, or be watched, by now.
func (t *Tracker) Wake() { t.loop.Wake() }

func (t *Tracker) enabled() bool {
	cfg := t.cfg.Load()
	return cfg != nil && cfg.Directory.Enabled
}

func (t *Tracker) interval() time.Duration {
	return time.Duration(t.cfg.Load().Directory.DeltaInterval)
}

func (t *Tracker) window() time.Duration { return t.cfg.Load().Window() }

// step reads the delta if that is due, and then lists groups until it is due again.
func (t *Tracker) step(ctx context.Context) (_ time.Duration, err error) {
	defer func() {
		if t.publish(); err != nil {
			t.opts.Progress.Rest()
		}
	}()
	if !t.enabled() {
		t.opts.Progress.Rest()
		return poll.UntilWoken, t.forgetAll()
	}
	roots, err := t.roots(ctx)
	if err != nil {
		return 0, err
	}
	if err := t.follow(roots); err != nil {
		return 0, err
	}
	// The cursor is taken before the first listing, so that no change falls between them.
	deltaDue := time.Since(t.lastDelta) >= t.interval() || len(t.groups) > 0 && t.position.Groups == "" && !t.failing[graph.GroupFeed().Name]
	if deltaDue {
		if err := t.readDelta(ctx); err != nil {
			return 0, err
		}
	}
	listed, err := t.listDue(ctx)
	if err != nil {
		return 0, err
	}
	if t.publish(); deltaDue && t.following() {
		t.opts.Progress.Read(t.position.ReadAt)
	} else if deltaDue {
		t.opts.Progress.Rest()
	}
	if listed {
		return 0, nil // Nested groups may have come to light.
	}
	return time.Until(t.lastDelta.Add(t.interval())), nil
}

// roots returns the names, where known, of the groups that hold a grant or are watched, by id.
func (t *Tracker) roots(ctx context.Context) (map[string]string, error) {
	roots := map[string]string{}
	for _, id := range t.opts.Roster.GroupIDs() {
		roots[id] = ""
	}
	if !t.cfg.Load().Inventory.Enabled {
		return roots, nil
	}
	holders, err := t.opts.Store.GroupsWithGrants(ctx)
	for _, p := range holders {
		roots[p.ID] = p.Name
	}
	return roots, err
}

// follow adds the roots and what is nested in them. Any other group is kept for
// a window, so that the finding of its loss knows whom it reached.
func (t *Tracker) follow(roots map[string]string) error {
	wanted := map[string]bool{}
	var want func(id, name string)
	want = func(id, name string) {
		if t.groups[id] == nil {
			t.groups[id] = newGroup(store.Group{ID: id, Name: name})
		}
		if wanted[id] {
			return
		}
		wanted[id] = true
		for _, member := range t.groups[id].Members {
			if p := t.members[member]; p.Type == grant.Group {
				want(p.ID, p.Name)
			}
		}
	}
	for id, name := range roots {
		want(id, name)
	}

	now := t.opts.Clock.Now()
	var edits []store.GroupEdit
	for id, g := range t.groups {
		next := g.Group
		if name := roots[id]; name != "" {
			next.Name = name
		}
		switch {
		case wanted[id]:
			next.UnwantedAt = time.Time{}
		case g.UnwantedAt.IsZero() || g.UnwantedAt.After(now):
			next.UnwantedAt = now
		case now.Sub(g.UnwantedAt) >= t.window():
			if err := t.forget(g); err != nil {
				return err
			}
			continue
		}
		if next.Name != g.Name || !next.UnwantedAt.Equal(g.UnwantedAt) {
			edits, t.unpublished = append(edits, store.GroupEdit{Group: next}), true
		}
	}
	return t.save(edits...)
}

// save applies edits once they are stored.
func (t *Tracker) save(edits ...store.GroupEdit) error {
	var listed []store.GroupEdit
	for _, e := range edits {
		if !e.ListedAt.IsZero() {
			listed = append(listed, e)
		}
	}
	if len(listed) > 0 {
		if err := t.opts.Store.SaveGroups(listed...); err != nil {
			return err
		}
	}
	for _, e := range edits {
		g := t.groups[e.ID]
		t.unpublished = t.unpublished || len(e.Put)+len(e.Drop) > 0 || g.listed() == e.ListedAt.IsZero()
		g.Group = e.Group
		for _, p := range e.Put {
			t.members[p.ID] = p
		}
	}
	return nil
}

func (t *Tracker) forget(g *group) error {
	if err := t.opts.Store.DeleteGroup(g.Group); err != nil {
		return err
	}
	delete(t.groups, g.ID)
	t.unpublished = true
	return nil
}

func (t *Tracker) forgetAll() error {
	for _, g := range t.groups {
		if err := t.forget(g); err != nil {
			return err
		}
	}
	t.usersCursor, t.lastDelta = "", time.Time{}
	clear(t.failing)
	return t.savePosition(Position{})
}

// retry puts off the next listing of a group.
func (t *Tracker) retry(g *group) {
	g.tries++
	g.retryAt = t.lastDelta.Add(budget.GroupRetry(t.window(), t.interval()).After(g.tries))
}
