package exporter

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

const (
	deltaInterval = 3 * time.Minute
	sampleAdmin   = "admin@example.com"
)

// newTeam returns a world in which the group Team has the group Inner, which has
// the first of three users.
func newTeam(t *testing.T, yaml string) (w *world, users []string) {
	tenant := packed(3)
	users = tenant.UPNs()
	tenant.AddUser(sampleAdmin)
	tenant.AddGroup("Inner", users[0])
	tenant.AddGroup("Team", "Inner")
	return newWorld(t, tenant, yaml), users
}

func (w *world) wantLogged(times int, text string) {
	w.t.Helper()
	if log := w.log.take(); strings.Count(log, text) != times {
		w.t.Errorf("want %q %d times in the log:\n%s", text, times, log)
	}
}

// wantEvidence compares what is filed under an id with lines of "kind actor".
func (w *world) wantEvidence(id string, want ...string) {
	w.t.Helper()
	evidence, err := w.store.Evidence(w.t.Context(), id)
	w.check(err)
	var got []string
	for _, e := range evidence {
		got = append(got, fmt.Sprint(e.Kind, " ", e.Actor))
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("the evidence is %q, want %q", got, want)
	}
}

func TestChangeInAWatchedGroupReachesItsListAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, users := newTeam(t, "watch: [{name: team, groups: [Team]}]")
		w.start().pass(time.Minute)
		w.tenant.AddMember("Inner", users[1])
		w.pass(deltaInterval)
		w.wantMetric(`fabric_watchlist_users{watchlist="team"} 2`)
		if got := w.keeper.GroupList(w.tenant.Group("Team").ID); got != "team" {
			t.Errorf("the group is on the list %q", got)
		}
	})
}

func TestGroupIsFollowedWhileItHoldsAGrant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, users := newTeam(t, "")
		w.config = "directory: {enabled: true}\n" + watching(users[2])
		w.start().pass(10 * time.Minute)
		act, inner := w.tenant.By(sampleAdmin, simulator.Logged(0)), w.tenant.Group("Inner").ID
		workspace := act.CreateWorkspace("Sample").ID
		want := func(listed bool, after time.Duration) {
			t.Helper()
			w.pass(after)
			series := w.scrape("fabric_directory_last_delta_timestamp_seconds")
			if got := w.groups.Groups().Listed(inner); got != listed || (len(series) == 1) != listed {
				t.Errorf("the nested group is listed: %t, want %t; the metrics have %q", got, listed, series)
			}
		}
		want(false, 0)
		act.SetRole(workspace, "Team", simulator.Viewer)
		want(true, 10*time.Minute)
		act.SetRole(workspace, "Team", simulator.NoRole)
		want(true, 55*time.Minute)
		want(false, 20*time.Minute)
	})
}

func TestUserEnabled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, users := newTeam(t, "")
		lists := fmt.Sprintf("directory: {interval: 24h}\nwatch: [{groups: [Team], users: [%s, %s, nobody@example.com]}]", users[1], users[2])
		want := func(states ...int) {
			t.Helper()
			var lines []string
			for i, state := range states {
				lines = append(lines, fmt.Sprintf("fabric_user_enabled{user=%q} %d", users[i], state))
			}
			slices.Sort(lines)
			if got := w.scrape("fabric_user_enabled"); !slices.Equal(got, lines) {
				t.Errorf("got %q, want %q", got, lines)
			}
		}
		act := w.tenant.Quietly()
		act.DisableUser(users[1]) // before any cursor
		w.config = lists
		w.start().pass(time.Minute)
		want(1, 0, 1)

		act.DisableUser(users[0])
		act.EnableUser(users[1])
		act.DeleteUser(users[2])
		w.pass(deltaInterval)
		want(0, 1, 0)
		w.open()
		want(0, 1, 0)

		w.start().pass(time.Minute)
		act.DisableUser(users[1])
		end := w.tenant.Inject(simulator.Fault{Kind: simulator.CursorGone, API: simulator.Delta})
		w.pass(deltaInterval)
		end()
		want(0, 0, 0)

		w.reload("directory: {enabled: false}\n" + watching(users[1]))
		want()
		known, err := store.NewDoc[watch.Known](w.store, directoryDoc).Load()
		if w.check(err); len(known.People)+len(known.Members) > 0 {
			t.Errorf("with the directory off, it still stores %v", known)
		}
	})
}

