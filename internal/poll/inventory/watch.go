package inventory

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// watch is which workspaces the watch lists name. It is replaced, never changed.
type watch struct {
	lists    []watchList
	followed map[string]string // as in State, by the name in lower case
}

// watchList is a list that names workspaces.
type watchList struct {
	name       string
	all        bool
	ids        map[string]bool
	unresolved []string // why, for each such name
}

func (l watchList) has(id string) bool { return l.all && id != "" || l.ids[id] }

// listOf returns the name of the first list that has a workspace, or "".
func (w watch) listOf(id string) string {
	if i := slices.IndexFunc(w.lists, func(l watchList) bool { return l.has(id) }); i >= 0 {
		return w.lists[i].name
	}
	return ""
}

// resolve finds the lists' workspaces. A name stays with its workspace for as long as
// that exists, whatever either it or another is renamed to. Until the schedule is
// complete a namesake may yet turn up, so nothing is followed or called unresolved.
func (w watch) resolve(lists []config.List, s *schedule) watch {
	next := watch{followed: map[string]string{}}
	var byName map[string][]string
	for _, list := range lists {
		if len(list.Workspaces) == 0 {
			continue
		}
		l := watchList{name: list.Name, ids: map[string]bool{}}
		for _, written := range list.Workspaces {
			name := strings.ToLower(written)
			var matches []string
			switch followed := s.workspaces[w.followed[name]]; {
			case name == config.AllWorkspaces:
				l.all = true
				continue
			case s.workspaces[name] != nil:
				l.ids[name] = true
				continue
			case followed != nil && !followed.SweptAt.IsZero():
				matches = []string{followed.ID}
			default:
				if byName == nil {
					byName = s.byName()
				}
				matches = byName[name]
			}
			if len(matches) == 1 {
				if l.ids[matches[0]] = true; s.complete {
					next.followed[name] = matches[0]
				}
			} else if s.complete {
				l.unresolved = append(l.unresolved, whyUnresolved(written, matches))
			}
		}
		next.lists = append(next.lists, l)
	}
	return next
}

func whyUnresolved(name string, matches []string) string {
	switch {
	case len(matches) > 1:
		slices.Sort(matches)
		return fmt.Sprintf("workspace %q matches %d workspaces: use an id, such as %s", name, len(matches), matches[0])
	case userlist.IsObjectID(name):
		return fmt.Sprintf("no workspace has the id %s: check it, and inventory.personal_workspaces", name)
	}
	return fmt.Sprintf("no workspace is named %q: check its spelling, or use its id", name)
}

func (s *schedule) byName() map[string][]string {
	ids := map[string][]string{}
	for id, w := range s.workspaces {
		name := strings.ToLower(strings.TrimSpace(w.Name))
		ids[name] = append(ids[name], id)
	}
	return ids
}

// resolveWatch brings the watch in step with the configuration and the workspaces,
// and reports whether the State has changed. s.mu is held.
func (s *Sweeper) resolveWatch() (changed bool) {
	wasComplete, old := s.schedule.complete, s.watch
	if s.schedule.listed && !wasComplete {
		s.schedule.complete = !slices.ContainsFunc(slices.Collect(maps.Values(s.schedule.workspaces)), func(w *workspace) bool {
			return w.turn.IsZero() && !w.unknown
		})
	}
	s.watch = old.resolve(s.cfg.Load().Watch, s.schedule)
	for id, w := range s.schedule.workspaces {
		w.watched = s.watch.listOf(id) != ""
	}
	for _, list := range s.watch.lists {
		for _, why := range list.unresolved {
			if !slices.ContainsFunc(old.lists, func(l watchList) bool { return l.name == list.name && slices.Contains(l.unresolved, why) }) {
				s.opts.Logger.Warn("Cannot resolve a watched workspace", "watchlist", list.name, "err", why)
			}
		}
	}
	return s.schedule.complete != wasComplete || !maps.Equal(old.followed, s.watch.followed)
}

// WorkspaceList returns the name of the first watch list that has a workspace, or "".
func (s *Sweeper) WorkspaceList(id string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.watch.listOf(id)
}
