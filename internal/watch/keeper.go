package watch

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
)

// Cache keeps the directory's answers across restarts.
type Cache interface {
	Load() (Known, error)
	Save(Known) error
}

// KeeperOptions configure a Keeper. OnChange, Logger and Clock may be nil.
type KeeperOptions struct {
	// Graph is a client for Microsoft Graph, whose Gate pauses after a 429.
	Graph *fabric.Client
	Cache Cache
	// OnChange gets each new roster. Calls are in order and never overlap. It
	// must not call Set.
	OnChange func(*Roster)
	Logger   *slog.Logger
	Clock    clock.Clock
}

// Status is the health of the directory.
type Status struct {
	Enabled bool
	// Up is false while Graph as a whole fails or refuses the exporter.
	Up bool
	// UnresolvedGroups counts, for every watch list, the groups whose last refresh
	// failed or whose name is unknown or ambiguous.
	UnresolvedGroups map[string]int
}

// Keeper keeps the roster current. Only a whole, successful listing of a group
// or a new config ever takes a user off it.
type Keeper struct {
	opts    KeeperOptions
	graph   *Graph
	wake    chan struct{}
	settled chan struct{}
	settle  func()
	asked   askedGroups

	plan   atomic.Pointer[plan]
	roster atomic.Pointer[Roster]
	health atomic.Pointer[health]

	// mu orders the calls of OnChange and guards dir. Only Run changes dir, so
	// Run may read it without the lock.
	mu  sync.Mutex
	dir *directory
}

// plan is what the config asks of the Keeper.
type plan struct {
	*Lists
	enabled  bool
	interval time.Duration
}

// firstRetry is the wait after a first failure: a minute at the default interval.
func (p *plan) firstRetry() time.Duration { return p.interval / 15 }

// health is the outcome of the last refresh.
type health struct {
	down       bool
	unresolved map[string]bool // by group, in lower case
}

// NewKeeper returns a Keeper with the cached answers and, until Set, no users.
func NewKeeper(opts KeeperOptions) (*Keeper, error) {
	known, err := opts.Cache.Load()
	if err != nil {
		return nil, fmt.Errorf("loading the stored group members: %w", err)
	}
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	if opts.OnChange == nil {
		opts.OnChange = func(*Roster) {}
	}
	k := &Keeper{
		opts:    opts,
		graph:   NewGraph(opts.Graph),
		wake:    make(chan struct{}, 1),
		settled: make(chan struct{}),
		dir:     newDirectory(known),
	}
	k.graph.patience = 20
	k.settle = sync.OnceFunc(func() { close(k.settled) })
	k.plan.Store(&plan{Lists: &Lists{}})
	k.roster.Store(&Roster{})
	k.health.Store(&health{})
	return k, nil
}

// Set applies a config, at the start and on a reload. It makes no request, calls
// OnChange before it returns, and has Run refresh the groups.
func (k *Keeper) Set(c *config.Config, lists *Lists) {
	for _, warning := range lists.warnings {
		k.opts.Logger.Warn("Check the user file", "warning", warning)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	p := &plan{lists, c.Directory.Enabled, time.Duration(c.Directory.Interval)}
	k.plan.Store(p)
	k.rebuild()
	k.asked.clear()
	k.opts.OnChange(k.Roster())
	if !p.enabled || k.cached(lists) {
		k.settle()
	}
	select {
	case k.wake <- struct{}{}:
	default:
	}
}

// cached reports whether an earlier run has left answers for these lists.
func (k *Keeper) cached(lists *Lists) bool {
	return len(k.dir.People) > 0 && !slices.ContainsFunc(lists.groups(), func(group string) bool {
		_, known := k.dir.Members[k.dir.groupID(group)]
		return !known
	})
}

// rebuild needs k.mu, and reports whether the roster changed.
func (k *Keeper) rebuild() bool {
	var r *Roster
	if p := k.plan.Load(); p.enabled {
		r = build(p.Lists, k.dir)
	} else {
		r = p.Roster()
	}
	old := k.roster.Swap(r)
	k.noteSuccessors(old, r)
	return !slices.Equal(old.Users, r.Users) || !maps.Equal(old.index, r.index)
}

// noteSuccessors warns of each configured UPN that meant another account in the
// old roster. A look-up can reveal that, and so can the listing of a group.
func (k *Keeper) noteSuccessors(old, next *Roster) {
	for _, user := range k.plan.Load().users {
		was, _ := old.Find(user)
		if now, _ := next.Find(user); was.ObjectID != "" && now.ObjectID != "" && was.ObjectID != now.ObjectID {
			k.opts.Logger.Warn("A watched UPN now belongs to another account, which is watched instead",
				"user", user, "object_id", now.ObjectID, "previous_object_id", was.ObjectID)
		}
	}
}

// Settled is closed once the first roster is as good as it will soon get: the
// directory is off, its answers were cached, or the first refresh was tried.
func (k *Keeper) Settled() <-chan struct{} { return k.settled }

// Roster returns the current roster.
func (k *Keeper) Roster() *Roster { return k.roster.Load() }

// Status returns the health of the directory. It never blocks.
func (k *Keeper) Status() Status {
	p, h := k.plan.Load(), k.health.Load()
	s := Status{Enabled: p.enabled, Up: p.enabled && !h.down, UnresolvedGroups: map[string]int{}}
	for _, list := range p.lists {
		s.UnresolvedGroups[list.name] = 0
		for _, group := range list.groups {
			if h.unresolved[strings.ToLower(group)] {
				s.UnresolvedGroups[list.name]++
			}
		}
	}
	return s
}
