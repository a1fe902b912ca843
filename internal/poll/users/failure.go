package users

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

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

// outage is the evidence, since the last good page, that the whole API fails.
type outage struct {
	unknown map[int64]bool // by user: whether the API said that it does not know them
	probes  int            // failed scans since the API counted as down
	hold    time.Time      // no scan before this
}

// judge decides from a scan's outcome whether the API is up. The caller holds p.mu.
func (p *Poller) judge(j *job, err error) {
	if j.pages > 0 {
		p.outage = outage{}
		if p.down.Swap(false) {
			p.opts.Logger.Info("The access API works again")
		}
		return
	}
	o, u := &p.outage, j.user
	if o.unknown == nil {
		o.unknown = map[int64]bool{}
	}
	nobodyLeft := !slices.ContainsFunc(p.watched, func(other *user) bool { return other != u && healthy(other) })
	// No news: a user who has failed for long while there are others to ask, and
	// a new name that is unknown while others have been scanned.
	misspelt := microsoft.UnknownUser(err) && u.row.LastSuccess.IsZero() &&
		slices.ContainsFunc(p.watched, func(other *user) bool { return healthy(other) && other.due.Cost > 0 })
	if !misspelt && (u.due.Failures < schedule.Chronic || nobodyLeft) {
		o.unknown[u.row.ID] = microsoft.UnknownUser(err)
	}
	failed, unknown := 0, 0
	for _, isUnknown := range o.unknown {
		if isUnknown {
			unknown++
		} else {
			failed++
		}
	}
	down := signInFailed(err) || failed >= failedRun || unknown >= unknownRun || nobodyLeft && (failed > 0 || unknown > 1)
	if down && !p.down.Swap(true) {
		p.opts.Logger.Error("The access API is failing; the doctor command can say why", "err", explain(err, 0))
	}
	// Unknown users bring no hold: the next name may be spelt right.
	if p.down.Load() && !microsoft.UnknownUser(err) {
		o.hold = time.Now().Add(min(j.window/120<<min(o.probes, 5), j.window/6))
		o.probes++
	}
}

// healthy reports whether a user's last attempt, if any, succeeded.
func healthy(u *user) bool { return u.due.Failures == 0 }

// explain words the failure of a scan that had read the given number of pages.
func explain(err error, pages int) string {
	var cause string
	switch code := microsoft.Status(err); {
	case signInFailed(err):
		cause = "Sign-in failed"
	case errors.Is(err, fabric.ErrLimit):
		cause = "The listing cannot be read to its end"
	case errors.Is(err, context.DeadlineExceeded):
		cause = "Fabric did not answer within scan.timeout"
	case microsoft.UnknownType(err):
		cause = "Fabric does not know one of the watch list's types"
	case pages > 0:
		cause = fmt.Sprintf("The scan broke off after page %d", pages)
	case microsoft.UnknownUser(err):
		cause = "Fabric does not know this user, or does not let the exporter ask"
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		cause = "Fabric refused the exporter's identity"
	case code != 0:
		cause = "Fabric answered with an error"
	default:
		cause = "The request failed"
	}
	return cause + ": " + err.Error()
}

func signInFailed(err error) bool {
	_, ok := errors.AsType[*fabric.SignInError](err)
	return ok
}
