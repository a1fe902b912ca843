package grant

import (
	"fmt"
	"testing"
	"time"
)

func TestApplySweep(t *testing.T) {
	unlisted := Item{ID: "lake", Type: "Lakehouse"}
	created := lake(share(ada, "Read Reshare"), share(bob, "Read"))
	created.Creator = ada.ID
	old, copied, partial := lake(share(ada, "Read Write")), lake(share(ada, "Read")), lake(share(bob, "Read Write"))
	old.Created, copied.Created, copied.App, partial.Partial = hour(-48), hour(-48), "app", true
	for name, tc := range map[string]struct {
		sweeps          []Contents
		changes, shares []string // all the changes, and the lakehouse's shares at the end
	}{
		"the first sweep is a baseline": {
			[]Contents{contents(roles(bob, Admin), lake(share(ada, "Read")))}, nil, []string{"ada Read"},
		},
		"a role is given, raised, lowered and taken": {
			[]Contents{contents(nil), contents(roles(ada, Member)), contents(roles(ada, Admin)), contents(roles(ada, Viewer)), contents(roles(ada, NoRole))},
			[]string{"ada gained Member", "ada gained Admin", "ada lost Admin", "ada lost Viewer"},
			nil,
		},
		"the highest of a principal's roles counts": {
			[]Contents{contents(nil), contents([]RoleGrant{{bob, Viewer}, {ada, Viewer}, {bob, Admin}})},
			[]string{"ada gained Viewer", "bob gained Admin"},
			nil,
		},
		"a share gains and loses at once": {
			[]Contents{contents(nil, lake(share(ada, "Read Write"))), contents(nil, lake(share(ada, "Reshare Read")))},
			[]string{"ada gained Reshare lake", "ada lost Write lake"},
			[]string{"ada Read Reshare"},
		},
		"order and repeats are no change": {
			[]Contents{
				contents(nil, lake(share(ada, "Read Write"), share(bob, "Read"))),
				contents(nil, lake(share(bob, "Read"), share(ada, "Write"), share(ada, "Read Write"))),
			},
			nil,
			[]string{"ada Read Write", "bob Read"},
		},
		"a role repeated on an item is no share": {
			[]Contents{contents(nil, lake()), contents(roles(ada, Contributor), lake(share(ada, "Read Write Execute")))},
			[]string{"ada gained Contributor"},
			nil,
		},
		"a share is what exceeds the role": {
			[]Contents{contents(roles(ada, Viewer), lake(share(ada, "Read"))), contents(roles(ada, Viewer), lake(share(ada, "Read Write")))},
			[]string{"ada gained Write lake"},
			[]string{"ada Write"},
		},
		"a share that a role hides and then shows is no change": {
			[]Contents{contents(nil, lake(share(ada, "Read"))), contents(roles(ada, Member), lake(share(ada, "Read Write"))), contents(nil, lake(share(ada, "Read")))},
			[]string{"ada gained Member", "ada lost Member"},
			[]string{"ada Read"},
		},
		"an item without users keeps its shares": {
			[]Contents{contents(nil, lake(share(ada, "Read"))), contents(nil, unlisted)}, nil, []string{"ada Read"},
		},
		"a change is found across a sweep without users": {
			[]Contents{contents(nil, lake(share(ada, "Read"))), contents(nil, unlisted), contents(nil, lake())},
			[]string{"ada lost Read lake"},
			nil,
		},
		"an item's first users are a baseline": {
			[]Contents{contents(nil, unlisted), contents(nil, lake(share(ada, "Read")))}, nil, []string{"ada Read"},
		},
		"a role ends while the item has no users": {
			[]Contents{contents(roles(ada, Member), lake(share(ada, "Read Write"))), contents(nil, unlisted), contents(nil, lake(share(ada, "Read")))},
			[]string{"ada lost Member"},
			[]string{"ada Read"},
		},
		"another's share is found across that": {
			[]Contents{contents(roles(ada, Member), lake()), contents(nil, unlisted), contents(nil, lake(share(ada, "Read"), share(bob, "Read")))},
			[]string{"ada lost Member", "bob gained Read lake"},
			[]string{"ada Read", "bob Read"},
		},
		"a new item's shares are changes, though its users come later": {
			[]Contents{contents(nil), contents(nil, unlisted), contents(nil, unlisted), contents(nil, created)},
			[]string{"bob gained Read lake"},
			[]string{"ada Read Reshare", "bob Read"},
		},
		"a role ends while the item is gone": {
			[]Contents{contents(roles(ada, Member), lake(share(ada, "Read Write"))), contents(nil), contents(nil, lake(share(ada, "Read")))},
			[]string{"ada lost Member"},
			[]string{"ada Read"},
		},
		"a role comes and goes while the item has no users": {
			[]Contents{contents(nil, lake(share(ada, "Read"))), contents(roles(ada, Member), unlisted), contents(nil, unlisted), contents(nil, lake(share(ada, "Read")))},
			[]string{"ada gained Member", "ada lost Member"},
			[]string{"ada Read"},
		},
		"an item that goes and returns changes no grant": {
			[]Contents{contents(nil, lake(share(ada, "Read"))), contents(nil), contents(nil, lake(share(ada, "Read")))}, nil, []string{"ada Read"},
		},
		"an old item that sweeps begin to list is a baseline": {
			[]Contents{contents(nil), contents(nil, old)}, nil, []string{"ada Read Write"},
		},
		"an old report in a new app is not": {
			[]Contents{contents(nil), contents(nil, copied)}, []string{"ada gained Read lake"}, []string{"ada Read"},
		},
		"a list with an unreadable entry shows gains, and takes nobody off": {
			[]Contents{contents(nil, lake(share(ada, "Read"), share(bob, "Read"))), contents(nil, partial)},
			[]string{"bob gained Write lake"},
			[]string{"ada Read", "bob Read Write"},
		},
		"a new item's shares are changes, except its creator's": {
			[]Contents{contents(nil), contents(nil, created)}, []string{"bob gained Read lake"}, []string{"ada Read Reshare", "bob Read"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			var known Contents
			var all []Change
			for n, c := range tc.sweeps {
				before := fmt.Sprint(known, c)
				next, changes := ApplySweep(known, Sweep{c, reading(n)})
				if fmt.Sprint(known, c) != before {
					t.Errorf("sweep %d modified an argument", n)
				}
				known, all = next, append(all, changes...)
			}
			wantLines(t, "changes", changeLines(all), tc.changes)
			if len(known.Items) > 0 {
				wantLines(t, "shares", shareLines(known.Items[0].Shares), tc.shares)
			}
		})
	}
}

