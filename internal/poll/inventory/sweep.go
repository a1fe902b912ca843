package inventory

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
)

// maxErrors is how often in a row a sweep's status or result may fail to be read.
const maxErrors = 3

var errFailed = errors.New("the service reports that the sweep has failed")

func sweepAPIs() []microsoft.Name {
	return []microsoft.Name{microsoft.Sweep, microsoft.SweepStatus, microsoft.SweepResult}
}

// sweep attends to the running sweeps, and starts one if it is due. It never waits
// within a call, for that would hold up the others. Its errors are the store's.
func (s *Sweeper) sweep(ctx context.Context) (time.Duration, error) {
	ctx = microsoft.WithoutRetries(ctx)
	s.mu.Lock()
	running := slices.Clone(s.schedule.running)
	s.mu.Unlock()

	wait := s.window()
	for _, sw := range running {
		if !sw.pollAt.After(time.Now()) {
			return 0, s.attend(ctx, sw)
		}
		wait = min(wait, time.Until(sw.pollAt))
	}
	usage := s.usage(microsoft.Sweep)
	if pause := time.Until(usage.NextRequest); pause > 0 {
		return min(wait, pause), nil
	}
	s.mu.Lock()
	next, untilNext := s.schedule.next(time.Now(), usage.Limits)
	if next != nil {
		next.Start = s.opts.Clock.Now()
		s.schedule.begin(next)
	}
	s.mu.Unlock()
	if next == nil {
		return min(wait, untilNext), nil
	}
	s.start(ctx, next)
	return 0, nil
}

func (s *Sweeper) start(ctx context.Context, sw *sweep) {
	id, err := s.client.Start(ctx, sw.Workspaces)
	s.mu.Lock()
	sw.ID, sw.pollAt = id, s.pollAfter(budget.FirstSweepPoll(s.window()))
	if ctx.Err() != nil && err != nil || microsoft.Throttled(err) {
		s.schedule.end(sw)
		err = nil
	}
	s.mu.Unlock()
	if err != nil {
		s.fail(sw, microsoft.Sweep, err)
	} else if id != "" {
		s.save()
	}
}

// pollAfter returns the end of a wait, or a later time that the budget for statuses can keep up with.
func (s *Sweeper) pollAfter(wait time.Duration) time.Time {
	return time.Now().Add(max(wait, maxRunning*s.usage(microsoft.SweepStatus).Gap()))
}

// attend takes a running sweep one call further.
func (s *Sweeper) attend(ctx context.Context, sw *sweep) error {
	api := microsoft.SweepStatus
	if sw.succeeded {
		api = microsoft.SweepResult
	}
	if next := s.usage(api).NextRequest; next.After(time.Now()) {
		sw.pollAt = next
		return nil
	}

	var err error
	if sw.succeeded {
		r := s.newResult(sw)
		err = r.read(ctx)
		storeErr := r.commit()
		if r.announce(nil); storeErr != nil {
			return storeErr
		}
		if err == nil {
			s.succeed(sw, r)
			return nil
		}
	} else {
		var status scanner.Status
		timeout := budget.SweepTimeout(s.cfg.Load().Hour())
		switch status, err = s.client.Status(ctx, sw.ID); {
		case err != nil:
		case status == scanner.Succeeded:
			sw.succeeded, sw.errors = true, 0
			return nil
		case status == scanner.Failed:
			s.fail(sw, microsoft.Sweep, errFailed)
		case time.Since(sw.began) >= timeout:
			s.fail(sw, microsoft.Sweep, fmt.Errorf("the sweep has not ended within %s", timeout))
		default:
			sw.errors = 0
		}
	}

	sw.pollAt = s.pollAfter(budget.SweepPoll(s.window()))
	if err == nil || ctx.Err() != nil || microsoft.Throttled(err) {
		return nil //nolint:nilerr // Neither a stop nor a 429 counts against the sweep.
	}
	// A result that is too large, too slow or forgotten will be so again.
	if sw.errors++; sw.errors >= maxErrors || errors.Is(err, fabric.ErrLimit) || microsoft.Status(err) == http.StatusNotFound ||
		sw.succeeded && errors.Is(err, context.DeadlineExceeded) {
		s.fail(sw, api, err)
	}
	return nil
}

// succeed ends a sweep whose result has been read and committed.
func (s *Sweeper) succeed(sw *sweep, r *result) {
	s.mu.Lock()
	missing := s.schedule.end(sw)
	for _, w := range missing {
		if !w.unknown {
			r.unknown.add(w.ID, errors.New("the result lacks the workspace"))
		}
		w.answered(sw, false)
	}
	s.schedule.failures = 0
	if len(sw.Workspaces) == scanner.MaxBatch && !sw.resumed {
		s.schedule.took = time.Since(sw.began)
	}
	s.mu.Unlock()

	r.unknown.warn(s.opts.Logger, "A sweep did not tell the grants of some workspaces; what is known of them stays")
	r.incomplete.warn(s.opts.Logger, "A sweep did not tell all shares in some workspaces; what is known of them stays")
	for _, api := range sweepAPIs() {
		s.report(api, nil, "")
	}
	s.ended()
}

// fail ends a sweep at a call to one of the APIs.
func (s *Sweeper) fail(sw *sweep, api microsoft.Name, err error) {
	s.mu.Lock()
	left := s.schedule.end(sw)
	// A result that is too large shows that the service works.
	tooLarge := errors.Is(err, fabric.ErrLimit)
	if !tooLarge || sw.probe {
		s.schedule.failures, s.schedule.failedAt = s.schedule.failures+1, time.Now()
	}
	switch {
	case len(left) == 0:
	case sw.probe:
		left[0].failures++ // so that the next probe is another
	case !mayBeAboutBatch(err):
		s.opts.Logger.Warn("A sweep failed; it will be tried again", "workspaces", len(left), "err", err)
	case len(left) > 1:
		s.opts.Logger.Warn("A sweep failed; trying smaller batches", "workspaces", len(left), "next_batch", s.schedule.halve(left, time.Now()), "err", err)
	default:
		s.schedule.halve(left, time.Now())
		s.opts.Logger.Warn("A workspace cannot be swept; what is known of it stays", "workspace", left[0].Name, "workspace_id", left[0].ID,
			"retry_in", time.Until(left[0].retryAt).Round(time.Second), "err", err)
	}
	s.mu.Unlock()

	if sw.probe {
		s.report(api, err, "grants stay as they were last swept")
	}
	s.ended()
}

// mayBeAboutBatch reports whether other workspaces might have fared better.
func mayBeAboutBatch(err error) bool {
	return !microsoft.SignInFailed(err) && !microsoft.Denied(err)
}

func (s *Sweeper) ended() {
	s.refresh()
	s.save()
	s.opts.OnCommit()
}
