// Package directory keeps the roster current from Microsoft Graph.
package directory

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// maxSettling is how long a slow or throttled first refresh may hold up scans.
const maxSettling = 30 * time.Second

// Options configures a Keeper.
type Options struct {
	API   *microsoft.API // microsoft.Graph
	Cache poll.Document[watch.Known]
	// OnChange gets each new roster. Calls are in order and never overlap. It
	// must not call Set.
	OnChange func(*watch.Roster)
	// Groups, if set, returns the groups whose members are known without a request.
	Groups func() *grant.Groups
	Logger *slog.Logger
	Clock  clock.Clock
}

// Keeper keeps the roster current. Only a whole, successful listing of a group
// or a new config ever takes a user off it.
type Keeper struct {
	opts    Options
	graph   *graph.Client
	loop    *poll.Loop
	settled chan struct{}
	settle  func()

	plan       atomic.Pointer[plan]
	lists      atomic.Pointer[watch.Lists] // the plan's, with the latest holders
	roster     atomic.Pointer[watch.Roster]
	unresolved sync.Map // the groups whose last refresh failed, in lower case

	// mu orders the calls of OnChange and guards dir and changed. Only Run changes dir, so
	// Run may read it without the lock.
	mu      sync.Mutex
	dir     *watch.Directory
	changed changed

	// The rest is used by Run alone.
	refreshed *plan             // by the last refresh that succeeded
	due       time.Time         // when the groups are to be listed again
	saved     watch.Known       // what the cache holds
	warned    map[string]string // the kind of trouble, by subject, while it lasts
	described map[string]bool   // object ids whose UPN came with this refresh's groups
	lookups   lookups
}

// plan is what one config asks of the Keeper.
type plan struct {
	*watch.Lists
	enabled  bool
	interval time.Duration

	asking  sync.Mutex
	answers map[string]answer // of Watched
}

// NewKeeper returns a Keeper with the cached answers. It watches nobody until Set.
func NewKeeper(opts Options) (*Keeper, error) {
	known, err := opts.Cache.Load()
	if err != nil {
		return nil, fmt.Errorf("loading the stored group members: %w", err)
	}
	k := &Keeper{
		opts: opts, graph: graph.New(opts.API), settled: make(chan struct{}),
		dir: watch.NewDirectory(known), warned: map[string]string{},
		changed: changed{map[string]bool{}, map[string]bool{}},
	}
	k.saved = k.dir.Clone()
	k.loop = poll.NewLoop(k.step, func(failures int) time.Duration {
		return min(budget.DirectoryRetry(k.plan.Load().interval).After(failures), time.Until(k.due))
	})
	k.settle = sync.OnceFunc(func() { close(k.settled) })
	k.plan.Store(&plan{Lists: &watch.Lists{}})
	k.lists.Store(&watch.Lists{})
	k.roster.Store(&watch.Roster{})
	return k, nil
}

// Set applies a config, at the start and on a reload. It makes no request, calls
// OnChange before it returns, and has Run refresh the groups.
func (k *Keeper) Set(c *config.Config, lists *watch.Lists) {
	for _, warning := range lists.Warnings() {
		k.opts.Logger.Warn("Check the user file", "warning", warning)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.plan.Store(&plan{Lists: lists, enabled: c.Directory.Enabled, interval: time.Duration(c.Directory.Interval), answers: map[string]answer{}})
	k.lists.Store(lists)
	k.rebuild()
	k.opts.OnChange(k.Roster())
	cached := len(k.dir.People) > 0 && !slices.ContainsFunc(lists.Groups(), func(group string) bool {
		_, known := k.dir.Members[k.dir.GroupID(group)]
		return !known
	})
	if cached || !c.Directory.Enabled {
		k.settle()
	}
	k.loop.Force()
}

// SetHolders replaces the people whom watched workspaces put on each list, by
// its name. The next refresh looks them up.
func (k *Keeper) SetHolders(byList map[string][]grant.Principal) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.lists.Store(k.lists.Load().WithHolders(byList))
	if k.rebuild() {
		k.opts.OnChange(k.Roster())
	}
}

// Run refreshes the roster, while the directory is enabled, until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	defer time.AfterFunc(maxSettling, k.settle).Stop()
	k.loop.Run(ctx)
}

// rebuild needs k.mu, and reports whether the roster changed.
func (k *Keeper) rebuild() bool {
	p, dir := k.plan.Load(), k.dir
	if !p.enabled {
		dir = watch.NewDirectory(watch.Known{})
	}
	next := watch.NewRoster(k.lists.Load(), dir)
	old := k.roster.Swap(next)
	if next.Omitted > 0 && old.Omitted == 0 {
		k.opts.Logger.Warn("The watch lists have too many users; some are not watched", "limit", p.Limit, "omitted", next.Omitted)
	}
	for _, user := range p.Users {
		was, _ := old.Find(user)
		if now, _ := next.Find(user); was.ObjectID != "" && now.ObjectID != "" && was.ObjectID != now.ObjectID {
			k.opts.Logger.Warn("A watched UPN now belongs to another account, which is watched instead",
				"user", user, "object_id", now.ObjectID, "previous_object_id", was.ObjectID)
		}
	}
	return !old.Equal(next)
}

// Settled is closed once the first roster is as good as it will soon get: the
// directory is off, its answers were cached, or the first refresh was tried.
func (k *Keeper) Settled() <-chan struct{} { return k.settled }

// Roster returns the current roster.
func (k *Keeper) Roster() *watch.Roster { return k.roster.Load() }

// GroupIDs returns the groups on the watch lists, as far as their names are resolved.
func (k *Keeper) GroupIDs() []string { return slices.Collect(maps.Keys(k.Roster().Groups)) }

// GroupList returns the first watch list that has a group, or "".
func (k *Keeper) GroupList(id string) string { return k.Roster().Groups[id] }

// UnresolvedGroups counts, by watch list, the groups whose last refresh failed
// or whose name is unknown or ambiguous. It never blocks.
func (k *Keeper) UnresolvedGroups() map[string]int {
	counts := map[string]int{}
	for _, list := range k.plan.Load().All {
		for _, group := range list.Groups {
			if _, ok := k.unresolved.Load(strings.ToLower(group)); ok {
				counts[list.Name]++
			}
		}
	}
	return counts
}
