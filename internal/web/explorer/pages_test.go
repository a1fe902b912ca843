package explorer

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// text returns the words of a page's main part.
func text(page string) string {
	_, page, _ = strings.Cut(page, "<main")
	page, _, _ = strings.Cut(page, "</main>")
	page = strings.ReplaceAll(page, "<wbr>", "")
	page = regexp.MustCompile(`(?s)<form.*?</form>|<[^>]*>`).ReplaceAllString(page, " ")
	return html.UnescapeString(strings.Join(strings.Fields(page), " "))
}

func TestPages(t *testing.T) {
	f := newFixture(t)
	for target, parts := range map[string][]string{
		"/users": {
			"42 of 190 requests left", "6 of 7 users tried About 1 h 30 min left", "staff every 2 h", "!throttling", "!sign-in",
			"ada@example.com staff Scanned 2 h ago 1 recent changes 2 1",
			"empty@example.com staff No access 2 h ago 0 0 0",
			"#ext#@example.com Guest guests",
			"narrow@example.com staff Scanned Scanned for Lakehouse only Waits for a second scan",
			"new@example.com staff Not scanned yet never unknown unknown unknown",
			"stale@example.com staff Scan failing Fabric did not answer 2 h ago 0 1 1",
			"typo@example.com staff Scan failing Fabric does not know this user never unknown",
		},
		"/users?status=failing": {"2 of 7 watched users", "!ada@"},
		"/users?q=nobody":       {"No watched user matches"},
		"/users/ada@example.com": {
			"Sales Lakehouse Write (privileged) Read unknown", oddName, "earlier account", "!Budget",
			"escalated Write: details Write (privileged) Sales Lakehouse unknown 2026-03-09 09:00:00 since 2026-03-09 01:00:00",
		},
		"/users/id-1?q=nothing":                 {"None of this user's items matches"},
		"/users/" + guest:                       {"Guest", "(no name) Map None listed"},
		"/users/empty@example.com":              {"No access The last whole scan listed no items", "!unknown"},
		"/users/new@example.com":                {"Not scanned yet What this user can reach is unknown", "!No access"},
		"/users/typo@example.com":               {"The last scan failed, 1 h ago", "does not know this user", "is unknown", "!No access"},
		"/users/stale@example.com":              {"may be out of date", "Sales Lakehouse"},
		"/users/narrow@example.com":             {"Scanned for Lakehouse only", "The last scan lacked Read"},
		"/users/narrow@example.com?type=Report": {"items of this type is unknown"},
		"/users/old-ada":                        {"No longer watched, since 2026-03-02", "revoked", "Budget", "!Sales"},
		"/items":                                {"Sales Lakehouse unknown " + salesID + " 3", "3 watched users is unknown, wholly or for some types"},
		"/items?type=lakehouse":                 {"2 watched users is unknown for this type", "!Portal"},
		"/items?q=budget":                       {"is still in the changes"},
		"/items/" + salesID: {
			"Only watched users are known", "So may 2 watched users", "3 of 7 watched users With a privilege 2",
			"stale@example.com Write (privileged) Read unknown staff 2 h ago Scan failing", "!no real id",
		},
		"/items/" + zeroID:               {"2 items with one id", "no real id", "Portal (App), (no name) (Map)"},
		"/items/" + zeroID + "?type=App": {"Portal App", "!Map"},
		"/items/" + goneID:               {"Budget", "No watched user is known to reach this item now", "No longer watched"},
		"/changes?privileged=true":       {"escalated", "!granted"},
		"/changes?to=2020-01-01":         {"No change on record matches"},
		"/changes/3":                     {"Write escalated", "Previous scan 2026-03-09 01:00:00", "Found 2026-03-09 09:00:00", "in the 8 h between"},
	} {
		mustHave(t, target, text(f.get(target, http.StatusOK)), parts...)
	}

	for _, target := range []string{"/users/nobody", "/items/ffff", "/changes/4", "/changes/0", "/changes/x", "/users/a/b"} {
		mustHave(t, target, text(f.get(target, http.StatusNotFound)), "Not Found")
	}
	mustHave(t, "a bad filter", text(f.get("/users?limit=5", http.StatusBadRequest)), `parameter "limit"`)
	mustHave(t, "a mistyped form", f.get("/changes?user=ada&kind=granted", http.StatusBadRequest),
		"parameter &#34;user&#34;", `name="user" value="ada"`, "<option selected>granted", "!No change")

	f.status.Up, f.status.PausedUntil = false, march(10, 13)
	mustHave(t, "an outage", text(f.get("/users", http.StatusOK)), "sign-in is failing", "Scans go on at 2026-03-10 13:00:00")
}

func TestPagesOfANewInstall(t *testing.T) {
	f := emptyFixture(t)
	for target, part := range map[string]string{
		"/users": "no users yet", "/items": "No scan has listed", "/changes": "No change is on record yet", "/findings": "No finding is on record yet",
		"/overview": "Exposure is unknown while inventory.enabled is off", "/workspaces": "unknown while inventory.enabled is off",
	} {
		mustHave(t, target, text(f.get(target, http.StatusOK)), part)
	}
	f.inventory.Enabled = true
	mustHave(t, "the overview", text(f.get("/overview", http.StatusOK)), "Exposure is unknown until the first sweep", "Without the directory")
	mustHave(t, "the workspaces", text(f.get("/workspaces", http.StatusOK)), "No sweep has shown a workspace yet")
}

