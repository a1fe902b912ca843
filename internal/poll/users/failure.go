package users

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
)

// Failures in a row, each for another user, from which the whole API counts as
// down. A few unknown users are more likely misspelt or deleted.
const (
	failedRun  = 2
	unknownRun = 10
)

// unknownUser starts the stored error of a user whom Fabric does not know.
const unknownUser = "Fabric does not know this user"

// outage is the evidence, since the last good page, that the whole API fails.
type outage struct {
	failed, unknown []int64 // the users whose first page failed, by whether Fabric knew them
	cause           error   // not nil while scans should back off
}

// updateOutage decides from a scan's outcome whether the API is up. The caller holds p.mu.
func (p *Poller) updateOutage(j *job) {
	api, o, u := p.opts.API, &p.outage, j.user
	if j.scan.Pages > 0 {
		*o = outage{}
		if api.SetUp(true) {
			p.opts.Logger.Info("The access API works again")
		}
		return
	}
	works := func(other *user) bool { return other != u && other.scheduled().Failures == 0 }
	othersWork := slices.ContainsFunc(p.watched, works)
	unknown := microsoft.UnknownUser(j.err)
	misspelt := unknown && u.row.LastSuccess.IsZero() &&
		slices.ContainsFunc(p.watched, func(other *user) bool { return works(other) && other.row.Cost > 0 })
	switch {
	case misspelt, othersWork && j.before.Failures >= schedule.Chronic: // says nothing about the API
	case slices.Contains(o.failed, u.row.ID):
	case !unknown:
		o.failed = append(o.failed, u.row.ID)
	case !slices.Contains(o.unknown, u.row.ID):
		o.unknown = append(o.unknown, u.row.ID)
	}
	down := microsoft.SignInFailed(j.err) || len(o.failed) >= failedRun || len(o.unknown) >= unknownRun ||
		!othersWork && (len(o.failed) > 0 || len(o.unknown) > 1)
	if down && api.SetUp(false) {
		p.opts.Logger.Error("The access API is failing",
			"err", explain(j.err, 0), "advice", microsoft.Advise(api.Name, j.err))
	}
	// An unknown user brings no back-off: the next name may be spelt right.
	if o.cause = nil; !api.Up() && !unknown {
		o.cause = j.err
	}
}

// explain words the failure of a scan that had read the given number of pages.
func explain(err error, pages int) string {
	var cause string
	switch {
	case microsoft.SignInFailed(err):
		cause = "Sign-in failed"
	case errors.Is(err, fabric.ErrLimit):
		cause = "The listing cannot be read to its end"
	case errors.Is(err, context.DeadlineExceeded):
		cause = "Fabric did not answer within scan.timeout"
	case microsoft.UnknownType(err):
		cause = "Fabric does not know one of the watch list's types"
	case microsoft.Throttled(err):
		cause = "Fabric keeps throttling this scan"
	case microsoft.BlockedByNetwork(err):
		cause = "Fabric does not admit requests from this network"
	case pages > 0:
		cause = fmt.Sprintf("The scan broke off after page %d", pages)
	case microsoft.UnknownUser(err):
		cause = unknownUser + ", or does not let the exporter ask"
	case microsoft.Denied(err):
		cause = "Fabric refused the exporter's identity"
	case microsoft.Status(err) != 0:
		cause = "Fabric answered with an error"
	default:
		cause = "The request failed"
	}
	return cause + ": " + err.Error()
}
