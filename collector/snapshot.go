package collector

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/label"
)

// Snapshot is what is known about every watched user at one moment. Neither it
// nor anything that it points to may be modified once it has been handed out.
type Snapshot struct {
	// Users is sorted by Name. A user who has not changed keeps their pointer
	// from one snapshot to the next, so that a reader can cache by it.
	Users []*User
}

// User is one watched user.
type User struct {
	// Name is the lower-case UPN where it is known, else the object id.
	Name      string
	Watchlist string
	Guest     bool

	// Attempted says that a scan has been tried, and ScanSuccess how the last
	// one ended.
	Attempted   bool
	ScanSuccess bool

	// LastSuccess is the end of the last whole scan. While it is zero the user
	// has no baseline, and Types, PrivilegedItems and ChangeTotals are not
	// served: unknown is not the same as none.
	LastSuccess     time.Time
	Types           []TypeCount
	PrivilegedItems int
	ChangeTotals    ChangeCounts // every change since the baseline

	// RecentPrivileged and RecentOther count the recent changes to privileged
	// permissions and to all others.
	RecentPrivileged ChangeCounts
	RecentOther      ChangeCounts
	// RecentChanges is served as one series each. Expiring and capping them is
	// up to whoever makes the snapshot.
	RecentChanges []Change

	// Enabled is false for an account that is disabled or deleted. It is served
	// only where EnabledKnown is set.
	Enabled, EnabledKnown bool
}

// TypeCount counts the items of one type that a user can access.
type TypeCount struct {
	Type        string
	Items       int
	Permissions []PermissionCount
}

// PermissionCount counts the items on which a user holds one permission.
type PermissionCount struct {
	Permission string
	Items      int
}

// ChangeCounts counts changes by kind.
type ChangeCounts struct {
	Granted   int64 // a permission on an item that the user could not reach before
	Escalated int64 // a further permission on an item that the user already had
	Reduced   int64 // a permission lost on an item that the user still has
	Revoked   int64 // a permission lost with the whole item
}

// Change is one permission gained or lost on one item.
type Change struct {
	Type       string
	ItemID     string
	ItemName   string
	Permission string
	// Kind is "granted", "escalated", "reduced" or "revoked".
	Kind       string
	Privileged bool
	FoundAt    time.Time
}

// Served returns the users that a Collector serves, in order: all but nil
// entries and those whose user label repeats an earlier one. A nil Snapshot has
// none. The caller must not modify the result.
func (s *Snapshot) Served() []*User {
	if s == nil {
		return nil
	}
	if inStrictOrder(s.Users) {
		return s.Users
	}
	var users []*User
	names := set[string]{}
	for _, u := range s.Users {
		if u != nil && names.add(label.Value(u.Name)) {
			users = append(users, u)
		}
	}
	return users
}

// inStrictOrder proves without allocating that no user label repeats.
func inStrictOrder(users []*User) bool {
	var previous string
	for _, u := range users {
		if u == nil {
			return false
		}
		name := label.Value(u.Name)
		if name <= previous {
			return false
		}
		previous = name
	}
	return true
}