// TestEveryLinkWorksBehindAPrefix follows all links as a browser would.
func TestEveryLinkWorksBehindAPrefix(t *testing.T) {
	const prefix = "/tools/fabric"
	f := inventoryFixture(t)
	f.inventory = snapshot.Inventory{Enabled: true, Workspaces: 2}
	proxy := http.StripPrefix(prefix, f.handler)
	links, values := regexp.MustCompile(`(?:href|src|action)="([^"]*)"`), regexp.MustCompile(`=[^&]*`)
	seen := map[string]bool{prefix + "/": true} // the landing page is not the explorer's
	var visit func(from *url.URL, link string)
	visit = func(from *url.URL, link string) {
		to, err := from.Parse(link)
		if link == "https://app.fabric.microsoft.com/groups/"+financeID || link == "https://app.fabric.microsoft.com/groups/w-2" {
			return
		}
		if err != nil || to.Host != "" {
			t.Fatalf("%s links to %s: %v", from, link, err)
		}
		// One link stands for all with its path and the names of its parameters.
		shape := values.ReplaceAllString(to.RequestURI(), "")
		if seen[shape] {
			return
		}
		seen[shape] = true
		w := httptest.NewRecorder()
		proxy.ServeHTTP(w, httptest.NewRequest(http.MethodGet, to.RequestURI(), nil))
		mustHave(t, "the policy of "+to.Path, w.Header().Get("Content-Security-Policy"), "default-src 'none'", "!script-src", "!unsafe")
		switch {
		case w.Code == http.StatusFound:
			visit(to, w.Header().Get("Location"))
		case w.Code != http.StatusOK && !strings.HasSuffix(to.Path, "/missing"):
			t.Errorf("%s links to %s, which answers %d", from, to, w.Code)
		case strings.HasPrefix(w.Header().Get("Content-Type"), "text/html"):
			mustHave(t, to.String(), w.Body.String(), "!<script", "!ZgotmplZ", "! style=")
			for _, match := range links.FindAllStringSubmatch(w.Body.String(), -1) {
				visit(to, html.UnescapeString(match[1]))
			}
		}
	}
	visit(&url.URL{}, prefix+"/items/?q=%22%3E%3Cscript%3E")
	visit(&url.URL{}, prefix+"/users/deep/down/missing")
	for _, path := range []string{
		"/users/" + guest, "/users/old-ada", "/items/" + goneID + "?type", "/changes/2", "/static/style.css",
		"/findings/4", "/workspaces/" + financeID + "/grants", "/items/" + salesID + "/grants", "/users/ada@example.com/items/" + salesID + "?type",
	} {
		if !seen[prefix+path] {
			t.Errorf("no link leads to %s", path)
		}
	}
}

func TestPager(t *testing.T) {
	f := emptyFixture(t)
	f.scanned("ada@example.com", reports(pageRows+1))
	for i := range 2 * pageRows {
		f.watch(fmt.Sprintf("user%03d@example.com", i))
	}
	follow := func(page, rel string) string {
		match := regexp.MustCompile(`rel="` + rel + `" href="[./]*([^"]*)#list"`).FindStringSubmatch(page)
		if match == nil {
			t.Fatalf("no %s link in %s", rel, text(page))
		}
		return f.get("/"+html.UnescapeString(match[1]), http.StatusOK)
	}
	for target, parts := range map[string][]string{
		"/users?q=user":          {"user050@", "user099@", "!user049@"},
		"/users/id-1?q=report+0": {"Report 050", "!Report 049"},
	} {
		first := f.get(target, http.StatusOK)
		second := follow(first, "next")
		mustHave(t, target, first, `!rel="prev"`)
		mustHave(t, "the second page of "+target, second, append(parts, `!rel="next"`)...)
		if follow(second, "prev") != first {
			t.Errorf("going back does not lead to the first page of %s", target)
		}
	}

	beyond := "/users/id-1?cursor=" + encodeCursor(&store.Cursor{Text: "z"}, "GET /users/{user}")
	mustHave(t, "a page beyond the end", text(f.get(beyond, http.StatusOK)), "The list ends before this page. First", "!No access")
}

func TestWording(t *testing.T) {
	for _, c := range [][2]string{
		{ago(-time.Minute), "just now"},
		{ago(59 * time.Second), "59 s ago"},
		{ago(time.Hour - time.Second), "59 min ago"},
		{ago(37 * time.Hour), "37 h ago"},
		{ago(50*time.Hour + time.Minute), "2 days 2 h ago"},
		{plural(1, "user"), "1 user"},
		{plural(1_002_030, "item"), "1,002,030 items"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestAFormShowsAChoiceGivenInAnyLetterCase(t *testing.T) {
	f := newFixture(t)
	for target, option := range map[string]string{
		"/changes?kind=Granted":    "<option selected>granted",
		"/changes?privileged=TRUE": `<option value="true" selected>`,
		"/users?status=Failing":    `<option value="failing" selected>`,
		"/users?guest=False":       `<option value="false" selected>`,
	} {
		mustHave(t, target, f.get(target, http.StatusOK), option)
	}
}
