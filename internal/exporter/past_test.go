package exporter

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// holdingRow is a row of the API's lists of holdings.
type holdingRow struct {
	User, Access, Type string
	Item               string        `json:"item_id"`
	Because            store.Unknown `json:"unknown_because"`
	Scope              []string      `json:"limited_to_types"`
	Permissions        []string
	Unconfirmed        []string `json:"unconfirmed_losses"`
	Paths              json.RawMessage
}

// holdingRows reads all pages of a list, or none where that is a 404.
func (w *world) holdingRows(explorer http.Handler, target string, limit int) (rows []holdingRow) {
	for cursor, more := "", true; more; more = cursor != "" {
		response := httptest.NewRecorder()
		explorer.ServeHTTP(response, httptest.NewRequest(http.MethodGet, fmt.Sprintf("/api/v1/%s&limit=%d&cursor=%s", target, limit, cursor), nil))
		if response.Code != http.StatusOK && response.Code != http.StatusNotFound {
			w.t.Fatalf("%s answers %d: %s", target, response.Code, response.Body)
		}
		var page struct {
			Data []holdingRow
			Next string `json:"next_cursor"`
		}
		w.check(json.Unmarshal(response.Body.Bytes(), &page))
		rows, cursor = append(rows, page.Data...), page.Next
	}
	return rows
}

func (w *world) explorer() http.Handler {
	handler, err := w.Handler(Routes{TelemetryPath: "/metrics", Explorer: true})
	w.check(err)
	return handler
}

// picture is what the exporter served at one time.
type picture struct {
	at   time.Time
	rows []holdingRow
	// sure has the end of each user's last scan, unless that left a doubt.
	sure map[string]time.Time
}

// find returns the row for the same user and item, or a zero one.
func (p picture) find(like holdingRow) holdingRow {
	for _, r := range p.rows {
		if r.User == like.User && r.Item == like.Item && r.Type == like.Type {
			return r
		}
	}
	return holdingRow{}
}

// film takes a picture after every scan.
type film struct {
	w         *world
	explorer  http.Handler
	pictures  []picture
	pruned    time.Time // what is older may have been deleted
	retention time.Duration
}

func (f *film) take() {
	// Times are stored to the millisecond, so nothing more may happen within this one.
	f.w.pass(time.Until(time.Now().Truncate(time.Millisecond).Add(time.Millisecond - 1)))
	p := picture{time.Now(), f.w.holdingRows(f.explorer, "holdings?", 1000), map[string]time.Time{}}
	for _, u := range f.w.View().Users {
		if !u.Confirming {
			p.sure[u.Name] = u.LastSuccess
		}
	}
	f.pictures = append(f.pictures, p)
	f.w.pass(1)
}

func (f *film) run(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		before := f.w.View().Users
		if f.w.pass(2 * time.Second); !slices.Equal(before, f.w.View().Users) {
			f.take()
		}
	}
	if before := time.Now().Add(-f.retention); before.After(f.pruned) {
		f.pruned = before
	}
	f.take()
}

// mayBeUnknown reports whether the exporter has a reason not to know a row as of picture i.
func (f *film) mayBeUnknown(i int, row holdingRow) bool {
	then := f.pictures[i]
	switch row.Because {
	case store.BeyondRetention:
		return then.at.Before(f.pruned)
	case store.NotWatched:
		return !slices.ContainsFunc(then.rows, func(r holdingRow) bool { return r.User == row.User })
	case store.BeforeBaseline:
		return then.find(row).Because == store.BeforeBaseline
	}
	was := then.find(row)
	for _, later := range f.pictures[i:] {
		now := later.find(row)
		if _, watched := later.sure[row.User]; len(now.Unconfirmed) > 0 ||
			(watched || now.User != "") && (now.Access != was.Access || !slices.Equal(now.Permissions, was.Permissions)) {
			return true
		}
		// A scan that began after the picture, and agrees with it, settles the matter.
		if row.Because == store.BetweenScans && later.sure[row.User].After(then.at.Add(time.Minute)) {
			return false
		}
	}
	return false
}

// compare checks the answers for the time of picture i, and counts the holdings
// that it served and those of them that are known.
func (f *film) compare(i int) (served, known int, err error) {
	then := f.pictures[i]
	at := "at=" + then.at.UTC().Format(time.RFC3339Nano)
	got := picture{rows: f.w.holdingRows(f.explorer, "holdings?"+at, 7)}
	wrong := func(what string, row holdingRow) {
		err = errors.Join(err, fmt.Errorf("%s: %s: %+v, and it served %+v", at, what, row, then.find(row)))
	}
	for _, row := range got.rows {
		was := then.find(row)
		switch {
		case string(row.Paths) != "null":
			wrong("has paths", row)
		case row.Access == "unknown" && !f.mayBeUnknown(i, row):
			wrong("needlessly unknown", row)
		case row.Access != "unknown" && (was.Access != row.Access || !slices.Equal(was.Permissions, row.Permissions) || !slices.Equal(was.Scope, row.Scope)):
			wrong("false", row)
		}
	}
	for _, was := range then.rows {
		row := got.find(was)
		accounted := row.User != "" || slices.ContainsFunc(got.rows, func(r holdingRow) bool {
			return r.User == was.User && r.Access == "unknown" && (r.Item == "" || was.Item == "")
		})
		// One who has left and is beyond the retention is forgotten.
		if !accounted && (!then.at.Before(f.pruned) || f.w.View().Find(was.User) != nil) {
			wrong("passed over", was)
		}
		if was.Access == "held" && !then.at.Before(f.pruned) {
			if served++; row.Access == "held" {
				known++
			}
		}
	}

	// The other two routes give parts of the same.
	withItem := slices.DeleteFunc(got.rows, func(r holdingRow) bool { return r.Item == "" })
	if len(withItem) > 0 {
		one := withItem[i%len(withItem)]
		for target, differs := range map[string]func(holdingRow) bool{
			"users/" + strings.ReplaceAll(one.User, "#", "%23") + "/items?": func(r holdingRow) bool { return r.User != one.User },
			"items/" + one.Item + "/users?":                                 func(r holdingRow) bool { return r.Item != one.Item },
		} {
			if part, want := f.w.holdingRows(f.explorer, target+at, 4), slices.DeleteFunc(slices.Clone(withItem), differs); fmt.Sprint(part) != fmt.Sprint(want) {
				err = errors.Join(err, fmt.Errorf("%s%s gives %v, want %v", target, at, part, want))
			}
		}
	}
	return served, known, err
}

