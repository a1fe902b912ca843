package finding

import (
	"slices"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const (
	lake, report, model = "finance/lakehouse", "finance/report", "finance/semanticmodel"

	adaGivenWrite  = "share!: ada was given Write on finance/lakehouse in the workspace Finance."
	adaGainedWrite = "unexplained!: ada gained Write on finance/lakehouse in the workspace Finance."
	adaLostWrite   = "unexplained!: ada lost Write on finance/lakehouse in the workspace Finance."
	adaMadeAdmin   = "role!: ada was made Admin of the workspace Finance."
)

func TestWhichActsAreFindings(t *testing.T) {
	w := newWorld(t)
	published := from(grant.FromLinks, w.share(grant.Everyone(grant.Internet), "vault/report", "Read"))
	published.Actor = "grace"
	for _, c := range []struct {
		act   []grant.Change
		want  string
		reach string // watch list, users, items, labels
	}{
		{[]grant.Change{w.share(ada, lake, "Write")}, adaGivenWrite, "[staff 1 1 ]"},
		{[]grant.Change{role(ada, finance, "", grant.Admin)}, adaMadeAdmin, "[staff 1 3 Secret]"},
		{[]grant.Change{role(ada, finance, grant.Member, grant.Admin)}, adaMadeAdmin, "[staff 1 3 Secret]"},
		{[]grant.Change{role(ada, finance, "", grant.Viewer)}, "role: ada was made Viewer of the workspace Finance.", "[staff 1 3 Secret]"},
		{[]grant.Change{role(ada, finance, grant.Member, grant.Viewer)}, "role!: ada is no longer Member of the workspace Finance.", "[staff 1 3 Secret]"},
		{
			[]grant.Change{role(crowd, finance, grant.Viewer, grant.Contributor)},
			"role!: The group Crowd was made Contributor of the workspace Finance.", "[staff 100 3 Secret]",
		},
		{
			[]grant.Change{role(deployer, vault, "", grant.Admin)},
			"role!: The application Deployer was made Admin of the workspace Vault.", "[vaults 0 3 Secret]",
		},
		{
			[]grant.Change{w.share(stranger, "vault/lakehouse", "Read"), from(grant.FromDetails, w.share(stranger, "vault/lakehouse", "ReadAll"))},
			"share!: stranger was given Read, ReadAll on vault/lakehouse in the workspace Vault.", "[vaults 0 1 ]",
		},
		{[]grant.Change{published}, "share!: vault/report in the workspace Vault was published to the web, by grace.", "[vaults 0 1 Secret]"},
		{
			[]grant.Change{w.share(grant.Everyone(grant.Organization), "vault/report", "Read")},
			"share: The whole organization was given Read on vault/report in the workspace Vault.", "[vaults 0 1 Secret]",
		},
		{
			[]grant.Change{w.share(guest, model, "Read"), w.share(guest, report, "Read")},
			"share: The guest guest was given Read on finance/report in the workspace Finance.", "[staff 1 2 Secret]",
		},
		{[]grant.Change{undone(w.share(ada, lake, "Read"))}, "share: ada lost Read on finance/lakehouse in the workspace Finance.", "[staff 1 1 ]"},
		{
			[]grant.Change{joins(ada, others)},
			"membership!: ada joined the group Others, which holds Member in the workspace Finance.", "[staff 1 3 Secret]",
		},
		{[]grant.Change{undone(joins(stranger, listed))}, "membership: stranger left the group Listed.", "[staff 0 0 ]"},

		{act: []grant.Change{w.share(stranger, lake, "Write")}},
		{act: []grant.Change{role(others, finance, "", grant.Admin)}},
		{act: []grant.Change{joins(stranger, others)}},
		{act: []grant.Change{joins(ada, crowd)}}, // which holds nothing
	} {
		w := newWorld(t)
		w.holds(others, finance, grant.Member)
		w.found(c.act...)
		is(w, "grants left", len(w.Grants), "0")
		if c.want == "" {
			w.want()
		} else if w.want(c.want); len(w.Known) > 0 {
			f := w.Known[0]
			is(w, c.want, []any{f.Watchlist, f.Users, f.Items, f.Sensitivity}, c.reach)
		}
	}
}

func TestAnActIsOneFinding(t *testing.T) {
	run(t, map[string]func(*world){
		"sweep first": func(w *world) {
			w.found(w.share(ada, lake, "Write"))
			w.pass(20 * time.Hour)
			w.scan(ada, "escalated Write "+lake)
			w.want(adaGivenWrite)
			is(w, "links", w.links(), "[1]")
		},
		"scan first": func(w *world) {
			w.scan(ada, "escalated Write "+lake)
			w.pass(20 * time.Minute)
			w.found(w.share(ada, lake, "Write"))
			w.want(adaGainedWrite)
			is(w, "grants", w.last.Grants, "map[2:1]")
		},
		"a report's model, which is all that is left for the sweep": func(w *world) {
			w.scan(ada, "granted Write "+report, "granted Read "+model)
			w.found(w.share(ada, model, "Read"))
			is(w, "findings", len(w.Known), "1")
		},
		"a lost role, of which other grants leave a scan little to show": func(w *world) {
			w.scan(ada, "reduced Write "+lake)
			w.found(role(ada, finance, grant.Contributor, grant.NoRole))
			w.want(adaLostWrite)
		},
		"a scan that lags": func(w *world) {
			w.found(w.share(ada, lake, "Write"))
			w.pass(10 * time.Minute)
			w.scan(ada)
			w.scan(ada, "escalated Write "+lake)
			w.want(adaGivenWrite)
		},
		"details before the sweep": func(w *world) {
			w.found(from(grant.FromDetails, w.share(ada, lake, "ReadAll")))
			w.scan(ada, "granted Read "+lake, "granted ReadAll "+lake)
			w.found(w.share(ada, lake, "Read"))
			w.want("share!: ada was given Read, ReadAll on finance/lakehouse in the workspace Finance.")
		},
		"a group's role, and its members' scans": func(w *world) {
			w.found(role(crowd, finance, grant.Viewer, grant.Contributor))
			for i := range 100 {
				w.scan(member(i), everywhere("escalated Write")...)
			}
			is(w, "findings", len(w.Known), "1")
			is(w, "links", slices.Compact(w.links()), "[1]")
			is(w, "users", w.Known[0].Users, "100")
		},
		"a membership, and its scan": func(w *world) {
			w.holds(others, finance, grant.Member)
			w.found(joins(ada, others))
			w.scan(ada, everywhere("granted Write")...)
			is(w, "links", w.links(), "[1 1 1]")
		},
		"a group whose members only scans show": func(w *world) {
			w.Groups = nil
			w.found(role(unlisted, finance, grant.Viewer, grant.Member))
			w.want()
			w.scan(ada, everywhere("escalated Write")...)
			w.scan(bob, everywhere("escalated Write")...)
			w.want("role!: The group Unlisted was made Member of the workspace Finance.")
			is(w, "users", w.Known[0].Users, "2")
		},
		"a group's role that only the log and scans show": func(w *world) {
			w.logged(time.Minute, "grace", grant.RoleKind, finance.ID, crowd.ID)
			for i := range 10 {
				w.scan(member(i), everywhere("escalated Write")...)
			}
			w.found(role(crowd, finance, grant.Viewer, grant.Contributor))
			w.want("role!: The group Crowd gained Write by a role in the workspace Finance, by grace.")
		},
	})
}

func TestNoActHidesBehindAnother(t *testing.T) {
	run(t, map[string]func(*world){
		"done again, by sweeps": func(w *world) {
			c := w.share(ada, lake, "Write")
			w.found(c)
			w.found(undone(c))
			w.found(c)
			w.scan(ada, "escalated Write "+lake)
			w.want(adaGivenWrite, "share!: ada lost Write on finance/lakehouse in the workspace Finance.", adaGivenWrite)
			is(w, "links", w.links(), "[3]")
		},
		"done again, by scans": func(w *world) {
			w.found(w.share(ada, lake, "Write"))
			for _, kind := range []string{"escalated", "reduced", "escalated"} {
				w.scan(ada, kind+" Write "+lake)
			}
			w.want(adaGivenWrite, adaLostWrite, adaGainedWrite)
		},
		"done again for a crowd": func(w *world) {
			for _, kind := range []string{"escalated", "reduced", "escalated"} {
				for i := range 6 {
					w.scan(member(i), kind+" Write "+lake)
				}
			}
			is(w, "links", w.links(), "[1 2 3 4 4 4 5 6 7 8 8 8 9 10 11 12 12 12]")
		},
		"a privilege behind a plain share": func(w *world) {
			w.found(w.share(ada, lake, "Read"))
			w.scan(ada, "granted Read "+lake, "granted ReadAll "+lake)
			w.found(from(grant.FromDetails, w.share(ada, lake, "ReadAll")))
			w.want("share: ada was given Read on finance/lakehouse in the workspace Finance.",
				"unexplained!: ada gained ReadAll on finance/lakehouse in the workspace Finance.")
		},
		"a role just after a share": func(w *world) {
			w.scan(ada, "escalated Write "+lake)
			w.found(role(ada, finance, "", grant.Admin))
			w.want(adaGainedWrite, adaMadeAdmin)
		},
		"a lost role just after a deleted item": func(w *world) {
			w.scan(ada, "revoked Write "+lake)
			place := w.places[lake]
			place.Item.GoneAt = w.Now
			w.places[lake] = place
			w.found(role(ada, finance, grant.Admin, grant.NoRole))
			w.want(adaLostWrite, "role!: ada is no longer Admin of the workspace Finance.")
		},
		"two shares in one scan": func(w *world) {
			w.scan(ada, "escalated Write "+lake, "escalated Write "+report)
			w.found(w.share(ada, report, "Write"), w.share(ada, lake, "Write"))
			w.want(adaGainedWrite, "share!: ada was given Write on finance/report in the workspace Finance.")
		},
		"another's act": func(w *world) {
			w.found(role(bob, finance, "", grant.Admin), role(others, finance, "", grant.Admin))
			w.scan(ada, "escalated Write "+lake)
			is(w, "links", w.links(), "[2]")
		},
	})
}

func TestChangesWithNoAct(t *testing.T) {
	run(t, map[string]func(*world){
		"one for each workspace and direction": func(w *world) {
			w.scan(ada, "granted Read "+model, "escalated Write "+lake, "revoked Read "+report, "granted Read vault/report")
			w.want(adaGainedWrite, "unexplained: ada lost Read on finance/report in the workspace Finance.",
				"unexplained: ada gained Read on vault/report in the workspace Vault.")
			is(w, "links", w.links(), "[1 1 2 3]")
		},
		"a crowd": func(w *world) {
			clear(w.places)
			for i := range 100 {
				w.scan(member(i), "escalated Write x")
			}
			w.want("unexplained!: member0 gained Write on x.", "unexplained!: member1 gained Write on x.",
				"unexplained!: member2 gained Write on x.", "unexplained!: Further users gained Write on x.")
			is(w, "users", w.Known[3].Users, "97")
		},
		"a crowd, and then its act": func(w *world) {
			for i := range 10 {
				if w.scan(member(i), everywhere("escalated Write")...); i == 5 {
					w.found(role(crowd, finance, grant.Viewer, grant.Contributor))
				}
			}
			is(w, "findings", len(w.Known), "4")
		},
		"an item that may be new": func(w *world) {
			w.scan(ada, "granted Write x")
			w.scan(bob, "granted Write x", "escalated Explore y")
			w.want("appeared!: ada gained Write on x.", "unexplained!: bob gained Write on x.")
			is(w, "new", w.verdicts[0].NewItem, "<nil>")
		},
		"items made and deleted under a role": func(w *world) {
			w.holds(crowd, finance, grant.Member)
			w.add(grant.Item{ID: "dated", Created: start})
			w.add(grant.Item{ID: "lacked", AbsentAt: start.Add(-time.Minute), SeenAt: start})
			w.add(grant.Item{ID: "deleted", GoneAt: start})
			w.logged(time.Minute, "", Creation, "logged")
			w.scan(member(0), "granted Write dated", "granted Write lacked", "granted Write logged", "revoked Write deleted")
			w.want()
			for i, v := range w.verdicts {
				is(w, "new", *v.NewItem == (i < 3), "true")
			}
		},
		"a young item under a role that waits for its context": func(w *world) {
			w.add(grant.Item{ID: "dated", Created: start})
			w.holds(ada, finance, grant.Admin)
			w.logsLate = true
			w.found(role(ada, finance, "", grant.Admin))
			w.scan(ada, "granted Write dated")
			w.pass(wait)
			w.want(adaMadeAdmin)
			is(w, "links", w.links(), "[1]")
		},
		"a new item under no role": func(w *world) {
			w.add(grant.Item{ID: "dated", Created: start})
			w.scan(ada, "granted Write dated")
			w.want("unexplained!: ada gained Write on dated in the workspace Finance.")
		},
		"a new item that is shared, with no inventory": func(w *world) {
			w.logged(2*time.Minute, "", Creation, "x")
			w.logged(time.Minute, "grace", grant.ShareKind, "x", ada.ID)
			w.scan(ada, "granted Write x")
			w.want("share!: ada was given Write on x, by grace.")
		},
		"a user who is no longer watched": func(w *world) {
			w.scan(stranger, "escalated Write x")
			w.want("unexplained!: stranger gained Write on x.")
		},
	})
}

func TestWaitingForContext(t *testing.T) {
	run(t, map[string]func(*world){
		"a scan, for a sweep": func(w *world) {
			w.awaited[finance.ID] = true
			w.scan(ada, "escalated Write "+lake)
			w.want()
			is(w, "sweep after", w.last.Sweeps[finance.ID].Sub(start), "1s")
			w.found(w.share(ada, lake, "Write"))
			w.want(adaGivenWrite)
		},
		"an unknown item, for the user's workspaces": func(w *world) {
			w.holds(ada, vault, grant.Viewer)
			w.awaited[vault.ID] = true
			w.scan(ada, "granted Read x")
			is(w, "sweeps", len(w.last.Sweeps), "1")
		},
		"no longer than the wait": func(w *world) {
			w.awaited[finance.ID], w.logsLate = true, true
			w.scan(ada, "escalated Write "+lake)
			w.scan(bob, "escalated Write "+lake)
			is(w, "due", w.last.Due.Sub(start), "5m1s")
			w.pass(w.last.Due.Sub(w.Now) - 1)
			w.want()
			w.pass(1)
			w.want(adaGainedWrite)
		},
		"an act, for the log and the details": func(w *world) {
			w.awaited[lake], w.logsLate = true, true
			w.found(w.share(ada, lake, "Read"))
			w.awaited[lake] = false
			w.found(from(grant.FromDetails, w.share(ada, lake, "ReadAll")))
			w.want()
			w.logsLate = false
			w.logged(3*time.Minute, "grace", grant.ShareKind, lake, ada.ID)
			w.want("share!: ada was given Read, ReadAll on finance/lakehouse in the workspace Finance, by grace.")
		},
		"details, for a sweep": func(w *world) {
			w.awaited[finance.ID] = true
			w.found(from(grant.FromDetails, w.share(ada, lake, "ReadAll")))
			is(w, "sweeps", len(w.last.Sweeps), "1")
			w.found(w.share(ada, lake, "Read"))
			w.want("share!: ada was given Read, ReadAll on finance/lakehouse in the workspace Finance.")
		},
		"an act that may reach nobody, for its group": func(w *world) {
			groups := w.Groups
			w.Groups = grant.NewGroups(nil, nil)
			w.found(role(crowd, finance, grant.Member, grant.Admin))
			w.pass(time.Hour)
			w.Groups = groups
			w.pass(0)
			w.want("role!: The group Crowd was made Admin of the workspace Finance.")
		},
		"not in a crowd": func(w *world) {
			w.logsLate, w.Crowded = true, true
			w.found(w.share(ada, lake, "Write"))
			w.want(adaGivenWrite)
		},
		"not for a clock that was set back": func(w *world) {
			w.logsLate = true
			w.found(w.share(ada, lake, "Write"))
			w.pass(-time.Hour)
			w.want(adaGivenWrite)
		},
	})
}

func TestActors(t *testing.T) {
	const earliest = time.Hour + Lookback // before the start
	type event struct {
		ago                 time.Duration
		actor, target, name string
	}
	for name, c := range map[string]struct {
		events []event
		want   string
	}{
		"both named":            {[]event{{0, "grace", lake, ada.ID}}, "grace"},
		"by the workspace":      {[]event{{0, "grace", finance.ID, "ada"}}, "grace"},
		"just in time":          {[]event{{earliest, "grace", lake, ada.ID}}, "grace"},
		"twice by one":          {[]event{{0, "grace", lake, ada.ID}, {1, "grace", lake, ada.ID}}, "grace"},
		"too early":             {[]event{{earliest + 1, "grace", lake, ada.ID}}, ""},
		"after the observation": {[]event{{-time.Minute - 1, "grace", lake, ada.ID}}, ""},
		"another principal":     {[]event{{0, "grace", lake, bob.ID}}, ""},
		"another item":          {[]event{{0, "grace", report, ada.ID}}, ""},
		"two actors":            {[]event{{0, "grace", lake, ada.ID}, {1, "alan", lake, ada.ID}}, ""},
	} {
		w := newWorld(t)
		for _, e := range c.events {
			w.logged(e.ago, e.actor, grant.ShareKind, e.target, e.name)
		}
		w.found(w.share(ada, lake, "Write"))
		is(w, name, w.Known[0].Actor, c.want)
	}

	actors := func(w *world) (names []string) {
		for _, f := range w.Known {
			names = append(names, f.Actor+"/"+f.KnownActor())
		}
		return names
	}
	viewer, admin := role(ada, finance, "", grant.Viewer), role(ada, finance, grant.Viewer, grant.Admin)
	run(t, map[string]func(*world){
		"learnt later": func(w *world) {
			w.found(viewer)
			w.logged(2*time.Minute, "grace", grant.RoleKind, finance.ID, ada.ID)
			is(w, "actors", actors(w), "[/grace]")
		},
		"of another kind": func(w *world) {
			w.logged(0, "grace", grant.ShareKind, finance.ID, ada.ID)
			w.found(viewer)
			is(w, "actors", actors(w), "[/]")
		},
		"of a later role, which the sweep does not show yet": func(w *world) {
			w.logged(0, "grace", grant.RoleKind, finance.ID, ada.ID)
			w.evidence[0].Roles = []grant.Role{grant.Admin}
			w.found(viewer)
			w.found(admin)
			is(w, "actors", actors(w), "[/ grace/grace]")
		},
		"of a role that cannot be what a scan showed": func(w *world) {
			w.logged(0, "grace", grant.RoleKind, finance.ID, ada.ID)
			w.evidence[0].Roles = []grant.Role{grant.Member}
			w.scan(ada, everywhere("reduced Reshare")...)
			w.scan(ada, everywhere("escalated Reshare")...)
			is(w, "actors", actors(w), "[/ grace/grace]")
		},
		"each their own": func(w *world) {
			w.logged(0, "grace", grant.RoleKind, finance.ID, ada.ID, bob.ID)
			w.found(viewer, role(bob, finance, "", grant.Viewer))
			w.logged(-time.Second, "alan", grant.RoleKind, finance.ID, ada.ID)
			w.found(admin)
			w.found(undone(admin))
			is(w, "actors", actors(w), "[grace/grace grace/grace alan/alan /]")
		},
		"one event that fits two": func(w *world) {
			w.found(viewer)
			w.found(admin)
			w.logged(3*time.Minute, "grace", grant.RoleKind, finance.ID, ada.ID)
			is(w, "actors", actors(w), "[/ /]")
		},
		"a second event of a named finding": func(w *world) {
			w.logged(0, "grace", grant.RoleKind, finance.ID, ada.ID)
			w.found(viewer)
			w.logged(time.Minute, "grace", grant.RoleKind, finance.ID, ada.ID)
			w.found(admin)
			is(w, "actors", actors(w), "[grace/grace /]")
		},
	})
}

func TestWhatCanStillBeJoined(t *testing.T) {
	w := newWorld(t)
	w.found(w.share(bob, lake, "Write"))
	w.scan(ada, "escalated Write "+lake)
	swept, scanned := w.Known[0], w.Known[1]
	is(w, "swept, by a scan from before it", swept.Joinable(start), "true")
	is(w, "swept, a day later", swept.Joinable(start.Add(24*time.Hour)), "false")
	is(w, "still to be swept, a day later", scanned.Joinable(start.Add(24*time.Hour)), "true")
}
