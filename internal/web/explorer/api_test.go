package explorer

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
)

// TestJSON spells answers out whole, since their names are a promise.
func TestJSON(t *testing.T) {
	const (
		ada = `"user":"ada@example.com","object_id":"id-1","mail":null,"watchlist":"staff","guest":false,"status":"ok",` +
			`"last_success":"2026-03-10T10:00:00.000Z","limited_to_types":null`
		adaWhole = `{` + ada + `,"last_attempt":"2026-03-10T10:00:00.000Z","last_error":null,` +
			`"item_count":2,"privileged_item_count":1,"confirming_loss":false,"queued":false}`
		sales   = `"item_id":"` + salesID + `","item_name":"Sales","type":"Lakehouse","workspace_id":null,"workspace":null,"sensitivity":null`
		holding = `{` + ada + `,"access":"held","unknown_because":null,` + sales +
			`,"permissions":["Read","Write"],"privileged_permissions":["Write"],"unconfirmed_losses":[],"paths":null}`
		end = `],"next_cursor":null}`
	)
	f := newFixture(t)
	for target, want := range map[string]string{
		"users?q=ada":                         `{"data":[` + adaWhole + end,
		"users/ADA@example.com/items?q=sales": `{"user":` + adaWhole + `,"data":[` + holding + end,
		"items?q=sales":                       `{"data":[{` + sales + `}` + end,
		"items/" + salesID + "/users?q=ada": `{"items":[{` + sales + `}],"coverage":{"watched_users":7,"unknown_users":2},"data":[` +
			holding + end,
		"changes?kind=escalated": `{"data":[{"id":3,"found_at":"2026-03-09T09:00:00.000Z","previous_scan":"2026-03-09T01:00:00.000Z",` +
			`"user":"ada@example.com","object_id":"id-1","mail":null,"watched":true,"kind":"escalated","permission":"Write","privileged":true,` + sales +
			`,"paths":null,"finding":null,"actor":null,"new_item":null}` + end,
		"status": `{"api_up":true,"budget":{"requests":190,"remaining_requests":42,"window_seconds":3600,"throttled_until":null},` +
			`"watched_users":7,"users_by_status":{"failing":2,"no_access":1,"not_scanned":1,"ok":3},"first_rotation_left_seconds":5400,` +
			`"watchlists":[{"name":"staff","watched_users":6,"scan_interval_seconds":7200},` +
			`{"name":"guests","watched_users":1,"scan_interval_seconds":3600}],"privileged_permissions":["write"]}`,
	} {
		if got := f.get("/api/v1/"+target, http.StatusOK); got != want+"\n" {
			t.Errorf("%s:\n got %swant %s", target, got, want)
		}
	}

	t.Run("unknown is not none", func(t *testing.T) {
		for target, parts := range map[string][]string{
			"new@example.com/items":                {`"status":"not_scanned"`, `"item_count":null`, `"data":null`},
			"typo@example.com/items":               {`"status":"failing"`, `does not know this user`, `"item_count":null`, `"data":null`},
			"stale@example.com/items":              {`"status":"failing"`, `"item_count":1`, `"item_name":"Sales"`},
			"empty@example.com/items":              {`"status":"no_access"`, `"item_count":0`, `"data":[]`},
			"narrow@example.com/items":             {`"limited_to_types":["Lakehouse"]`, `"unconfirmed_losses":["Read"]`},
			"narrow@example.com/items?type=report": {`"data":null`},
			"ada@example.com/items?type=report":    {`"data":[]`},
		} {
			mustHave(t, target, f.get("/api/v1/users/"+target, http.StatusOK), parts...)
		}
	})
}

