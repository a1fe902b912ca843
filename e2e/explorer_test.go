package e2e

import (
	"context"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator/demo"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// TestExplorerInABrowser does what an admin does after an alert, behind a proxy
// that serves nothing outside its prefix.
func TestExplorerInABrowser(t *testing.T) {
	t.Parallel()
	chromium := testenv.Program(t, "chromium", "chromium-browser", "google-chrome")
	e := startDemo(t)
	proxy := httptest.NewServer(http.StripPrefix("/tools/fabric", httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: e.address})))
	t.Cleanup(proxy.Close)
	b := openBrowser(t, chromium)
	e.waitSeries("fabric_user_permission_change_timestamp_seconds", "user", demo.EscalatedUser, "item_name", demo.EscalatedItem)
	e.waitSeries("fabric_finding_timestamp_seconds", "kind", "role", "principal", "Data Eng")
	root := proxy.URL + "/tools/fabric/"

	b.open("Overview", chromedp.Navigate(root+"overview"))
	mustContain(t, b.text("main"), "Gains and losses", "Published to the web", "watched users scanned")
	b.open("The group Data Eng was made Contributor of the workspace Payroll", b.follow("#findings", "The group Data Eng"))
	mustContain(t, b.text("#revoke"), "Still stands", "Remove Data Eng as Contributor of the workspace Payroll.")

	b.open(demo.WatchedWorkspace, chromedp.Click(chromedp.CSS("#paths .across .act rect")))
	mustContain(t, b.text("#roles"), "Data Eng", "Sample deployer")
	b.open(demo.EscalatedItem, b.follow("#list", demo.EscalatedItem))
	mustContain(t, b.text("#grants"), "Data Eng", "Contributor role")

	// The demo did not run on an earlier day, but it knows the time of its escalation.
	day := time.Now().UTC().AddDate(0, 0, -2).Format(time.DateOnly)
	b.open(demo.EscalatedItem, chromedp.SetValue(chromedp.CSS("#date [name=at]"), day), b.press("#date button"))
	mustContain(t, b.text("main"), "as of "+day+" 23:59:59", "No watched user is known to have reached", "Whose access is unknown")
	_, escalation := e.get("/api/v1/changes?kind=escalated&permission=Write&user=" + demo.EscalatedUser)
	found, err := time.Parse(time.RFC3339, regexp.MustCompile(`"found_at":"([^"]+)"`).FindStringSubmatch(escalation)[1])
	if err != nil {
		t.Fatal(err)
	}
	dated := evaluate[string](b, "location.href")
	for at, want := range map[time.Time]string{found.Add(-time.Millisecond): "It changed between the scans", found: "Write"} {
		b.open(demo.EscalatedItem, chromedp.Navigate(strings.Replace(dated, day, at.Format(time.RFC3339Nano), 1)))
		mustContain(t, b.text(`#list tr:has(a[href*="`+demo.EscalatedUser+`"])`), want)
	}
	b.open(demo.EscalatedUser, b.follow("#list", demo.EscalatedUser))
	mustContain(t, b.text("#past"), "This is access as of")

	b.open("Findings", b.press(`nav a[href$="findings"]`))
	b.open("Workspaces", b.press(`nav a[href$="workspaces"]`))
	b.open("Users", chromedp.Navigate(root+"users"))
	mustContain(t, b.text("main"), "Budget", "First rotation", demo.MisspeltUser, "Scan failing")
	b.do(chromedp.KeyEvent(kb.Tab))
	if first := b.text(":focus"); first != "Skip to content" {
		t.Errorf("the first stop of the keyboard is %q", first)
	}

	b.open("Users", chromedp.SendKeys(chromedp.CSS("[name=q]"), demo.EscalatedUser+kb.Enter))
	b.open(demo.EscalatedUser, b.press("#list tbody th a"))
	mustContain(t, b.text("#list tr:has(.privileged)"), "(privileged)")

	b.open("Write escalated", b.press("#changes a.escalated"))
	mustContain(t, b.text("#change"), demo.EscalatedUser, demo.EscalatedItem, "Previous scan", "Found")

	b.open(demo.EscalatedItem, chromedp.Click(chromedp.CSS(`#change a[href*="items/"]`)))
	mustContain(t, b.text(`#list tr:has(a[href$="`+demo.EscalatedUser+`"])`), "Write", "(privileged)")
	b.open(demo.EscalatedUser+" and "+demo.EscalatedItem, b.press(`#list a[href*="`+demo.EscalatedUser+`/items/"]`))

	b.open("Changes", b.press(`nav a[href$="changes"]`))
	b.open("Changes", chromedp.SetValue(chromedp.CSS("[name=kind]"), "escalated"), b.press("form button"))
	if rows := b.text("tbody"); !strings.Contains(rows, demo.EscalatedItem) || strings.Contains(rows, "Granted") {
		t.Errorf("the escalations are:\n%s", rows)
	}
	b.open("Items", b.press(`nav a[href$="items"]`))

	const background = "getComputedStyle(document.body).backgroundColor"
	b.prefer("light")
	light := evaluate[string](b, background)
	b.prefer("dark")
	if dark := evaluate[string](b, background); dark == light {
		t.Errorf("the page is %s in both colour schemes", dark)
	}

	// Messages come in order, so this one shows that all others have been read.
	evaluate[bool](b, `console.log("the end"), true`)
	for message, err := range b.console {
		if err != nil {
			t.Fatal(err)
		}
		if message.Text == "the end" {
			break
		}
		t.Errorf("the browser's console says %s (%s)", message, message.URL)
	}
}

