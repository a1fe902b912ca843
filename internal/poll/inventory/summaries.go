package inventory

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unique"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
)

// holder is a grant.Holder that can be compared. Its parts recur in many workspaces, so each is kept once.
type holder struct {
	principal   unique.Handle[grant.Principal]
	role        grant.Role
	permissions unique.Handle[string] // joined by NUL
}

// summary is what is kept in memory of a watched workspace's grants. It is never changed.
type summary struct {
	id, name string
	holders  []holder
	exposure map[grant.PrincipalType]int
}

// summaries has those of all watched workspaces that have been swept.
type summaries struct {
	refreshing sync.Mutex // held through the reads of the store
	stale      map[string]bool
	idle       bool // whether followGuests waits to be woken
	groups     *grant.Groups
	audiences  grant.Audiences // of groups

	shards atomic.Pointer[[]prometheus.Collector]

	mu      sync.Mutex // byID and lists are written with both locks held
	byID    map[string]*summary
	lists   []watchList
	version int64
	holders map[string][]grant.Holder // nil until asked for
}

// refresh brings the watch and the summaries up to date, given the workspaces
// whose grants have changed. What it cannot read stays stale until followGuests tries again.
func (s *Sweeper) refresh(altered ...string) {
	m := &s.summaries
	m.refreshing.Lock()
	defer m.refreshing.Unlock()

	names := map[string]string{} // of those to sum up, by id
	s.mu.Lock()
	changed := s.resolveWatch()
	lists := s.watch.lists
	for id, w := range s.schedule.workspaces {
		if w.watched && !w.SweptAt.IsZero() {
			names[id] = w.Name
		}
	}
	s.mu.Unlock()
	if changed {
		s.save()
	}

	for _, id := range altered {
		m.stale[id] = true
	}
	if len(names) > 0 {
		m.noteGroups(s.opts.Groups())
	}
	next := make(map[string]*summary, len(names))
	for id := range names {
		if next[id] = m.byID[id]; next[id] == nil {
			m.stale[id] = true
			delete(next, id)
		}
	}
	maps.DeleteFunc(m.stale, func(id string, _ bool) bool { _, needed := names[id]; return !needed })
	ctx := context.Background()
	err := s.opts.Store.WorkspaceHolders(ctx, slices.Collect(maps.Keys(m.stale)), func(id string, holders []grant.Holder) (err error) {
		sum := &summary{id: id, name: names[id], holders: make([]holder, len(holders))}
		for i, h := range holders {
			sum.holders[i] = holder{unique.Make(h.Principal), h.Role, unique.Make(strings.Join(h.Permissions, "\x00"))}
		}
		if slices.ContainsFunc(holders, func(h grant.Holder) bool { return m.audiences.Of(h.Principal) != "" }) {
			sum.exposure, err = s.opts.Store.Exposure(ctx, id, m.audiences)
		}
		if err == nil {
			next[id] = sum
			delete(m.stale, id)
		}
		return err
	})
	if err != nil {
		s.opts.Logger.Error("Cannot sum up the watched workspaces", "err", err)
	}
	m.publish(next, lists)
	if len(names) > 0 && m.idle {
		s.guests.Wake()
	}
}

// noteGroups marks the workspaces in which a group has got its first guest, or lost its last.
func (m *summaries) noteGroups(groups *grant.Groups) {
	if groups == m.groups {
		return
	}
	old, now := m.audiences, groups.Audiences()
	if m.groups, m.audiences = groups, now; maps.Equal(old, now) {
		return
	}
	for id, sum := range m.byID {
		if slices.ContainsFunc(sum.holders, func(h holder) bool {
			p := h.principal.Value()
			return p.Type == grant.Group && old[p.ID] != now[p.ID]
		}) {
			m.stale[id] = true
		}
	}
}

func (m *summaries) publish(next map[string]*summary, lists []watchList) {
	if !maps.Equal(m.byID, next) {
		m.shards.Store(new(reshard(m.collectors(), next)))
	}
	same := maps.EqualFunc(m.byID, next, func(a, b *summary) bool { return a == b || slices.Equal(a.holders, b.holders) }) &&
		slices.EqualFunc(m.lists, lists, func(a, b watchList) bool { return a.name == b.name && a.all == b.all && maps.Equal(a.ids, b.ids) })
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.byID, m.lists = next, lists; !same {
		m.version, m.holders = m.version+1, nil
	}
}

// followGuests looks for changed groups, while there is a watched workspace to be exposed through them.
func (s *Sweeper) followGuests(context.Context) (time.Duration, error) {
	m := &s.summaries
	m.refreshing.Lock()
	idle, outdated := len(m.byID)+len(m.stale) == 0, len(m.stale) > 0 || m.groups != s.opts.Groups()
	m.idle = idle
	m.refreshing.Unlock()
	if idle {
		return poll.UntilWoken, nil
	}
	if outdated {
		s.refresh()
	}
	return budget.GuestsPeriod(s.window()), nil
}

// HoldersVersion changes whenever the answer of Holders may have.
func (s *Sweeper) HoldersVersion() int64 {
	s.summaries.mu.Lock()
	defer s.summaries.mu.Unlock()
	return s.summaries.version
}

// Holders returns, by watch list, who holds what in the list's workspaces: each of a
// principal's roles once, and all their shares as one. It is sorted by principal, and
// must not be modified.
func (s *Sweeper) Holders() map[string][]grant.Holder {
	m := &s.summaries
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.holders == nil {
		m.holders = map[string][]grant.Holder{}
		for _, list := range m.lists {
			m.holders[list.name] = m.holdersOf(list)
		}
	}
	return m.holders
}

func (m *summaries) holdersOf(list watchList) []grant.Holder {
	var holders []grant.Holder
	index := map[holder]int{} // by principal and role
	for id, sum := range m.byID {
		if !list.has(id) {
			continue
		}
		for _, h := range sum.holders {
			key := holder{principal: h.principal, role: h.role}
			i, ok := index[key]
			if !ok {
				i, index[key] = len(holders), len(holders)
				holders = append(holders, grant.Holder{Principal: h.principal.Value(), Role: h.role})
			}
			if permissions := h.permissions.Value(); permissions != "" {
				holders[i].Add(strings.SplitSeq(permissions, "\x00"))
			}
		}
	}
	slices.SortFunc(holders, func(a, b grant.Holder) int {
		return cmp.Or(strings.Compare(a.Principal.ID, b.Principal.ID), cmp.Compare(a.Role, b.Role))
	})
	return holders
}
