package snapshot

import (
	"cmp"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// recents is everyone's recent changes. It keeps them ranked, so that a scan costs
// in proportion to its own changes.
type recents struct {
	window time.Duration
	byUser map[int64]recent
	oldest time.Time // of all batches; zero if there is none

	ranked []owned        // the top changes of the watched users, as of the last fill
	stale  map[int64]bool // the users who have changed, come or gone since
}

// owned is one of a user's top changes.
type owned struct {
	user int64
	*collector.Change
}

func byRank(a, b owned) int {
	return cmp.Or(byImportance(a.Change, b.Change), cmp.Compare(a.user, b.user))
}

func newRecents() recents { return recents{byUser: map[int64]recent{}, stale: map[int64]bool{}} }

func (r *recents) add(user int64, changes []access.Change) {
	for _, c := range changes {
		r.note(c.FoundAt)
	}
	if len(changes) > 0 {
		r.byUser[user], r.stale[user] = r.byUser[user].add(changes), true
	}
}

func (r *recents) note(at time.Time) {
	if r.oldest.IsZero() || at.Before(r.oldest) {
		r.oldest = at
	}
}

// expire drops the changes that are no longer recent.
func (r *recents) expire(now time.Time) {
	since := now.Add(-r.window)
	if r.oldest.IsZero() || r.oldest.After(since) {
		return
	}
	r.oldest = time.Time{}
	for id, batches := range r.byUser {
		left := slices.DeleteFunc(batches, func(b batch) bool { return !b.at.After(since) })
		for _, b := range left {
			r.note(b.at)
		}
		if len(left) < len(batches) {
			r.byUser[id], r.stale[id] = left, true
		}
		if len(left) == 0 {
			delete(r.byUser, id)
		}
	}
}

// fill puts each watched user again whose counts, or whose changes within both caps, are out of date.
func (r *recents) fill(watched map[int64]*User, put func(User)) {
	if len(r.stale) == 0 {
		return
	}
	before := r.listed()
	r.rank(watched)
	after := r.listed()
	for _, listed := range []map[int64][]*collector.Change{before, after} {
		for id := range listed {
			if len(before[id]) != len(after[id]) {
				r.stale[id] = true
			}
		}
	}
	for id := range r.stale {
		if watched[id] == nil {
			continue
		}
		u := *watched[id]
		u.RecentPrivileged, u.RecentOther = r.byUser[id].counts()
		u.RecentChanges = nil
		for _, c := range after[id] {
			u.RecentChanges = append(u.RecentChanges, *c)
		}
		put(u)
	}
	r.stale = map[int64]bool{}
}

// rank merges the changes of the stale users with the others, which are in order.
func (r *recents) rank(watched map[int64]*User) {
	var fresh []owned
	for id := range r.stale {
		if watched[id] != nil {
			for _, c := range r.byUser[id].top() {
				fresh = append(fresh, owned{id, c})
			}
		}
	}
	slices.SortFunc(fresh, byRank)
	kept := slices.DeleteFunc(r.ranked, func(o owned) bool { return r.stale[o.user] })
	r.ranked = make([]owned, 0, len(kept)+len(fresh))
	for _, o := range fresh {
		i, _ := slices.BinarySearchFunc(kept, o, byRank)
		r.ranked, kept = append(append(r.ranked, kept[:i]...), o), kept[i:]
	}
	r.ranked = append(r.ranked, kept...)
}

// listed returns the ranked changes within the overall cap, by user.
func (r *recents) listed() map[int64][]*collector.Change {
	listed := map[int64][]*collector.Change{}
	for _, o := range r.ranked[:min(len(r.ranked), maxListed)] {
		listed[o.user] = append(listed[o.user], o.Change)
	}
	return listed
}
