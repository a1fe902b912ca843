package schedule

import (
	"fmt"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
)

var now = time.Unix(1e9, 0)

func ago(minutes int) time.Time { return now.Add(-time.Duration(minutes) * time.Minute) }

// scanned returns a user of the rotation who costs 7 requests.
func scanned(minutesAgo int, edits ...func(*User)) User {
	u := &User{Cost: 7, Scanned: ago(minutesAgo), Tried: ago(minutesAgo)}
	for _, edit := range edits {
		edit(u)
	}
	return *u
}

func every30m(u *User) { u.List = 1 }
func doubted(u *User)  { u.Doubted = true }

func hinted(breadth, minutesAgo int) func(*User) {
	return func(u *User) { u.Breadth, u.Hinted = breadth, ago(minutesAgo) }
}

func failed(times, minutesAgo int) func(*User) {
	return func(u *User) { u.Failures, u.Tried = times, ago(minutesAgo) }
}

func newState(users ...User) *State {
	return &State{
		Now: now, Users: users, MinInterval: 5 * time.Minute,
		Lists: []List{{Guess: 7}, {Interval: 30 * time.Minute, Guess: 7}},
		Usage: budget.Usage{Limits: budget.Limits{Requests: 190, Window: time.Hour}},
	}
}

func (s *State) spent(share budget.Share, requests int) *State {
	s.Usage.ByShare[share] += requests
	s.Usage.Total += requests
	return s
}

func (s *State) with(edit func(*State)) *State {
	edit(s)
	return s
}

func pacedIn2m(s *State)   { s.Paced = ago(-2) }
func noIntervals(s *State) { s.Lists = s.Lists[:1] }
func down(s *State)        { s.Down = true }

