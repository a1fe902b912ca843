package users

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
)

// pageRetries is how often a page is asked for again after a passing fault.
const pageRetries = 2

// job is one scan in progress.
type job struct {
	schedule.Turn
	user    *user
	address string // what the API is asked for
	retries int
	window  time.Duration
	start   time.Time
	end     time.Time // by the wall clock
	sent    int       // the ledger's count before the scan

	scan   access.Scan
	pages  int
	paused time.Duration // after 429s
}

// begin starts a scan. The caller holds p.mu.
func (p *Poller) begin(turn schedule.Turn) *job {
	u := p.watched[turn.User]
	u.lateHint = pending{}
	j := &job{
		Turn: turn, user: u, address: cmp.Or(u.member.ObjectID, u.member.UPN),
		retries: pageRetries, window: p.window(), start: time.Now(), sent: p.opts.Ledger.Usage().Sent,
		scan: access.Scan{
			Holdings: access.Holdings{},
			Scope:    p.cfg.Watch[u.due.List].Types,
			Trigger:  string(turn.Trigger),
			Start:    p.timestamp(),
		},
	}
	if p.down.Load() || u.due.Failures >= schedule.Chronic {
		j.retries = 0
	}
	return j
}

// timestamp returns the wall time as the store will keep it, so that a restart
// serves the same values.
func (p *Poller) timestamp() time.Time { return time.UnixMilli(p.opts.Clock.Now().UnixMilli()) }

// fetch reads every page of every listing into j.scan.
func (p *Poller) fetch(ctx context.Context, j *job) error {
	ctx = budget.WithCharge(ctx, j.Charge)
	for _, filter := range j.scan.Scope.Listings() {
		for pager := p.opts.Client.ListAccessEntities(j.address, filter); pager.More(); {
			page, err := p.nextPage(ctx, j, pager)
			if err != nil {
				return err
			}
			j.pages++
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

func (p *Poller) nextPage(ctx context.Context, j *job, pager *fabric.AccessPager) (fabric.AccessPage, error) {
	for retried := 0; ; {
		p.expectProgress(0)
		page, err := pager.NextPage(ctx)
		switch {
		case err == nil || ctx.Err() != nil:
			return page, err
		case microsoft.Status(err) == http.StatusTooManyRequests:
			// The ledger pauses, and the scan goes on at this page.
			j.paused += time.Until(p.opts.Ledger.Usage().PausedUntil)
			continue
		case retried == j.retries || !passing(err):
			return page, err
		}
		wait := max(j.window/3600<<retried, microsoft.ErrorOf(err).RetryAfter)
		if wait > j.window/60 {
			return page, err // others are waiting
		}
		p.opts.Logger.Debug("Asking for a page again", "user", j.address, "err", err)
		retried++
		p.expectProgress(wait)
		_ = clock.Sleep(ctx, wait)
	}
}

// passing reports whether asking again at once may help. After a timeout it
// would hold everyone else up for too long.
func passing(err error) bool {
	if code := microsoft.Status(err); code != 0 {
		return code >= 500 && !microsoft.InvalidPrincipal(err) || code == http.StatusRequestTimeout
	}
	return !signInFailed(err) && !errors.Is(err, fabric.ErrLimit) && !errors.Is(err, context.DeadlineExceeded)
}
