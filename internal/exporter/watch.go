package exporter

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

const groupsUnknown = "without directory.enabled nobody who joins a group is found, and the members of groups are not scanned"

// enlisted is what the holders on the roster were worked out from.
type enlisted struct {
	grants int64
	groups *grant.Groups
}

// enlist keeps the holders of watched workspaces on the roster. It never fails.
func (e *Exporter) enlist(context.Context) (time.Duration, error) {
	e.reloads.Lock()
	defer e.reloads.Unlock()
	if e.enlisted == (enlisted{e.sweeper.HoldersVersion(), e.groups.Groups()}) {
		return poll.UntilWoken, nil
	}
	cfg := e.cfg.Load()
	// Someone whose grant has passed to a new group must not leave in between.
	for _, held := range e.sweeper.Holders() {
		for _, h := range held {
			if h.Principal.Type == grant.Group && e.groups.AwaitsListing(h.Principal.ID) {
				return budget.Recheck(cfg.Window()), nil
			}
		}
	}
	e.keeper.SetHolders(e.holders(cfg))
	return poll.UntilWoken, nil
}

// holders returns the people whom watched workspaces put on each list, from what is stored.
func (e *Exporter) holders(cfg *config.Config) map[string][]grant.Principal {
	e.enlisted = enlisted{e.sweeper.HoldersVersion(), e.groups.Groups()}
	byList := map[string][]grant.Principal{}
	blind := false
	for list, held := range e.sweeper.Holders() {
		byList[list] = watch.Holders(held, e.enlisted.groups, cfg.Changes.Privileged)
		blind = blind || !cfg.Directory.Enabled && slices.ContainsFunc(held, func(h grant.Holder) bool { return h.Principal.Type == grant.Group })
	}
	if blind && !e.blindToGroups {
		e.opts.Logger.Warn("Groups hold grants in the watched workspaces, but " + groupsUnknown)
	}
	e.blindToGroups = blind
	return byList
}

// watching returns what is watched, for findings.
func (e *Exporter) watching() finding.Watch { return watchLists{e, e.keeper.Roster()} }

type watchLists struct {
	e      *Exporter
	roster *watch.Roster
}

func (w watchLists) UserList(p grant.Principal) string {
	user, _ := w.roster.FindPrincipal(p)
	return user.List
}

func (w watchLists) GroupList(id string) string     { return w.e.keeper.GroupList(id) }
func (w watchLists) WorkspaceList(id string) string { return w.e.sweeper.WorkspaceList(id) }

func (w watchLists) Lists() []string {
	var names []string
	for _, list := range w.e.cfg.Load().Watch {
		names = append(names, list.Name)
	}
	return names
}
