package users

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// Predict returns the plan for a roster, with no hints, if each listing costs
// the given number of requests.
func Predict(cfg *config.Config, r *watch.Roster, listingCost int) snapshot.Plan {
	state := &schedule.State{
		Lists:       scheduleLists(cfg, listingCost),
		MinInterval: time.Duration(cfg.Scan.MinInterval),
		Usage:       budget.Usage{Limits: budget.Limits{Requests: cfg.Budget.Requests, Window: cfg.Window()}},
	}
	index := listIndex(cfg)
	for _, u := range r.Users {
		state.Users = append(state.Users, schedule.User{List: index[u.List]})
	}
	return plan(cfg, state)
}

// state returns what the schedule decides on. The caller holds p.mu, and the
// result is valid until the next call.
func (p *Poller) state() *schedule.State {
	p.scheduled = p.scheduled[:0]
	for _, u := range p.watched {
		p.scheduled = append(p.scheduled, u.scheduled())
	}
	return &schedule.State{
		Now: time.Now(), Usage: p.opts.API.Ledger.Usage(), Paced: p.paced, Down: !p.opts.API.Up(),
		Users: p.scheduled, Lists: scheduleLists(p.cfg, config.MaxListingCost),
		MinInterval: time.Duration(p.cfg.Scan.MinInterval),
	}
}

func scheduleLists(cfg *config.Config, listingCost int) []schedule.List {
	lists := make([]schedule.List, len(cfg.Watch))
	for i, list := range cfg.Watch {
		lists[i] = schedule.List{
			Interval: time.Duration(list.Interval),
			Guess:    listingCost * len(access.Scope(list.Types).Listings()),
		}
	}
	return lists
}

func listIndex(cfg *config.Config) map[string]int {
	index := make(map[string]int, len(cfg.Watch))
	for i, list := range cfg.Watch {
		index[list.Name] = i
	}
	return index
}

func plan(cfg *config.Config, state *schedule.State) snapshot.Plan {
	forecast := state.Forecast()
	plan := snapshot.Plan{Lists: make([]snapshot.List, len(cfg.Watch)), FirstRotationLeft: forecast.Untried}
	for i, list := range cfg.Watch {
		plan.Lists[i] = snapshot.List{Name: list.Name, Interval: forecast.Intervals[i]}
	}
	for _, u := range state.Users {
		plan.Lists[u.List].Users++
	}
	return plan
}
