package users

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

func TestWhoseHoldingsGoOn(t *testing.T) {
	then := time.Unix(1e9, 0)
	for name, tc := range map[string]struct {
		older, fresher store.User
		wantOlder      bool
	}{
		"the fresher is only a baseline": {store.User{Summary: access.Summary{LastSuccess: then}}, store.User{}, true},
		"the older has more types":       {store.User{Summary: access.Summary{LastSuccess: then}}, store.User{Summary: access.Summary{Scope: access.Scope{"Report"}}}, true},
		"the fresher has a change":       {store.User{Summary: access.Summary{LastSuccess: then}}, store.User{Summary: access.Summary{Totals: access.Totals{Reduced: 1}}}, false},
		"the older was never scanned":    {store.User{}, store.User{}, false},
		"the older has left":             {store.User{LeftAt: then, Summary: access.Summary{LastSuccess: then}}, store.User{}, false},
		"the older has fewer types":      {store.User{Summary: access.Summary{LastSuccess: then, Scope: access.Scope{"Report"}}}, store.User{}, false},
	} {
		tc.fresher.LastSuccess = then.Add(time.Minute)
		if older, fresher := supersedes(tc.older, tc.fresher), supersedes(tc.fresher, tc.older); older != tc.wantOlder || fresher == older {
			t.Errorf("%s: the older wins: %t, the fresher: %t; want %t and %t", name, older, fresher, tc.wantOlder, !tc.wantOlder)
		}
	}
}

// leavers is a Store that knows who has left, and saves no user while it is full.
type leavers struct {
	forgetful
	left map[int64]bool
	full bool
}

func (l *leavers) SaveUsers(rows []store.User) error {
	if l.full {
		return errors.New("the disk is full")
	}
	for _, row := range rows {
		l.left[row.ID] = !row.LeftAt.IsZero()
	}
	return nil
}

func (l *leavers) Forget(time.Time) (ids []int64, _ error) {
	for id, left := range l.left {
		if left {
			ids = append(ids, id)
		}
	}
	return ids, nil
}

func TestAUserWhoseReturnIsUnsavedIsNotForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, _ := afterBaselines(t, 0)
		st := &leavers{left: map[int64]bool{}}
		locked := func(f func()) { synctest.Wait(); r.mu.Lock(); defer r.mu.Unlock(); f() }
		locked(func() { r.opts.Store = st })
		r.SetRoster(&watch.Roster{Users: members("rest", 0, 1)})
		locked(func() { st.full = true })
		r.SetRoster(&watch.Roster{Users: members("rest", 0, 2)})

		if err := r.Forget(time.Now()); err == nil || len(r.users) != 3 {
			t.Errorf("on a full disk: %d of 3 users are kept, and the error is %v", len(r.users), err)
		}
		locked(func() { st.full = false })
		if err := r.Forget(time.Now()); err != nil || len(r.users) != 2 || r.users[2] == nil {
			t.Errorf("%d users are kept, want the two who are watched; the error is %v", len(r.users), err)
		}
	})
}
