package grant

import "testing"

func from(source Source, s Share) Share {
	s.Source = source
	return s
}

func TestApplyDetails(t *testing.T) {
	read, readAll := from(FromSweep, share(ada, "Read")), from(FromDetails, share(ada, "ReadAll"))
	for name, tc := range map[string]struct {
		roles           []RoleGrant
		stored, users   []Share
		asked           string
		first           bool
		changes, shares []string
	}{
		"only hidden permissions count": {
			users: []Share{share(ada, "Read ReadAll Reshare")}, asked: ada.ID, first: true,
			changes: []string{"ada gained ReadAll lake"}, shares: []string{"ada ReadAll"},
		},
		"asked for by address": {
			users: []Share{share(ada, "ReadAll")}, asked: ada.Mail,
			changes: []string{"ada gained ReadAll lake"}, shares: []string{"ada ReadAll"},
		},
		"what others have in a first answer is stored, and is no change": {
			users: []Share{share(ada, "ReadAll"), share(bob, "Read")}, asked: bob.ID, first: true, shares: []string{"ada ReadAll"},
		},
		"what others have gained since an answer": {
			stored: []Share{read}, users: []Share{share(ada, "Read ReadAll")},
			changes: []string{"ada gained ReadAll lake"}, shares: []string{"ada ReadAll"},
		},
		"what may come with a Viewer's role": {
			roles: roles(ada, Viewer), users: []Share{share(ada, "Read ViewOutput")}, shares: []string{"ada ViewOutput"},
		},
		"Write that no sweep has shown may be a role's": {users: []Share{share(ada, "Read ReadAll Write")}, asked: ada.ID},
		"beside a share of Write, a new role shows only in ReadAll": {
			stored: []Share{from(FromSweep, share(ada, "Read Write"))}, users: []Share{share(ada, "Read ReadAll Write")}, shares: []string{"ada ReadAll"},
		},
		"another's new share is left for its own call": {users: []Share{share(ada, "Read ReadAll")}},
		"what is left stays as it was": {
			stored: []Share{read, readAll}, users: []Share{share(ada, "Read ReadAll Write")}, asked: ada.ID, shares: []string{"ada ReadAll"},
		},
		"a role's permission is no share": {
			roles: roles(ada, Contributor), users: []Share{share(ada, "Read ReadAll")}, asked: ada.ID,
		},
		"a first answer, where an older share has gained something else": {
			stored: []Share{read}, users: []Share{share(ada, "Read ReadAll Reshare")}, asked: ada.ID, first: true, shares: []string{"ada ReadAll"},
		},
		"a first answer, where it has gained nothing else": {
			stored: []Share{read}, users: []Share{share(ada, "Read ReadAll")}, asked: ada.ID, first: true,
			changes: []string{"ada gained ReadAll lake"}, shares: []string{"ada ReadAll"},
		},
		"a later answer": {
			stored: []Share{read}, users: []Share{share(ada, "Read ReadAll Reshare")}, asked: ada.ID,
			changes: []string{"ada gained ReadAll lake"}, shares: []string{"ada ReadAll"},
		},
		"known already": {
			stored: []Share{readAll}, users: []Share{share(ada, "Read ReadAll")}, asked: ada.ID, shares: []string{"ada ReadAll"},
		},
		"lost, whatever a sweep has shown": {
			stored: []Share{read, readAll}, asked: ada.ID, changes: []string{"ada lost ReadAll lake"},
		},
		"hidden by a new role, and not lost": {
			roles: roles(ada, Member), stored: []Share{readAll}, users: []Share{share(ada, "ReadAll")}, asked: ada.ID,
		},
	} {
		t.Run(name, func(t *testing.T) {
			place := Place{Workspace{ID: "ws", Roles: tc.roles}, lake(tc.stored...)}
			d := Details{Users: tc.users, Asked: []string{tc.asked}, Since: hour(0), End: hour(1)}
			if !tc.first {
				d.Previous = hour(0)
			}
			next, changes := ApplyDetails(place, d)
			wantLines(t, "changes", changeLines(changes), tc.changes)
			wantLines(t, "shares", shareLines(next), tc.shares)
			for _, c := range changes {
				if c.Source != FromDetails || c.Earliest() != hour(0) || c.FoundAt != hour(1) {
					t.Errorf("the source and times of %+v", c)
				}
			}
		})
	}
}

func TestApplyLinks(t *testing.T) {
	published, link := from(FromLinks, share(web, "Read")), from(FromLinks, share(org, "Read"))
	made := share(org, "Read Reshare")
	made.Actor = ada.Name
	for name, tc := range map[string]struct {
		stored, links   []Share
		reading         int
		changes, shares []string
		actor           string
	}{
		"a baseline": {links: []Share{made}, shares: []string{"organization Read Reshare"}},
		"a second link adds to the first": {
			stored: []Share{link}, links: []Share{made, link}, reading: 1, actor: ada.Name,
			changes: []string{"organization gained Reshare lake"}, shares: []string{"organization Read Reshare"},
		},
		"the other audience stays": {
			stored: []Share{published, link}, reading: 1, changes: []string{"organization lost Read lake"}, shares: []string{"internet Read"},
		},
		"a sweep's share is no link": {stored: []Share{from(FromSweep, share(org, "Read"))}, reading: 1},
	} {
		t.Run(name, func(t *testing.T) {
			next, changes := ApplyLinks(Place{Item: lake(tc.stored...)}, Organization, tc.links, reading(tc.reading))
			wantLines(t, "changes", changeLines(changes), tc.changes)
			wantLines(t, "shares", shareLines(next), tc.shares)
			if len(changes) > 0 && changes[0].Actor != tc.actor {
				t.Errorf("the actor is %q, want %q", changes[0].Actor, tc.actor)
			}
		})
	}
}
