package microsoft

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

// How often one call is tried again.
const (
	throttleRetries = 3 // after a 429
	FaultRetries    = 2 // after a passing fault
)

type (
	noRetriesKey      struct{}
	noFaultRetriesKey struct{}
)

// WithoutRetries returns a context whose calls are tried once.
func WithoutRetries(ctx context.Context) context.Context {
	return context.WithValue(ctx, noRetriesKey{}, true)
}

// WithoutFaultRetries returns a context whose calls fail at the first passing
// fault. It saves budget where a failure is expected.
func WithoutFaultRetries(ctx context.Context) context.Context {
	return context.WithValue(ctx, noFaultRetriesKey{}, true)
}

// Do runs call, which sends one request with a.Client, and returns its last
// error. It is the one rule for retries: a few 429s are sat out, or one long
// one, and a passing fault is tried again if the wait is short and the API is up.
// Anything more is left to the back-off of the caller's loop.
func (a *API) Do(ctx context.Context, call func(context.Context) error) error {
	var paused time.Duration
	for throttles, faults := 0, 0; ; {
		err := call(ctx)
		if err == nil || ctx.Err() != nil || a.opts.NoRetries || ctx.Value(noRetriesKey{}) != nil {
			return err
		}
		usage := a.Ledger.Usage()
		if Throttled(err) && throttles < throttleRetries && paused < budget.ThrottledCall(usage.Limits.Window) {
			throttles++
			paused += time.Until(usage.PausedUntil)
			continue // The ledger holds the next request back until the pause ends.
		}
		faults++
		backoff := budget.FaultRetry(usage.Limits.Window)
		wait := max(backoff.After(faults), errorOf(err).RetryAfter)
		expected := !a.Up() || ctx.Value(noFaultRetriesKey{}) != nil
		if expected || !mayPass(err) || faults > FaultRetries || wait > backoff.Longest {
			return err
		}
		a.Logger.Debug("Sending a request again", "api", a.Name, "wait", wait, "err", err)
		if err := clock.Sleep(ctx, wait); err != nil {
			return err
		}
	}
}

// Get requests pathAndQuery by the rule of Do, and passes the body to read. A
// body that breaks off is a passing fault, so read may be called again.
func (a *API) Get(ctx context.Context, pathAndQuery string, read func(io.Reader) error) error {
	return a.Do(ctx, func(ctx context.Context) error {
		body, err := a.Client.Get(ctx, pathAndQuery)
		if err != nil {
			return err
		}
		defer body.Close()
		return read(body)
	})
}

// mayPass reports whether asking again at once may help. After a timeout it
// would hold everything else up for too long.
func mayPass(err error) bool {
	if code := Status(err); code != 0 {
		return code >= 500 && !InvalidPrincipal(err) || code == http.StatusRequestTimeout
	}
	return !SignInFailed(err) && !errors.Is(err, fabric.ErrLimit) && !errors.Is(err, context.DeadlineExceeded)
}