// walk follows a list to its end, and returns some fields of each row, up to any "@".
func (f *fixture) walk(target string, limit int, fields ...string) (rows []string, pages int) {
	f.t.Helper()
	if !strings.Contains(target, "?") {
		target += "?"
	}
	for cursor := ""; pages == 0 || cursor != ""; pages++ {
		var page struct {
			Data []map[string]any
			Next string `json:"next_cursor"`
		}
		body := f.get(fmt.Sprintf("/api/v1/%s&limit=%d&cursor=%s", target, limit, cursor), http.StatusOK)
		if err := json.Unmarshal([]byte(body), &page); err != nil || len(page.Data) > limit || pages > 100 {
			f.t.Fatalf("page %d of %s is %s: %v", pages, target, body, err)
		}
		for _, row := range page.Data {
			var words []string
			for _, field := range fields {
				word, _, _ := strings.Cut(fmt.Sprint(row[field]), "@")
				words = append(words, word)
			}
			rows = append(rows, strings.Join(words, ":"))
		}
		cursor = page.Next
	}
	return rows, pages
}

func TestFiltersAndPaging(t *testing.T) {
	f := newFixture(t)
	const g = "guest_example.org#ext#"
	for _, c := range []struct{ target, fields, want string }{
		{"users", "user", "ada empty " + g + " narrow new stale typo"},
		{"users?q=%23EXT%23", "user", g},
		{"users?q=id-2", "user", "empty"},
		{"users?status=failing", "user", "stale typo"},
		{"users?watchlist=guests", "user", g},
		{"users?guest=true", "user", g},
		{"users?privileged=true&guest=false", "user", "ada stale"},
		{"users?privileged=false&watchlist=staff", "user", "empty narrow"},
		{"users/id-1/items?privileged=false", "type", "Gadget"},
		{"users/id-1/items?type=GADGET", "type", "Gadget"},
		{"users/" + guest + "/items", "type", "App Map"},
		{"items", "type", "Map Gadget App Lakehouse"},
		{"items/" + strings.ToUpper(salesID) + "/users", "user status", "ada:ok narrow:ok stale:failing"},
		{"items/" + salesID + "/users?permission=write", "user", "ada stale"},
		{"items/" + zeroID + "/users", "type", "App Map"},
		{"items/" + zeroID + "/users?type=map", "type", "Map"},
		{"items/" + goneID + "/users", "user", ""},
		{"holdings", "user access", "ada:held ada:held empty:none " + g + ":held " + g + ":held narrow:held new:unknown stale:held typo:unknown"},
		{"holdings?privileged=true", "user access", "ada:held empty:none narrow:none new:unknown stale:held typo:unknown"},
		{"holdings?type=App&watchlist=staff", "user access", "empty:none narrow:unknown new:unknown stale:none typo:unknown"},
		{"changes", "id watched", "3:true 2:true 1:false"},
		{"changes?user=Ada@example.com", "id", "3 2 1"},
		{"changes?user=old-ada", "id", "1"},
		{"changes?user=new@example.com", "id", ""},
		{"changes?item=" + goneID + "&type=report", "id", "1"},
		{"changes?q=sales&privileged=true&permission=write&kind=&user=", "id", "3"},
		{"changes?from=2026-03-05&to=2026-03-05", "id", "2"},
		{"changes?from=2026-03-05T10:00:01+01:00", "id", "3"},
		{"changes?to=2026-03-05T10:00:00%2B01:00", "id", "2 1"},
	} {
		if rows, _ := f.walk(c.target, 2, strings.Fields(c.fields)...); strings.Join(rows, " ") != c.want {
			t.Errorf("%s gives %q, want %q", c.target, rows, c.want)
		}
	}
}

func TestAPageOfAllHoldingsStopsAfterABoundedRead(t *testing.T) {
	f := emptyFixture(t)
	f.scanned("large@example.com", reports(1)).Types[0].Items = holdingsPerPage
	f.scanned("small@example.com", reports(2))
	if rows, pages := f.walk("holdings?q=001", 100, "user"); !slices.Equal(rows, []string{"small"}) || pages != 2 {
		t.Errorf("got %q in %d pages, want the one match on the second", rows, pages)
	}
}

