// Package web is the exporter's HTTP server: its routes, and the listener with
// TLS and basic authentication from exporter-toolkit.
package web

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path"
	"strings"
)

// Options is what the routes serve.
type Options struct {
	// TelemetryPath is where Metrics is served.
	TelemetryPath string
	Metrics       http.Handler

	// Healthy returns nil, or the cause that /-/healthy gives with a 503. A nil
	// function always passes.
	Healthy func() error

	// Reload and Refresh are nil without --web.enable-lifecycle. An error from
	// Refresh means that the user is not watched.
	Reload  func() error
	Refresh func(user string) error

	// Explorer is nil without --web.enable-explorer. It gets every request for
	// its pages, for /api/v1 and for /static.
	Explorer http.Handler

	Logger *slog.Logger
}

// explorerRoots returns the paths that belong to the explorer, with all below
// them.
func (o Options) explorerRoots() []string {
	if o.Explorer == nil {
		return nil
	}
	return []string{"/overview", "/findings", "/workspaces", "/users", "/items", "/changes", "/api/v1", "/static"}
}

// NewHandler returns the handler for every route. Any other path is a 404. It
// fails where the telemetry path is malformed or belongs to another route.
func NewHandler(o Options) (http.Handler, error) {
	if err := o.checkTelemetryPath(); err != nil {
		return nil, fmt.Errorf("--web.telemetry-path %q %w", o.TelemetryPath, err)
	}
	landing, err := landingPage(o)
	if err != nil {
		return nil, fmt.Errorf("build the landing page: %w", err)
	}

	mux := http.NewServeMux()
	mux.Handle("GET /{$}", landing)
	mux.Handle("GET "+o.TelemetryPath, o.Metrics)
	mux.Handle("GET /-/healthy", probe("healthy", o.Healthy))
	mux.Handle("GET /-/ready", probe("ready", nil)) // nothing listens until the stored state is loaded
	addLifecycle(mux, o.Reload, o.Refresh, cmp.Or(o.Logger, slog.New(slog.DiscardHandler)))
	for _, root := range o.explorerRoots() {
		// With both patterns the mux never redirects from one to the other,
		// which would drop a proxy's path prefix.
		mux.Handle(root, o.Explorer)
		mux.Handle(root+"/", o.Explorer)
	}
	return mux, nil
}

// checkTelemetryPath returns the end of a sentence about the path.
func (o Options) checkTelemetryPath() error {
	p := o.TelemetryPath
	under := func(root string) bool { return p == root || strings.HasPrefix(p, root+"/") }
	clash := func(owner string) error {
		return fmt.Errorf("clashes with %s: use another path, such as /metrics", owner)
	}
	switch {
	case !strings.HasPrefix(p, "/"):
		return errors.New("must start with a slash, as in /metrics")
	case strings.ContainsFunc(p, needsEscaping):
		return errors.New("may hold only ASCII letters, digits and the characters / - _ . ~")
	case p != path.Clean(p):
		return fmt.Errorf("is not in its shortest form: write %q", path.Clean(p))
	case p == "/":
		return clash("the landing page")
	case under("/-"):
		return clash("the health and lifecycle routes under /-/")
	}
	for _, root := range o.explorerRoots() {
		if under(root) {
			return clash("the explorer's " + root)
		}
	}
	return nil
}

// needsEscaping reports whether r could mean something in a URL, in a pattern
// of the mux or in the landing page's HTML.
func needsEscaping(r rune) bool {
	alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !alphanumeric && !strings.ContainsRune("/-_.~", r)
}

// probe answers whether the exporter is in the given state.
func probe(state string, check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if check != nil {
			if err := check(); err != nil {
				reply(w, http.StatusServiceUnavailable, "The exporter is not "+state+": "+err.Error())
				return
			}
		}
		reply(w, http.StatusOK, "The exporter is "+state+".")
	}
}

// reply answers with a line of text that no browser takes for HTML and no proxy
// keeps.
func reply(w http.ResponseWriter, status int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	fmt.Fprintln(w, text)
}