// browser is a tab of headless Chromium.
type browser struct {
	t       *testing.T
	ctx     context.Context
	console iter.Seq2[chromedp.ConsoleMessage, error]
}

func openBrowser(t *testing.T, program string) *browser {
	t.Helper()
	// chromedp itself turns the sandbox off for root, and only for root.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return &browser{t, ctx, chromedp.Console(ctx)}
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// open takes steps that load a page whose heading starts as given, and checks
// that it fits a phone, a tablet and a desktop.
func (b *browser) open(heading string, steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, steps...)
	if err != nil {
		b.t.Fatalf("on the way to %q: %v", heading, err)
	}
	if got := b.text("h1"); response.Status != http.StatusOK || !strings.HasPrefix(got, heading) {
		b.t.Fatalf("%s answers %d with the heading %q, want %q", response.URL, response.Status, got, heading)
	}
	for _, width := range []int64{320, 1000, 1280} {
		b.do(chromedp.EmulateViewport(width, 800))
		if evaluate[bool](b, `[...document.querySelectorAll("html, .panel, .card")].some(e => e.scrollWidth > e.clientWidth)`) {
			b.t.Errorf("%s does not fit into %d pixels", response.URL, width)
		}
		if text := evaluate[string](b, `[...document.querySelectorAll(".paths text")].find(e =>
			e.getBoundingClientRect().right > e.parentNode.querySelector("rect").getBoundingClientRect().right)?.textContent ?? ""`); text != "" {
			b.t.Errorf("on %s, %q sticks out of its box", response.URL, text)
		}
	}
}

// press works a link or a button by keyboard.
func (*browser) press(selector string) chromedp.Action[chromedp.Void] {
	return chromedp.Steps(chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent(kb.Enter))
}

// follow works the first link in a part of the page whose text starts as given.
func (b *browser) follow(part, text string) chromedp.Action[chromedp.Void] {
	b.t.Helper()
	href := evaluate[string](b, fmt.Sprintf(`[...document.querySelectorAll(%q)].find(a => a.textContent.startsWith(%q)).getAttribute("href")`, part+" a", text))
	return b.press(fmt.Sprintf("%s a[href=%q]", part, href))
}

func (b *browser) prefer(scheme string) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
		emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, "document.querySelector(`"+selector+"`).innerText")
}

func evaluate[T any](b *browser, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	if err != nil {
		b.t.Fatalf("%s: %v", script, err)
	}
	return value
}
