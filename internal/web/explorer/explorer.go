// Package explorer answers item-level questions from the store, as pages for
// people and as JSON and CSV for programs. It never calls Fabric.
//
// A route (routes.go) parses its parameters (params.go), picks a list (lists.go,
// holdings.go, findings.go, workspaces.go, grants.go) of records, and writes it
// as a page (page_*.go), JSON (api.go) or CSV (csv.go).
package explorer

import (
	"cmp"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"strings"

	"github.com/prometheus/common/promslog"
	"golang.org/x/sync/semaphore"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	// Item names are written by anyone in the tenant, so no page may run a
	// script or load anything but the explorer's own style sheet and icon.
	contentSecurityPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

	// maxQueries leaves some of the store's reading connections to the poller.
	maxQueries = 2
)

// Options is what the explorer reads from. Inventory, Groups, Logger and Clock may be nil.
type Options struct {
	View      func() *snapshot.View
	Status    func() snapshot.Status
	Inventory func() snapshot.Inventory
	Groups    func() *grant.Groups
	Store     *store.Store
	Cloud     string // as in the configuration, for links to Fabric
	Logger    *slog.Logger
	Clock     clock.Clock
}

type explorer struct {
	Options
	mux       *http.ServeMux
	templates map[string]*template.Template
	queries   *semaphore.Weighted
}

// New returns the handler of the paths in routes.go, and of /static/. Every link
// that it writes is relative, so it works behind a proxy that strips any prefix.
func New(opts Options) (http.Handler, error) {
	opts.Logger = cmp.Or(opts.Logger, promslog.NewNopLogger())
	if opts.Groups == nil {
		opts.Groups = func() *grant.Groups { return nil }
	}
	if opts.Inventory == nil {
		opts.Inventory = func() snapshot.Inventory { return snapshot.Inventory{} }
	}
	templates, err := parseTemplates(opts.Clock)
	if err != nil {
		return nil, fmt.Errorf("parse the explorer's templates: %w", err)
	}
	e := &explorer{opts, http.NewServeMux(), templates, semaphore.NewWeighted(maxQueries)}

	for _, route := range routes() {
		e.route(route)
	}
	e.mux.HandleFunc("GET /static/{file}", serveStatic)
	e.mux.HandleFunc("GET /", e.serveUnknown)
	return e, nil
}

func (e *explorer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", contentSecurityPolicy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("Cache-Control", "no-store")
	e.mux.ServeHTTP(w, r)
}

// request is one request, answered from one View.
type request struct {
	*explorer
	params
	w    http.ResponseWriter
	in   *http.Request
	view *snapshot.View

	place    store.PlaceFilter // what resolve found
	held     []string          // what heldTypes found
	everyone []subject         // what subjects found
	cost     int               // of the holdings that a page has read so far
}

func (e *explorer) newRequest(w http.ResponseWriter, in *http.Request) *request {
	return &request{explorer: e, w: w, in: in, view: e.View()}
}

func (e *explorer) route(route route) {
	e.mux.HandleFunc("GET "+route.path, func(w http.ResponseWriter, in *http.Request) {
		r := e.newRequest(w, in)
		err := r.parse(in, strings.Fields(route.parameters))
		if err == nil {
			err = r.resolve()
		}
		if err == nil {
			err = route.serve(r)
		}
		if err != nil {
			r.fail(err)
		}
	})
}

// serveUnknown forgives a slash at the end of a path, and nothing else.
func (e *explorer) serveUnknown(w http.ResponseWriter, in *http.Request) {
	r := e.newRequest(w, in)
	if path, ok := strings.CutSuffix(in.URL.EscapedPath(), "/"); ok && path != "" {
		// http.Redirect would make this absolute, and lose a proxy's prefix.
		w.Header().Set("Location", strings.TrimSuffix(r.root()+path[1:]+"?"+in.URL.RawQuery, "?"))
		w.WriteHeader(http.StatusFound)
		return
	}
	r.fail(notFound("there is nothing at %s", in.URL.Path))
}

// root returns the relative URL of the exporter's landing page.
func (r *request) root() string {
	return cmp.Or(strings.Repeat("../", strings.Count(r.in.URL.EscapedPath(), "/")-1), "./")
}

// problem is an error as the client gets it.
type problem struct {
	Status    int            `json:"-"`
	Message   string         `json:"error"`
	Parameter nullableString `json:"parameter"`
}

func (p *problem) Error() string { return p.Message }

func badParameter(name, format string, args ...any) error {
	return &problem{http.StatusBadRequest, fmt.Sprintf("parameter %q: ", name) + fmt.Sprintf(format, args...), nullableString(name)}
}

func notFound(format string, args ...any) error {
	return &problem{Status: http.StatusNotFound, Message: fmt.Sprintf(format, args...)}
}

// fail answers with an error: JSON under /api/, else a page.
func (r *request) fail(err error) {
	p, ok := errors.AsType[*problem](err)
	if !ok {
		r.log(err)
		p = &problem{Status: http.StatusInternalServerError, Message: "the answer could not be read: the exporter's log says why"}
	}
	if strings.HasPrefix(r.in.URL.Path, "/api/") {
		err = r.writeJSON(p.Status, p)
	} else {
		err = r.errorPage(p)
	}
	if err != nil {
		r.log(err)
		http.Error(r.w, p.Message, p.Status)
	}
}

// log reports a failure, unless it is only that the client has gone.
func (r *request) log(err error) {
	if r.in.Context().Err() == nil {
		r.Logger.Error("Cannot answer an explorer request", "route", r.in.Pattern, "err", err)
	}
}
