package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func says(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) }
}

// minimal has neither the explorer nor the lifecycle routes.
func minimal() Options {
	return Options{TelemetryPath: "/metrics", Metrics: says("the metrics")}
}

// everything has every route, and appends to calls what it is asked to do.
func everything(calls *[]string) Options {
	o := minimal()
	o.Explorer = says("the explorer")
	o.Healthy = func() error { return nil }
	o.Reload = func() error {
		*calls = append(*calls, "reload")
		return nil
	}
	o.Refresh = func(user string) error {
		*calls = append(*calls, "refresh "+user)
		return nil
	}
	return o
}

func mustHandler(t *testing.T, o Options) http.Handler {
	t.Helper()
	h, err := NewHandler(o)
	if err != nil {
		t.Fatal(err)
	}
	return h
}

// send takes a request such as "GET /metrics".
func send(h http.Handler, request string, header http.Header) *httptest.ResponseRecorder {
	method, target, _ := strings.Cut(request, " ")
	r := httptest.NewRequest(method, target, nil)
	r.Header = header
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

func TestRoutes(t *testing.T) {
	failing := minimal()
	failing.Healthy = func() error { return errors.New("the poller is stuck") }
	failing.Reload = func() error { return errors.New("line 3: unknown key") }
	failing.Refresh = func(user string) error { return fmt.Errorf("%s is not watched", user) }
	moved := minimal()
	moved.TelemetryPath = "/users/metrics"

	var calls []string
	handlers := map[string]http.Handler{
		"minimal": mustHandler(t, minimal()), "everything": mustHandler(t, everything(&calls)),
		"failing": mustHandler(t, failing), "moved": mustHandler(t, moved),
	}
	tests := []struct {
		options, request string
		status           int
		body, call       string
	}{
		{"minimal", "GET /", 200, "Fabric Access Exporter", ""},
		{"minimal", "GET /metrics", 200, "the metrics", ""},
		{"minimal", "HEAD /-/healthy", 200, "", ""},
		{"minimal", "POST /metrics", 405, "", ""},
		{"minimal", "GET /metrics/more", 404, "", ""},
		{"minimal", "GET /users", 404, "", ""},
		{"minimal", "GET /api/v1/changes", 404, "", ""},
		{"minimal", "GET /static/style.css", 404, "", ""},
		{"minimal", "POST /-/reload", 404, "--web.enable-lifecycle", ""},
		{"minimal", "POST /-/refresh?user=a", 404, "--web.enable-lifecycle", ""},

		{"moved", "GET /users/metrics", 200, "the metrics", ""},
		{"moved", "GET /metrics", 404, "", ""},

		{"everything", "GET /-/healthy", 200, "is healthy", ""},
		{"everything", "GET /-/ready", 200, "is ready", ""},
		{"everything", "GET /users", 200, "the explorer", ""},
		{"everything", "GET /users/a%23b@example.com", 200, "the explorer", ""},
		{"everything", "GET /items/1", 200, "the explorer", ""},
		{"everything", "GET /changes?kind=granted", 200, "the explorer", ""},
		{"everything", "GET /api/v1/items/1/users", 200, "the explorer", ""},
		{"everything", "GET /static/style.css", 200, "the explorer", ""},
		{"everything", "GET /usersx", 404, "", ""},
		{"everything", "GET /debug/pprof/heap", 404, "", ""},
		{"everything", "POST /-/quit", 404, "", ""},
		{"everything", "POST /-/reload", 200, "was reloaded", "reload"},
		{"everything", "GET /-/reload", 405, "", ""},
		{"everything", "PUT /-/reload", 405, "", ""},
		{"everything", "POST /-/refresh?user=a%23EXT%23@example.com", 200, "is queued", "refresh a#EXT#@example.com"},
		{"everything", "GET /-/refresh?user=a", 405, "", ""},
		{"everything", "POST /-/refresh", 400, "parameter user", ""},
		{"everything", "POST /-/refresh?user=+", 400, "parameter user", ""},
		{"everything", "POST /-/refresh?user=a&user=b", 400, "user once", ""},
		{"everything", "POST /-/refresh?user=%zz", 400, "invalid URL escape", ""},

		{"failing", "GET /-/healthy", 503, "the poller is stuck", ""},
		{"failing", "GET /-/ready", 200, "is ready", ""},
		{"failing", "POST /-/reload", 500, "line 3: unknown key", ""},
		{"failing", "POST /-/refresh?user=nobody", 404, "nobody is not watched", ""},
	}
	for _, test := range tests {
		t.Run(test.options+" "+test.request, func(t *testing.T) {
			calls = nil
			w := send(handlers[test.options], test.request, nil)
			if w.Code != test.status || !strings.Contains(w.Body.String(), test.body) {
				t.Errorf("got %d %q, want %d with %q", w.Code, w.Body, test.status, test.body)
			}
			if got := strings.Join(calls, ", "); got != test.call {
				t.Errorf("called %q, want %q", got, test.call)
			}
		})
	}
}

func TestRepliesAreNeverHTML(t *testing.T) {
	w := send(mustHandler(t, everything(new([]string))), "POST /-/refresh?user=%3Cscript%3E", nil)
	if !strings.HasPrefix(w.Header().Get("Content-Type"), "text/plain") || w.Header().Get("X-Content-Type-Options") != "nosniff" {
		t.Errorf("a reply that repeats its input has the headers %v", w.Header())
	}
}

func TestLifecycleRefusesOtherOrigins(t *testing.T) {
	tests := []struct {
		header, value string
		status        int
	}{
		{"Sec-Fetch-Site", "cross-site", 403},
		{"Sec-Fetch-Site", "same-site", 403},
		{"Origin", "https://other.example", 403},
		{"Sec-Fetch-Site", "same-origin", 200},
		{"Origin", "http://example.com", 200},
	}
	for _, test := range tests {
		for _, request := range []string{"POST /-/reload", "POST /-/refresh?user=a"} {
			var calls []string
			w := send(mustHandler(t, everything(&calls)), request, http.Header{test.header: {test.value}})
			if w.Code != test.status || (len(calls) > 0) != (test.status == 200) {
				t.Errorf("%s with %s: %s got %d and called %q, want %d", request, test.header, test.value, w.Code, calls, test.status)
			}
		}
	}
}

func TestLandingLinksStayUnderAProxysPrefix(t *testing.T) {
	moved := minimal()
	moved.TelemetryPath = "/a/b"
	tests := []struct {
		options Options
		want    []string
	}{
		{moved, []string{"/a/b", "/-/healthy", "/-/ready"}},
		{everything(nil), []string{"/overview", "/findings", "/workspaces", "/users", "/items", "/changes", "/metrics", "/-/healthy", "/-/ready"}},
	}
	for _, test := range tests {
		proxy := http.StripPrefix("/prefix", mustHandler(t, test.options))
		page := &url.URL{Path: "/prefix/"}
		var got []string
		for _, href := range regexp.MustCompile(`href="(.*?)"`).FindAllStringSubmatch(send(proxy, "GET /prefix/", nil).Body.String(), -1) {
			link, err := page.Parse(href[1])
			if err != nil {
				t.Fatal(err)
			}
			if w := send(proxy, "GET "+link.String(), nil); w.Code != http.StatusOK {
				t.Errorf("the link %s gives status %d", href[1], w.Code)
			}
			got = append(got, strings.TrimPrefix(link.Path, "/prefix"))
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("links = %q, want %q", got, test.want)
		}
	}
}

func TestBadTelemetryPath(t *testing.T) {
	for path, cause := range map[string]string{
		"":             "start with a slash",
		"metrics":      "start with a slash",
		"/my metrics":  "may hold only",
		"/{name}":      "may hold only",
		"/metrics?a=b": "may hold only",
		"/metrics/":    `write "/metrics"`,
		"/a/../b":      `write "/b"`,
		"/":            "landing page",
		"/-/ready":     "under /-/",
		"/users":       "explorer's /users",
		"/api/v1/m":    "explorer's /api/v1",
	} {
		o := everything(nil)
		o.TelemetryPath = path
		_, err := NewHandler(o)
		if err == nil || !strings.Contains(err.Error(), "--web.telemetry-path") || !strings.Contains(err.Error(), cause) {
			t.Errorf("path %q: error %v, want the flag and %q", path, err, cause)
		}
	}
}
