// Package schedule decides whom to scan next, and predicts how often each watch
// list is scanned. Everything in it is a pure function of a State.
package schedule

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
)

// Trigger is the reason for a scan.
type Trigger string

// The reasons for a scan.
const (
	Rotation Trigger = "rotation"
	Interval Trigger = "interval"
	Refresh  Trigger = "refresh"
	Hint     Trigger = "hint"
	Confirm  Trigger = "confirm"
)

// Chronic is the number of failures in a row from which a user's scans count
// as failing for good.
const Chronic = 2

// pausesBetweenTries keeps a user who always gets a long 429 to a fifth of the time.
const pausesBetweenTries = 5

// State is all that a decision depends on.
type State struct {
	Now         time.Time
	Users       []User // ties go to the earlier one
	Lists       []List
	MinInterval time.Duration
	Usage       budget.Usage
	// Paced is when the scans so far would have ended at an even pace.
	Paced time.Time
	Down  bool // the whole API is failing
}

// List is a watch list.
type List struct {
	Interval time.Duration // 0 for the rotation
	// Guess is the cost of a user while none on the list has been measured.
	Guess int
}

// User is what the schedule knows of a user.
type User struct {
	List     int       // index into State.Lists
	Cost     int       // requests of the last whole scan; 0 if there was none
	Scanned  time.Time // start of the last whole scan
	Tried    time.Time // end of the last attempt
	Failures int       // in a row
	Doubted  bool      // a loss waits for a second scan
	Hinted   time.Time // when a pending hint or refresh came
	Breadth  int       // how many users that hint named; 0 for a refresh
	// Pause is the long 429 pause with which the last scan failed, or 0.
	Pause time.Duration
}

// rescan is the wait before a second scan, and before a first retry.
func (s *State) rescan() time.Duration { return budget.Rescan(s.Usage.Limits.Window, s.MinInterval) }

// retryAt returns the end of a user's back-off. While the whole API is down,
// failures say nothing about a user.
func (s *State) retryAt(u User) time.Time {
	switch {
	case u.Failures == 0:
		return time.Time{}
	case s.Down:
		return u.Tried.Add(s.rescan())
	}
	return u.Tried.Add(budget.UserRetry(s.Usage.Limits.Window, s.MinInterval).After(u.Failures) + pausesBetweenTries*u.Pause)
}
