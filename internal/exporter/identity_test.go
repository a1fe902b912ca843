package exporter

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnePersonIsOneUser(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(1)
		person := tenant.Users()[0]
		const settings = noActivityLog + "scan: {min_interval: 20m}\n"
		w := newWorld(t, tenant, settings+watching(person.UPN, person.ID)).start()
		if n := len(w.View().Users); n != 2 {
			t.Fatalf("without the directory there are %d users, want 2", n)
		}

		tenant.AddGroup("Watched", person.ID)
		w.reload(settings + fmt.Sprintf("watch: [{users: [%s, %s], groups: [Watched]}]", person.UPN, person.ID))
		w.grant(person.ID, "First", "Write")
		before := w.requests()
		w.pass(21 * time.Minute)
		if n := w.requests() - before; n != 1 || len(w.View().Users) != 1 {
			t.Errorf("with it there are %d users and %d scans, want 1 and 1", len(w.View().Users), n)
		}

		const renamed = "renamed@sample.example"
		tenant.RenameUser(person.ID, renamed)
		w.pass(time.Hour)
		w.start().wantChanges("granted Write First")
		w.wantMetric(`fabric_user_permission_changes_total{change="granted",user=%q} 1`, renamed)

		w.check(w.Refresh(strings.ToUpper(person.UPN)))

		// An account made anew under the same name is somebody else.
		tenant.RemoveUser(renamed)
		tenant.AddMember("Watched", tenant.AddUser(renamed).ID)
		w.reload(settings + "watch: [{groups: [Watched]}]")
		w.pass(time.Hour)
		w.wantChanges("granted Write First")
		w.wantMetric(`fabric_user_permission_changes_total{change="granted",user=%q} 0`, renamed)
	})
}

// A person is watched under one name, then under both, and then the directory
// shows that they are one. The second name has the fresher holdings.
func TestJoiningTwoUsersNeitherLosesNorRepeatsAChange(t *testing.T) {
	const settings = noActivityLog + "scan: {min_interval: 20m}\n"
	for _, firstByID := range []bool{false, true} {
		for _, foundBySecond := range []bool{false, true} {
			t.Run(fmt.Sprintf("firstByID=%t,foundBySecond=%t", firstByID, foundBySecond), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					tenant := packed(1)
					person := tenant.Users()[0]
					first, second := person.UPN, person.ID
					if firstByID {
						first, second = second, first
					}
					w := newWorld(t, tenant, settings+watching(first)).start()
					w.pass(time.Minute)

					if !foundBySecond {
						w.grant(person.ID, "Shared", "Write") // part of the second's baseline
					}
					w.reload(settings + watching(first, second))
					w.pass(time.Minute)
					if foundBySecond {
						w.grant(person.ID, "Shared", "Write")
						w.check(w.Refresh(second))
						w.pass(10 * time.Minute)
						w.wantChanges("granted Write Shared")
					}

					w.reload(settings + "directory: {enabled: true}\n" + watching(first, second))
					w.pass(time.Hour)
					w.start().pass(time.Hour)
					w.wantChanges("granted Write Shared")
					w.wantMetric(`fabric_user_permission_changes_total{change="granted",user=%q} 1`, person.UPN)
				})
			})
		}
	}
}
