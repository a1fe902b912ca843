package snapshot

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// newBoard returns a board with users 0 to n-1, a recent window of an hour, and its clock.
func newBoard(n int) (*Board, *time.Time) {
	now := time.Unix(1e9, 0)
	b := NewBoard(func() time.Time { return now })
	b.Configure(nil, time.Hour)
	var update Update
	for id := range int64(n) {
		update.Put = append(update.Put, User{ID: id, ObjectID: fmt.Sprint("id-", id), User: collector.User{Name: fmt.Sprintf("user%03d", id)}})
	}
	b.Post(update)
	return b, &now
}

func post(b *Board, user int64, n int, kind access.Kind, privileged bool, at time.Time) {
	var changes []access.Change
	for i := range n {
		changes = append(changes, access.Change{Item: access.Item{ID: fmt.Sprint(i)}, Kind: kind, Privileged: privileged, FoundAt: at})
	}
	b.Post(Update{Changes: map[int64][]access.Change{user: changes}})
}

func TestChangesExpireWithoutAnUpdate(t *testing.T) {
	b, now := newBoard(2)
	post(b, 0, 2, access.Granted, true, *now)
	first := b.View()
	if u := first.Users[0]; u.RecentPrivileged.Granted != 2 || len(u.RecentChanges) != 2 {
		t.Fatalf("got %+v, want two recent grants", u)
	}
	*now = now.Add(time.Hour - time.Second)
	if b.View() != first {
		t.Error("the view was rebuilt though nothing changed")
	}
	*now = now.Add(time.Second)
	second := b.View()
	if u := second.Users[0]; u.RecentPrivileged.Granted != 0 || len(u.RecentChanges) != 0 {
		t.Errorf("got %+v, want no recent changes", u)
	}
	if len(first.Users[0].RecentChanges) != 2 {
		t.Error("an earlier view was modified")
	}
	if first.Metrics.Users[1] != second.Metrics.Users[1] {
		t.Error("an unchanged user got a new pointer")
	}
}

func TestUserCapKeepsPrivilegedGainsThenTheNewest(t *testing.T) {
	b, now := newBoard(1)
	post(b, 0, 1, access.Escalated, true, now.Add(-3*time.Minute))
	post(b, 0, 100, access.Revoked, true, now.Add(-2*time.Minute))
	post(b, 0, 10, access.Granted, false, now.Add(-time.Minute))
	u := b.View().Users[0]
	var got []string
	for _, c := range u.RecentChanges {
		got = append(got, c.Kind)
	}
	want := slices.Concat([]string{"escalated"}, slices.Repeat([]string{"granted"}, 10), slices.Repeat([]string{"revoked"}, 14))
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if u.RecentPrivileged.Revoked != 100 || u.RecentOther.Granted != 10 {
		t.Errorf("the counts are not exact: %+v %+v", u.RecentPrivileged, u.RecentOther)
	}
}

func TestOverallCapKeepsPrivilegedGains(t *testing.T) {
	b, now := newBoard(210)
	post(b, 209, 1, access.Granted, true, now.Add(-time.Minute))
	for id := range int64(209) {
		post(b, id, maxListedPerUser, access.Granted, false, *now)
	}
	listed := 0
	for _, u := range b.View().Users {
		listed += len(u.RecentChanges)
	}
	if kept := len(b.View().Users[209].RecentChanges); listed != maxListed || kept != 1 {
		t.Errorf("listed %d changes and %d privileged gains, want %d and 1", listed, kept, maxListed)
	}
}

func TestLaterGrantsDoNotPushOutAnEscalation(t *testing.T) {
	for name, users := range map[string]int{"the cap for a user": 1, "the overall cap": maxListed/maxListedPerUser + 1} {
		b, now := newBoard(users)
		post(b, 0, 1, access.Escalated, true, now.Add(-time.Minute))
		for id := range int64(users) {
			post(b, id, maxListedPerUser+3, access.Granted, true, *now)
		}
		if listed := b.View().Users[0].RecentChanges; len(listed) != maxListedPerUser || listed[0].Kind != "escalated" {
			t.Errorf("under %s: got %+v, want the escalation first", name, listed)
		}
	}
}

func TestARepeatedChangeIsOneSeries(t *testing.T) {
	b, now := newBoard(1)
	post(b, 0, 1, access.Granted, true, now.Add(-time.Minute))
	post(b, 0, 1, access.Granted, true, *now)
	u := b.View().Users[0]
	if len(u.RecentChanges) != 1 || !u.RecentChanges[0].FoundAt.Equal(*now) || u.RecentPrivileged.Granted != 2 {
		t.Errorf("got %+v, want one series with the later time, counted twice", u)
	}
}

func TestFind(t *testing.T) {
	b, _ := newBoard(3)
	b.Post(Update{Remove: []int64{2}})
	for name, want := range map[string]bool{"USER001": true, "ID-0": true, "user002": false, "": false} {
		if got := b.View().Find(name) != nil; got != want {
			t.Errorf("Find(%q) found a user: %t", name, got)
		}
	}
}

