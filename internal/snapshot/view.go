// Package snapshot holds what the exporter serves: the committed state of
// every watched user, as immutable values that readers share without locks.
package snapshot

import (
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// View is the exporter's state at one moment. Nothing in it may be modified.
type View struct {
	// Users is the watched users, sorted by name.
	Users []*User
	// Metrics is the same users, for the collector.
	Metrics *collector.Snapshot
	// Privileged is the permissions that count as a privilege.
	Privileged access.Privileged
	Plan
}

// Find returns the watched user with that name or object id, in any letter
// case, or nil.
func (v *View) Find(user string) *User {
	user = strings.ToLower(user)
	i, ok := slices.BinarySearchFunc(v.Users, user, func(u *User, name string) int { return strings.Compare(u.Name, name) })
	if !ok && user != "" {
		i = slices.IndexFunc(v.Users, func(u *User) bool { return u.ObjectID == user })
		ok = i >= 0
	}
	if !ok {
		return nil
	}
	return v.Users[i]
}

// User is one watched user.
type User struct {
	collector.User
	ID          int64 // in the store
	ObjectID    string
	Scope       access.Scope // of the last whole scan
	LastAttempt time.Time
	LastError   string // in words; "" after a success
	Confirming  bool   // a loss or part of a baseline waits for a second scan
	Queued      bool   // a hint or a refresh waits
}

// Plan is what the budget allows, from measured costs.
type Plan struct {
	Lists []List
	// FirstRotationLeft is the time that the users not yet tried will take.
	FirstRotationLeft time.Duration
}

// List is a watch list and the time between two scans of one of its users.
type List struct {
	Name     string
	Users    int
	Interval time.Duration
}

// Status is the state of the access API and its budget, right now.
type Status struct {
	Up          bool
	Requests    int // the budget
	Window      time.Duration
	Remaining   int
	PausedUntil time.Time // the end of the last 429 pause, which may be past
}