// play runs a history under one watch list, which the moves rewrite.
func (f *film) play(history []move) {
	w, all := f.w, f.w.tenant.UPNs()
	watched, types := slices.Clone(all), ""
	configure := func() string {
		return fmt.Sprintf("%sinventory: {enabled: false}\nscan: {min_interval: 15m}\nchanges: {retention: %dh, recent_window: 1h}\n"+
			"watch: [{users: [\"%s\"], types: [%s]}]", noActivityLog, int(f.retention.Hours()), strings.Join(watched, `", "`), types)
	}
	w.config = configure()
	f.explorer = w.start().explorer()
	f.run(0)
	for _, step := range history {
		user := all[step.User]
		switch step.What {
		case "edit":
			for range step.Times {
				w.tenant.EditAtRandom(user, simulator.Unlogged)
			}
		case "doubt":
			w.tenant.Inject(simulator.Fault{Kind: []simulator.Kind{simulator.Empty, simulator.NoPermissions}[step.Fault%2], User: user, Times: step.Times})
		case "fail":
			w.tenant.Inject(simulator.Fault{API: simulator.Access, Kind: simulator.Fail, User: user, Times: step.Times})
		case "types":
			types = []string{"", "Report", "", "Report, Lakehouse, SemanticModel"}[step.Fault%4]
		case "leave or return":
			if i := slices.Index(watched, user); i < 0 {
				watched = append(watched, user)
			} else if len(watched) > 1 {
				watched = slices.Delete(watched, i, i+1)
			}
		case "retention":
			f.retention = time.Duration(1+step.Times) * time.Hour
		case "restart":
			f.explorer = w.start().explorer()
		}
		if next := configure(); next != w.config {
			w.reload(next)
		}
		f.run(step.Then)
	}
}

func TestPastAccessIsWhatWasServedOrUnknown(t *testing.T) {
	const users = 3
	moves := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) move {
		return move{
			What: rapid.SampledFrom([]string{"edit", "leave or return", "edit", "doubt", "edit", "types", "restart", "fail", "retention"}).Draw(t, "what"),
			User: rapid.IntRange(0, users-1).Draw(t, "user"), Fault: rapid.IntRange(0, 3).Draw(t, "which"),
			Times: rapid.IntRange(1, 3).Draw(t, "times"), Then: time.Duration(rapid.IntRange(1, 6).Draw(t, "wait")) * 3 * time.Minute,
		}
	}), 15, 30)
	var served, known int
	rapid.Check(t, func(rt *rapid.T) {
		seed, history := rapid.Uint64().Draw(rt, "seed"), moves.Draw(rt, "moves")
		var err error
		synctest.Test(t, func(t *testing.T) {
			tenant := simulator.New(simulator.Options{Seed: seed, Users: users, ItemsPerUser: 6, Latency: 3 * time.Second})
			f := film{w: newWorld(t, tenant, ""), retention: 24 * time.Hour}
			f.play(history)
			for i := 0; i < len(f.pictures) && err == nil; i += 3 {
				var s, k int
				s, k, err = f.compare(i)
				served, known = served+s, known+k
			}
		})
		if err != nil {
			rt.Fatal(err)
		}
	})
	t.Logf("known: %d of the %d holdings that were served within the retention (%.0f%%)", known, served, 100*float64(known)/float64(served))
	if known == 0 {
		t.Error("no holding was known")
	}
}

func TestAMigratedDatabaseVouchesOnlyFromEachUsersLastScan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, packed(1), formatConfig)
		database, err := os.ReadFile(formatPath(1, ".db"))
		w.check(err)
		w.check(os.WriteFile(filepath.Join(w.dir, store.FileName), database, 0o600))
		time.Sleep(formatAge)
		w.open()
		explorer, checked := w.explorer(), 0
		for _, u := range w.View().Users {
			rows := func(at time.Time) []holdingRow {
				return slices.DeleteFunc(w.holdingRows(explorer, "holdings?at="+at.UTC().Format(time.RFC3339Nano), 1000),
					func(r holdingRow) bool { return r.User != u.Name })
			}
			if len(u.Types) == 0 {
				continue
			}
			checked++
			if before := rows(u.LastSuccess.Add(-time.Millisecond)); len(before) != 1 || before[0].Because != store.BeforeBaseline {
				t.Errorf("before the last scan %s has %+v, want one row from before the baseline", u.Name, before)
			}
			if after := rows(u.LastSuccess); len(after) == 0 || after[0].Item == "" {
				t.Errorf("after the last scan %s has %+v, want their items", u.Name, after)
			}
		}
		if checked == 0 {
			t.Error("the sample has no user with items")
		}
	})
}