func TestEvidenceIsKeptWhileAChangeCanMatchIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const lists = "watch: [{groups: [Team]}]\n"
		w, users := newTeam(t, lists)
		w.start().pass(time.Minute)
		team, other := w.tenant.Group("Team").ID, w.tenant.AddGroup("Other").ID
		act := w.tenant.By(sampleAdmin, simulator.Logged(10*time.Minute))
		item := act.CreateItem(act.CreateWorkspace("Sample").ID, "Lakehouse", "Sample lakehouse").ID
		w.pass(time.Second)
		act.Share(item, users[2], "Read") // who is on no list
		act.AddMember("Team", users[1])
		act.AddMember("Other", users[1])

		// While scans fail, the change that it explains is still to be found.
		end := w.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Access})
		w.pass(6 * time.Hour)
		w.wantEvidence(item, "creation ", "share "+sampleAdmin)
		w.wantEvidence(team, "membership "+sampleAdmin)
		w.wantEvidence(other)
		end()
		w.pass(3 * time.Hour)
		w.wantEvidence(item)
		w.wantEvidence(team)

		act.Share(item, users[1], "Read")
		act.RemoveMember("Team", users[1])
		w.pass(20 * time.Minute)
		w.wantEvidence(item, "share "+sampleAdmin)
		w.reload(lists + noActivityLog)
		w.wantEvidence(item)
		w.wantEvidence(team, "membership "+sampleAdmin)
		w.reload("directory: {enabled: false}\n" + watching(users[0]))
		w.wantEvidence(team)
	})
}

func TestLogsReadLeavesOutWhatFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, _ := newTeam(t, "watch: [{groups: [Team]}]\nactivity_log: {interval: 20m}")
		if w.open(); !w.logsRead().IsZero() {
			t.Error("logs that were never tried count as read")
		}
		start := time.Now()
		want := func(after time.Duration) {
			t.Helper()
			if got := w.logsRead().Sub(start); got.Round(time.Minute) != after {
				t.Errorf("the logs are read since %s after the start, want %s", got, after)
			}
		}
		w.start().pass(19 * time.Minute)
		want(0)
		w.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Activity})
		w.pass(4 * time.Minute)
		want(21 * time.Minute)
		w.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Delta})
		w.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Audits})
		w.pass(3 * time.Minute)
		want(26 * time.Minute)
	})
}

func TestOptionalPermissionsAreNoFault(t *testing.T) {
	for api, permission := range map[simulator.API]string{simulator.Audits: "AuditLog.Read.All", simulator.Labels: "SensitivityLabel.Read"} {
		synctest.Test(t, func(t *testing.T) {
			w, _ := newTeam(t, "watch: [{groups: [Team]}]")
			w.tenant.Inject(simulator.Fault{Kind: simulator.NotAllowed, API: api})
			w.start().pass(150 * time.Minute)
			w.wantLogged(1, "permission="+permission)
			w.wantMetric(`fabric_api_up{api="graph"} 1`)
			// Each of three tries may be repeated with a new token.
			if n := len(w.tenant.Requests(api)); n < 3 || n > 6 {
				t.Errorf("%s: %d requests in two and a half windows", permission, n)
			}
		})
	}
}

func TestLabelNames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, users := newTeam(t, "")
		first, second := w.tenant.AddLabel("Secret").ID, w.tenant.AddLabel("Internal").ID
		yaml := watching(users[0]) + fmt.Sprintf("inventory: {label_names: {%s: Ours}}\n", strings.ToUpper(second))
		w.config = yaml + "directory: {enabled: true}"
		want := func(names ...string) {
			t.Helper()
			w.pass(time.Minute)
			items := []grant.Item{{ID: "a", LabelID: first}, {ID: "b", LabelID: second}}
			_, err := w.store.CommitSweeps(time.Now(), time.Now(), grant.Contents{Workspace: grant.Workspace{ID: "w"}, Items: items})
			w.check(err)
			places, err := w.store.Places(t.Context(), []string{"a", "b"})
			w.check(err)
			if got := []string{places["a"].Item.Sensitivity, places["b"].Item.Sensitivity}; !slices.Equal(got, names) {
				t.Errorf("the labels are called %q, want %q", got, names)
			}
		}
		w.start()
		want("Secret", "Ours")
		w.tenant.Inject(simulator.Fault{Kind: simulator.Fail, API: simulator.Labels})
		w.start()
		want("Secret", "Ours")
		w.reload(yaml + "directory: {enabled: false}")
		want(first, "Ours")
	})
}
