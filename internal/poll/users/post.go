package users

import (
	"cmp"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
)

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

// view returns the user as readers see them.
func (p *Poller) view(u *user) snapshot.User {
	r := p.stored(u)
	return snapshot.User{
		User: collector.User{
			Name: r.Name(), Watchlist: u.member.List, Guest: u.member.Guest,
			EnabledKnown: u.member.Account != "", Enabled: u.member.Account == graph.Enabled,
			Attempted: !r.LastAttempt.IsZero(), ScanSuccess: !r.LastAttempt.IsZero() && r.Failures == 0,
			LastSuccess: r.LastSuccess, Types: u.types, PrivilegedItems: u.privilegedItems,
			ChangeTotals: collector.ChangeCounts(r.Totals),
		},
		ID: r.ID, ObjectID: r.ObjectID, Scope: r.Scope, LastAttempt: r.LastAttempt, LastError: r.LastError,
		Confirming: r.Doubted, Queued: !r.HintedAt.IsZero(),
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