func TestBadRequests(t *testing.T) {
	f := newFixture(t)
	var users struct {
		Next string `json:"next_cursor"`
	}
	if err := json.Unmarshal([]byte(f.get("/api/v1/users?limit=1", http.StatusOK)), &users); err != nil {
		t.Fatal(err)
	}
	for target, name := range map[string]string{
		"users?limit=0":                           "limit",
		"users?limit=1001":                        "limit",
		"users?limit=ten":                         "limit",
		"users?limit=5&format=csv":                "limit",
		"users?format=xml":                        "format",
		"users?cursor=x":                          "cursor",
		"users?format=csv&cursor=" + users.Next:   "cursor",
		"changes?cursor=" + users.Next:            "cursor",
		"users?page=2":                            "page",
		"users?kind=granted":                      "kind",
		"status?q=":                               "q",
		"users?q=a&q=b":                           "q",
		"users?q=%zz":                             "q",
		"users?q=%ff":                             "q",
		"items?q=" + strings.Repeat("a+", 33):     "q",
		"users?status=fine":                       "status",
		"users?guest=yes":                         "guest",
		"users?watchlist=staf":                    "watchlist",
		"holdings?watchlist=staf&format=csv":      "watchlist",
		"holdings?type=Lakehose":                  "type",
		"items?type=Lakehose":                     "type",
		"users/id-1/items?type=Lakehose":          "type",
		"changes?type=Lakehose":                   "type",
		"items/" + salesID + "/users?type=Report": "type",
		"changes?kind=added":                      "kind",
		"changes?privileged=1":                    "privileged",
		"changes?from=yesterday":                  "from",
		"changes?to=2026-02-30":                   "to",
		"changes?from=2026-03-02&to=2026-03-01":   "to",
		"changes?user=ada":                        "user",
		"changes?item=Sales":                      "item",
	} {
		var got struct{ Error, Parameter string }
		err := json.Unmarshal([]byte(f.get("/api/v1/"+target, http.StatusBadRequest)), &got)
		if err != nil || got.Parameter != name || !strings.HasPrefix(got.Error, fmt.Sprintf("parameter %q: ", name)) {
			t.Errorf("%s gives %+v, %v, want it to name %s", target, got, err, name)
		}
	}
	for target, cause := range map[string]string{
		"users/nobody/items":            "not a watched user",
		"users/nobody/items?format=csv": "not a watched user",
		"users/old-ada/items":           "no longer watched",
		"items/ffff/users":              "no watched user is known to reach",
		"groups":                        "nothing at /api/v1/groups",
	} {
		mustHave(t, target, f.get("/api/v1/"+target, http.StatusNotFound), cause, `"parameter":null`)
	}
	f.get("/api/v1/changes?q="+strings.Repeat("abcd+", maxSearchWords), http.StatusOK)
}

func TestAnUnreadableStoreIsAnError(t *testing.T) {
	f := newFixture(t)
	_ = f.store.Close()
	for _, target := range []string{
		"/users/id-1", "/users/old-ada", "/items", "/items/" + salesID, "/changes", "/changes?user=id-1", "/changes/1",
		"/api/v1/users/id-1/items", "/api/v1/changes", "/api/v1/holdings?format=csv",
	} {
		f.log.Reset()
		mustHave(t, target, f.get(target, http.StatusInternalServerError), "log says why", "!fabric_access.db")
		mustHave(t, "the log of "+target, f.log.String(), "level=ERROR", "database is closed")
	}
}

func TestASearchFindsAnUndocumentedType(t *testing.T) {
	f := newFixture(t)
	for _, list := range []string{"items", "holdings", "users/id-1/items", "changes"} {
		mustHave(t, list, f.get("/api/v1/"+list+"?q=GADGET", http.StatusOK), oddID, "!"+salesID)
	}
}
