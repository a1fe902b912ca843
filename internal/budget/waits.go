package budget

import "time"

// The exporter's own waits are fractions of budget.window, so that a short
// window speeds everything up alike. Each comment gives the value for an hour.

// Backoff is a wait that doubles with each failure in a row.
type Backoff struct{ First, Longest time.Duration }

// After returns the wait after that many failures in a row, counted from 1.
func (b Backoff) After(failures int) time.Duration {
	wait := b.First
	for ; failures > 1 && wait < b.Longest; failures-- {
		wait *= 2
	}
	return min(wait, b.Longest)
}

// Waits of all sources, and of the ledger.

// Recheck is the longest sleep before looking whether a reload or the passing of time has changed the plan: 5m.
func Recheck(window time.Duration) time.Duration { return window / 12 }

// SaveRetry is the wait before a failed write to the store is tried again: 30s.
func SaveRetry(window time.Duration) time.Duration { return window / 120 }

// TokenRenewal is the least time between two fresh tokens after a 401 or 403: 5m.
func TokenRenewal(window time.Duration) time.Duration { return window / 12 }

// FaultRetry is the wait before a request is sent again after a passing fault: 1s, and never over 1m.
func FaultRetry(window time.Duration) Backoff { return Backoff{window / 3600, window / 60} }

// throttlePause is the pause after a 429 without a Retry-After: 5m to 1h.
func throttlePause(window time.Duration) Backoff { return Backoff{window / 12, window} }

// ThrottledCall is how long one call may have been paused by 429s and still be tried again: 30m.
func ThrottledCall(window time.Duration) time.Duration { return window / 2 }

// throttleMargin is added to a Retry-After, which is often a second too short: 3s.
func throttleMargin(window time.Duration) time.Duration {
	return time.Second + max(window/1800, 200*time.Millisecond)
}

// longestPause keeps an absurd Retry-After, which outlives a restart, from stopping the exporter for good: 2h.
func longestPause(window time.Duration) time.Duration { return 2 * max(window, time.Hour) }

// restartLead is the longest that requests from before a restart hold up the first scan: 5m.
func restartLead(window time.Duration) time.Duration { return window / 12 }

// Scans of users.

// OutageProbe is the wait between two scans while the whole access API fails: 30s to 10m.
func OutageProbe(window time.Duration) Backoff { return Backoff{window / 120, window / 6} }

// PaceCatchUp is how much time lost to slow answers the next scans may make up for: 2m.
func PaceCatchUp(window time.Duration) time.Duration { return window / 30 }

// UrgentLead is how far hinted and confirming scans may run ahead of the even pace: 10m.
func UrgentLead(window time.Duration) time.Duration { return window / 6 }

// Rescan is the wait before a confirming scan or a user's first retry: scan.min_interval, kept between 1s and 5m.
func Rescan(window, minInterval time.Duration) time.Duration {
	return max(min(minInterval, window/12), window/3600)
}

// UserRetry is the wait before a user whose scans fail is tried again: 5m to 4h.
func UserRetry(window, minInterval time.Duration) Backoff {
	return Backoff{Rescan(window, minInterval), 4 * window}
}

// LongPause is the 429 pause beyond which a user who keeps causing it gets one request a try: 2m.
func LongPause(window time.Duration) time.Duration { return window / 30 }

// StaleSweep is the age beyond which a sweep no longer contradicts a scan, from inventory.interval: 2h.
func StaleSweep(interval time.Duration) time.Duration { return 2 * interval }

// Hints, logs and findings.

// HintMargin is how long after an event a scan may still miss its effect, as clocks differ and Fabric lags: 2m.
func HintMargin(window time.Duration) time.Duration { return window / 30 }

// HintLookup is the longest that hints from changed grants wait for Graph to list their groups: 2m.
func HintLookup(window time.Duration) time.Duration { return window / 30 }

// LogRetry is the wait after a failed read of the activity log: activity_log.interval, rising to 15m.
func LogRetry(window, interval time.Duration) Backoff {
	return Backoff{interval, max(interval, window/4)}
}

// AuditGap keeps to the 5 requests in 10 seconds that Entra's audit log allows: 2s.
func AuditGap(window time.Duration) time.Duration { return window / 1800 }

// FindingWait is the longest that a finding waits for its context: 5m.
func FindingWait(window time.Duration) time.Duration { return window / 12 }

// The directory.

// DirectoryRetry is the wait after a failed refresh, from directory.interval: 1m to 15m at its default.
func DirectoryRetry(interval time.Duration) Backoff { return Backoff{interval / 15, interval} }

// LookupGap keeps the look-ups of a long list to a small part of what Graph allows, from directory.interval: 50ms.
func LookupGap(interval time.Duration) time.Duration { return min(interval/1000, 50*time.Millisecond) }

// GroupRetry is the wait before a group is listed again, after a failure or an answer that lags: directory.delta_interval, rising to 1h.
func GroupRetry(window, interval time.Duration) Backoff {
	return Backoff{interval, max(interval, window)}
}

// GroupRelist is how often a group is listed although Graph reports no change of it: 24h.
func GroupRelist(window time.Duration) time.Duration { return 24 * window }

// DeletedGroup is how long the members of a deleted group are kept, for the sweep that finds its grants gone: 2h.
func DeletedGroup(window time.Duration) time.Duration { return 2 * window }

// The inventory.

// ListingPeriod is the time between two listings of all workspaces: 15m.
func ListingPeriod(window time.Duration) time.Duration { return window / 4 }

// FirstSweepPoll is the wait before a sweep's status is first asked for, since a small one may end at once: 3s.
func FirstSweepPoll(window time.Duration) time.Duration { return window / 1200 }

// SweepPoll is the wait before it is asked for again: 30s.
func SweepPoll(window time.Duration) time.Duration { return window / 120 }

// SweepTimeout is how long a sweep may run before it counts as failed, from the service's hour: 30m, and never under 10s.
func SweepTimeout(hour time.Duration) time.Duration { return max(hour/2, 10*time.Second) }

// SecondSweep is the wait for the second sweep after an event, as the first may lag: 30m.
func SecondSweep(window time.Duration) time.Duration { return window / 2 }

// InventoryRetry is the wait after one of the inventory's APIs has failed: 30s to 15m.
func InventoryRetry(window time.Duration) Backoff { return Backoff{window / 120, window / 4} }

// LoneRetry is the wait before a workspace or an item that fails on its own is tried again: 5m to 4h.
func LoneRetry(window time.Duration) Backoff { return Backoff{window / 12, 4 * window} }

// LinksPeriod is the least time between two listings of the widely shared items: 3m.
func LinksPeriod(window time.Duration) time.Duration { return window / 20 }

// GuestsPeriod is the time between two looks at which groups have guests: 30s.
func GuestsPeriod(window time.Duration) time.Duration { return window / 120 }
