package users

import (
	"cmp"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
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

// state returns what the schedule decides on. The caller holds p.mu.
func (p *Poller) state() *schedule.State {
	s := &schedule.State{
		Now: time.Now(), Usage: p.opts.API.Ledger.Usage(), Paced: p.paced, Down: !p.opts.API.Up(),
		Users: make([]schedule.User, len(p.watched)), Lists: scheduleLists(p.cfg, config.MaxListingCost),
		MinInterval: time.Duration(p.cfg.Scan.MinInterval),
	}
	for i, u := range p.watched {
		s.Users[i] = u.scheduled()
	}
	return s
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

// post shows an update to readers, with the plan that follows from it. The
// caller holds p.mu.
func (p *Poller) post(update snapshot.Update) {
	state := p.state()
	update.Plan = plan(p.cfg, state)
	p.opts.Board.Post(update)

	hinted, measured := 0, make([]bool, len(state.Lists))
	for _, u := range state.Users {
		if !u.Hinted.IsZero() {
			hinted++
		}
		measured[u.List] = measured[u.List] || u.Cost > 0
	}
	p.metrics.hintsPending.Set(float64(hinted))
	p.metrics.scanDue.Set(float64(max(0, p.scanDue().Unix())))
	for i, list := range update.Plan.Lists {
		if measured[i] {
			p.reportInterval(list, state.Lists[i].Interval)
		}
	}
}

// scanDue returns, by the wall clock, when the next scan is due, or since when
// one has been with none succeeding. It is zero if nobody is watched. It uses
// only what is stored, so that a restart does not hide a stall.
func (p *Poller) scanDue() time.Time {
	var first, lastUnknown, lastSuccess time.Time
	for _, u := range p.watched {
		r := &u.row
		due := r.LastSuccess
		if !r.Doubted {
			due = due.Add(time.Duration(cmp.Or(p.cfg.Watch[u.list].Interval, p.cfg.Scan.MinInterval)))
		}
		if hinted := p.opts.Clock.ToWall(r.HintedAt); !hinted.IsZero() && hinted.Before(due) {
			due = hinted
		}
		if due = clock.Later(due, r.WatchedSince); u.unknown() {
			lastUnknown = clock.Later(lastUnknown, due) // always due, so counted only if nobody else is watched
		} else if first.IsZero() || due.Before(first) {
			first = due
		}
		lastSuccess = clock.Later(lastSuccess, r.LastSuccess)
	}
	return clock.Later(cmp.Or(first, lastUnknown), lastSuccess)
}

// reportInterval logs that the budget cannot meet a list's interval: when that
// begins, and when the figure has moved by a quarter.
func (p *Poller) reportInterval(list snapshot.List, wanted time.Duration) {
	if wanted == 0 || list.Interval <= wanted || (list.Interval-p.reported[list.Name]).Abs() < list.Interval/4 {
		return
	}
	p.reported[list.Name] = list.Interval
	p.opts.Logger.Warn("The budget cannot meet this watch list's interval",
		"watchlist", list.Name, "interval", wanted, "possible_interval", list.Interval)
}
