package users

import (
	"cmp"
	"context"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
)

// job is one scan, from its start until it is stored.
type job struct {
	schedule.Turn
	user    *user
	before  schedule.User // the user when the scan began
	address string        // what the API is asked for
	start   time.Time     // monotonic

	scan   access.Scan
	err    error
	paused time.Duration // by 429s, in all
}

// begin starts a scan. The caller holds p.mu.
func (p *Poller) begin(turn schedule.Turn) *job {
	u := p.watched[turn.User]
	u.hintInHand = true
	return &job{
		Turn: turn, user: u, before: u.scheduled(), address: cmp.Or(u.member.ObjectID, u.member.UPN), start: time.Now(),
		scan: access.Scan{Holdings: access.Holdings{}, Scope: p.cfg.Watch[u.list].Types, Trigger: string(turn.Trigger), Start: p.timestamp()},
	}
}

// timestamp returns the wall time as the store will keep it, so that a restart
// serves the same values.
func (p *Poller) timestamp() time.Time { return time.UnixMilli(p.opts.Clock.Now().UnixMilli()) }

// scan fills in j, and notes what it cost and what it says of the API. It
// returns an error only if ctx cut it short.
func (p *Poller) scan(ctx context.Context, j *job) error {
	ledger := p.opts.API.Ledger
	sent := ledger.Usage().Sent
	if j.err = p.fetch(ctx, j); j.err != nil && ctx.Err() != nil {
		return j.err
	}
	j.scan.End = p.timestamp()

	p.mu.Lock()
	defer p.mu.Unlock()
	usage := ledger.Usage()
	requests := usage.Sent - sent
	if !j.Charge.Burst {
		// A little time lost to slow answers is made up for, but not a 429 pause.
		from := clock.Later(p.paced, j.start.Add(-budget.PaceCatchUp(p.window())))
		p.paced = from.Add(j.paused + time.Duration(requests)*usage.Gap())
	}
	// The share of failing users is for failed scans, so a success leaves it.
	if j.Charge.Share == budget.Failing && j.err == nil {
		ledger.Rebook(requests, budget.Rotation)
	}
	p.updateOutage(j)
	return nil
}

// fetch reads every page of every listing into j.scan.
func (p *Poller) fetch(ctx context.Context, j *job) error {
	ctx = budget.WithCharge(ctx, j.Charge)
	switch {
	case j.before.Pause > 0:
		ctx = microsoft.WithoutRetries(ctx) // each further 429 would stop all scans for as long
	case j.before.Failures >= schedule.Chronic:
		ctx = microsoft.WithoutFaultRetries(ctx)
	}
	for _, filter := range j.scan.Scope.Listings() {
		for pager := p.opts.API.Client.ListAccessEntities(j.address, filter); pager.More(); {
			var page fabric.AccessPage
			err := p.opts.API.Do(ctx, func(ctx context.Context) (err error) {
				p.expectProgress(0)
				if page, err = pager.NextPage(ctx); err != nil {
					j.paused += p.pauseLeft()
					p.expectProgress(budget.FaultRetry(p.window()).Longest)
				}
				return err
			})
			if err != nil {
				return err
			}
			j.scan.Pages++
			if page.Full {
				j.scan.FullPages = append(j.scan.FullPages, filter)
			}
			for _, e := range page.Entities {
				p.speller.Add(j.scan.Holdings, access.Record{
					ID: e.ID, Type: cmp.Or(e.Type, filter), Name: e.DisplayName,
					Permissions: e.Permissions, AdditionalPermissions: e.AdditionalPermissions,
				})
			}
		}
	}
	return nil
}

// pauseLeft returns how long a 429 still pauses the API.
func (p *Poller) pauseLeft() time.Duration {
	return max(0, time.Until(p.opts.API.Ledger.Usage().PausedUntil))
}