func TestGauges(t *testing.T) {
	types, privileged := Gauges([]access.Count{
		{Type: "App", Items: 1},
		{Type: "Report", Permissions: []string{"Read"}, Items: 2},
		{Type: "Report", Permissions: []string{"Read", "Reshare", "Write"}, Items: 3},
	}, access.Privileged{"write", "reshare"})
	want := []collector.TypeCount{
		{Type: "App", Items: 1, Permissions: []collector.PermissionCount{}},
		{Type: "Report", Items: 5, Permissions: []collector.PermissionCount{
			{Permission: "Read", Items: 5}, {Permission: "Reshare", Items: 3}, {Permission: "Write", Items: 3},
		}},
	}
	if diff := cmp.Diff(want, types); diff != "" || privileged != 3 {
		t.Errorf("%d privileged items, want 3; types (-want +got):\n%s", privileged, diff)
	}
}

func TestOrderWithinOneScan(t *testing.T) {
	b, now := newBoard(1)
	for _, privileged := range []bool{false, true} {
		for _, kind := range []access.Kind{access.Revoked, access.Reduced, access.Granted, access.Escalated} {
			post(b, 0, 1, kind, privileged, *now)
		}
	}
	u := b.View().Users[0]
	var got []string
	for _, c := range u.RecentChanges {
		got = append(got, fmt.Sprint(c.Kind, " ", c.Privileged))
	}
	want := []string{
		"escalated true", "granted true", "reduced true", "revoked true",
		"escalated false", "granted false", "reduced false", "revoked false",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if each := (collector.ChangeCounts{Granted: 1, Escalated: 1, Reduced: 1, Revoked: 1}); u.RecentPrivileged != each || u.RecentOther != each {
		t.Errorf("the counts are %+v and %+v, want one of each", u.RecentPrivileged, u.RecentOther)
	}
}

func TestEachScanExpiresInItsOwnTime(t *testing.T) {
	b, now := newBoard(1)
	// These fill the cap, so that only a count shows the older one go.
	post(b, 0, maxListedPerUser, access.Revoked, false, *now)
	post(b, 0, 1, access.Granted, false, now.Add(-time.Minute))
	b.View()
	*now = now.Add(59 * time.Minute)
	if got, want := b.View().Users[0].RecentOther, (collector.ChangeCounts{Revoked: maxListedPerUser}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAShorterWindowTakesEffectAtOnce(t *testing.T) {
	b, now := newBoard(1)
	post(b, 0, 1, access.Granted, true, now.Add(-time.Minute))
	b.View()
	b.Configure(nil, time.Minute)
	if listed := b.View().Users[0].RecentChanges; len(listed) != 0 {
		t.Errorf("still listed: %+v", listed)
	}
}

func TestUsersWhoLeftTakeNoRoomUnderTheCap(t *testing.T) {
	b, now := newBoard(1)
	post(b, 0, 1, access.Revoked, false, *now)
	for id := range int64(maxListed / maxListedPerUser) {
		post(b, id+1, maxListedPerUser, access.Granted, true, *now)
	}
	if listed := b.View().Users[0].RecentChanges; len(listed) != 1 {
		t.Errorf("the watched user has %d changes listed, want 1", len(listed))
	}
}

func TestAUserWhoIsPutAsBeforeKeepsTheirPointer(t *testing.T) {
	b, now := newBoard(2)
	post(b, 0, 1, access.Granted, true, *now)
	first := b.View()
	same, altered := *first.Users[0], *first.Users[1]
	same.RecentChanges, same.RecentPrivileged, altered.Guest = nil, collector.ChangeCounts{}, true
	b.Post(Update{Put: []User{same, altered}})
	if second := b.View(); second.Users[0] != first.Users[0] || !second.Users[1].Guest || first.Users[1].Guest {
		t.Errorf("the users were %+v and are %+v", first.Users, second.Users)
	}
}

func TestAViewIsTheSameAsAfterARestart(t *testing.T) {
	const users = 2 * maxListed / maxListedPerUser
	random := rand.New(rand.NewPCG(1, 1))
	b, now := newBoard(0)
	watched, history := map[int64]User{}, map[int64][]access.Change{}
	capped := false
	for step := range 1500 {
		*now = now.Add(time.Duration(random.IntN(10)) * time.Second)
		id := random.Int64N(users)
		if random.IntN(10) == 0 {
			delete(watched, id)
			b.Post(Update{Remove: []int64{id}})
		} else {
			watched[id] = User{ID: id, User: collector.User{Name: fmt.Sprint(random.IntN(2), "-", id)}}
			var changes []access.Change
			for i := range random.IntN(40) {
				changes = append(changes, access.Change{Item: access.Item{ID: fmt.Sprint(i)}, Kind: access.Granted, Privileged: random.IntN(2) == 0, FoundAt: *now})
			}
			history[id] = append(history[id], changes...)
			b.Post(Update{Put: []User{watched[id]}, Changes: map[int64][]access.Change{id: changes}})
		}
		got := b.View()
		if step%100 != 99 {
			continue
		}
		restarted := NewBoard(b.clock)
		restarted.Configure(nil, time.Hour)
		restarted.Post(Update{Put: slices.Collect(maps.Values(watched)), Changes: history})
		if want := restarted.View(); !reflect.DeepEqual(want, got) {
			t.Fatalf("step %d (-want +got):\n%s", step, cmp.Diff(want, got))
		}
		capped = capped || len(b.recent.ranked) > maxListed
	}
	if !capped {
		t.Error("the overall cap was never reached")
	}
}