func TestNext(t *testing.T) {
	for name, tc := range map[string]struct {
		state *State
		want  string
	}{
		"nobody":                      {newState(), "idle"},
		"stalest first":               {newState(scanned(10), scanned(20), scanned(15)), "1 rotation"},
		"never scanned is stalest":    {newState(scanned(900), User{}, User{}), "1 rotation"},
		"not before min_interval":     {newState(scanned(2)), "idle for 3m0s"},
		"not before the pace":         {newState(scanned(10)).with(pacedIn2m), "wait 2m0s"},
		"interval before rotation":    {newState(scanned(900), scanned(30, every30m)), "1 interval"},
		"interval not before its due": {newState(scanned(20, every30m)), "idle for 10m0s"},
		"due together, so start early": {
			newState(scanned(900), scanned(26, every30m), scanned(26, every30m), scanned(26, every30m)), "1 interval",
		},
		"or if a rotation scan would overrun": {newState(scanned(900), scanned(29, every30m)), "1 interval"},
		"hint before interval":                {newState(scanned(40, every30m), scanned(1, hinted(1, 0))), "1 hint"},
		"refresh before hint":                 {newState(scanned(9, hinted(1, 5)), scanned(1, hinted(0, 0))), "1 refresh"},
		"narrow hint before broad":            {newState(scanned(900, hinted(5000, 50)), scanned(9, hinted(1, 0))), "1 hint"},
		"stalest first within a hint":         {newState(scanned(10, hinted(9, 5)), scanned(20, hinted(9, 5))), "1 hint"},
		"second scan soon":                    {newState(scanned(900), scanned(5, doubted)), "1 confirm"},
		"second scan not at once":             {newState(scanned(900), scanned(1, doubted)), "0 rotation"},
		"nor for a hint":                      {newState(scanned(1, doubted, hinted(1, 0))), "idle for 4m0s"},
		"but for a refresh":                   {newState(scanned(1, doubted, hinted(0, 0))), "0 refresh"},

		"hints stop at three fifths":         {newState(scanned(900), scanned(9, hinted(1, 0))).spent(budget.Urgent, 108), "0 rotation"},
		"hints below three fifths":           {newState(scanned(900), scanned(9, hinted(1, 0))).spent(budget.Urgent, 107), "1 hint"},
		"broad hints leave room":             {newState(scanned(900), scanned(9, hinted(50, 0))).spent(budget.Urgent, 70), "0 rotation"},
		"four where no list has an interval": {newState(scanned(900), scanned(9, hinted(1, 0))).spent(budget.Urgent, 145).with(noIntervals), "1 hint"},
		"but no more":                        {newState(scanned(900), scanned(9, hinted(1, 0))).spent(budget.Urgent, 146).with(noIntervals), "0 rotation"},
		"hints take what nobody wants":       {newState(scanned(1), scanned(1, hinted(50, 0))).spent(budget.Urgent, 150), "1 hint"},
		"rotation keeps a fifth": {
			newState(scanned(900), scanned(90, every30m), scanned(9, hinted(1, 0))).spent(budget.Urgent, 50).spent(budget.Interval, 100),
			"0 rotation",
		},
		"which failing users do not count towards": {
			newState(scanned(900), scanned(90, every30m)).spent(budget.Failing, 19).spent(budget.Interval, 133), "0 rotation",
		},
		"intervals take what nobody wants": {newState(scanned(1), scanned(90, every30m)).spent(budget.Interval, 170), "1 interval"},

		"first scans burst":          {newState(User{}).spent(budget.Rotation, 88).with(pacedIn2m), "0 rotation in a burst"},
		"a burst stops at half":      {newState(User{}).spent(budget.Rotation, 89).with(pacedIn2m), "wait 2m0s"},
		"a refresh skips the pace":   {newState(scanned(1, hinted(0, 0))).with(pacedIn2m), "0 refresh"},
		"by any length":              {newState(scanned(1, hinted(0, 0))).with(func(s *State) { s.Paced = ago(-30) }), "0 refresh"},
		"a hint by a little":         {newState(scanned(9, hinted(1, 0))).with(func(s *State) { s.Paced = ago(-11) }), "wait 11m0s"},
		"only with room to finish":   {newState(scanned(1, hinted(0, 0))).spent(budget.Rotation, 185).with(pacedIn2m), "wait 2m0s"},
		"nothing passes a 429 pause": {newState(scanned(1, hinted(0, 0))).with(func(s *State) { s.Usage.NextRequest = ago(-9) }), "wait 9m0s"},

		"one failure keeps the place":   {newState(scanned(100), scanned(200, failed(1, 5))), "1 rotation"},
		"more lose it":                  {newState(scanned(100), scanned(200, failed(2, 50))), "0 rotation"},
		"the back-off doubles":          {newState(scanned(200, failed(3, 5))), "idle for 15m0s"},
		"up to four windows":            {newState(scanned(900, failed(99, 40))), "idle for 3h20m0s"},
		"and grows by five long pauses": {newState(scanned(200, failed(1, 5), func(u *User) { u.Pause = time.Hour })), "idle for 5h0m0s"},
		"a hint waits for it":           {newState(scanned(200, failed(3, 5), hinted(1, 0))), "idle for 15m0s"},
		"a refresh does not":            {newState(scanned(200, failed(3, 5), hinted(0, 0))), "0 refresh"},
		"failing users have a turn":     {newState(scanned(10), scanned(900, failed(2, 50))), "1 rotation"},
		"within a tenth":                {newState(scanned(10), scanned(900, failed(2, 50))).spent(budget.Failing, 19), "0 rotation"},
		"or more if nobody waits":       {newState(scanned(1), scanned(900, failed(2, 50))).spent(budget.Failing, 99), "1 rotation"},
		"their doubts are not urgent":   {newState(scanned(100), scanned(200, doubted, failed(2, 50))), "0 rotation"},

		"an outage is probed with each user in turn": {
			newState(scanned(90, every30m, failed(1, 10)), scanned(20)).with(down), "1 rotation",
		},
		"due or not": {newState(scanned(90, every30m, failed(1, 6)), scanned(7, every30m)).with(down), "1 rotation"},
	} {
		t.Run(name, func(t *testing.T) {
			var got string
			switch d := tc.state.Next(); {
			case d.Turn != nil && d.Turn.Charge.Burst:
				got = fmt.Sprintf("%d %s in a burst", d.Turn.User, d.Turn.Trigger)
			case d.Turn != nil:
				got = fmt.Sprintf("%d %s", d.Turn.User, d.Turn.Trigger)
			case d.Idle && d.Until.IsZero():
				got = "idle"
			case d.Idle:
				got = fmt.Sprint("idle for ", d.Until.Sub(now))
			default:
				got = fmt.Sprint("wait ", d.Until.Sub(now))
			}
			if got != tc.want {
				t.Errorf("got %q, want %q", got, tc.want)
			}
		})
	}
}

func TestForecast(t *testing.T) {
	tenant := func(rotation, interval int) *State {
		s := newState()
		for range rotation {
			s.Users = append(s.Users, scanned(10))
		}
		for range interval {
			s.Users = append(s.Users, scanned(10, every30m))
		}
		return s
	}
	for name, tc := range map[string]struct {
		state              *State
		rotation, interval time.Duration
	}{
		"few users wait for min_interval":   {tenant(2, 0), 5 * time.Minute, 30 * time.Minute},
		"rotation alone":                    {tenant(190, 0), 7 * time.Hour, 30 * time.Minute},
		"intervals take 140 of 190":         {tenant(1000, 10), 140 * time.Hour, 30 * time.Minute},
		"intervals stop at four fifths":     {tenant(38, 152), 7 * time.Hour, 7 * time.Hour},
		"and take all without a rotation":   {tenant(0, 190), 5 * time.Minute, 7 * time.Hour},
		"hints slow the rotation down":      {tenant(190, 0).spent(budget.Urgent, 95), 14 * time.Hour, 30 * time.Minute},
		"a failing user costs one request":  {newState(User{Cost: 189}, User{Cost: 50, Failures: 2}), time.Hour, 30 * time.Minute},
		"the unscanned cost what others do": {newState(User{Cost: 190}, User{}), 2 * time.Hour, 30 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			if got := tc.state.Forecast().Intervals; got[0] != tc.rotation || got[1] != tc.interval {
				t.Errorf("got %v, want %v and %v", got, tc.rotation, tc.interval)
			}
		})
	}
}