func TestAChangeHasItsPlaceAndTimes(t *testing.T) {
	_, changes := ApplySweep(contents(nil, lake()), Sweep{contents(roles(bob, Admin), lake(share(ada, "Read"))), reading(1)})
	if len(changes) != 2 {
		t.Fatalf("changes: %+v", changes)
	}
	for _, c := range changes {
		if c.Source != FromSweep || c.Workspace.Name != "Finance" || c.Workspace.Roles != nil || c.Item.Shares != nil {
			t.Errorf("the place of %+v", c)
		}
		if c.After != hour(0) || c.FoundAt != reading(1).End || c.Earliest() != hour(0).Add(-Lag) {
			t.Errorf("the times of %+v", c)
		}
	}
}

func TestAnItemIsDatedByTheSweepsAroundIt(t *testing.T) {
	var known Contents
	var never time.Time
	for n, step := range []struct {
		present            bool
		absent, seen, gone time.Time
	}{
		{true, never, reading(0).End, never},
		{true, never, reading(0).End, never},
		{false, never, reading(0).End, reading(2).End},
		{false, never, reading(0).End, reading(2).End},
		{true, hour(3), reading(4).End, never},
	} {
		sweep := Sweep{contents(nil), reading(n)}
		if step.present {
			sweep.Items = []Item{lake()}
		}
		known, _ = ApplySweep(known, sweep)
		if i := known.Items[0]; i.AbsentAt != step.absent || i.SeenAt != step.seen || i.GoneAt != step.gone {
			t.Errorf("after sweep %d: absent %v, seen %v, gone %v", n, i.AbsentAt, i.SeenAt, i.GoneAt)
		}
	}
}
