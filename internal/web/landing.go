package web

import (
	"net/http"

	"github.com/prometheus/common/version"
	toolkit "github.com/prometheus/exporter-toolkit/web"
)

// landingPage returns the page at /. Its links are relative, so they work
// behind a proxy that strips a path prefix.
func landingPage(o Options) (http.Handler, error) {
	const relative = "./"

	var links []toolkit.LandingLinks
	if o.Explorer != nil {
		links = []toolkit.LandingLinks{
			{Address: "/overview", Text: "Overview", Description: "start here: recent findings, exposure and coverage"},
			{Address: "/findings", Text: "Findings", Description: "who gave or took what, and what to revoke"},
			{Address: "/workspaces", Text: "Workspaces", Description: "roles, shares and items"},
			{Address: "/users", Text: "Users", Description: "what each watched user can access"},
			{Address: "/items", Text: "Items", Description: "who can reach an item"},
			{Address: "/changes", Text: "Changes", Description: "permissions gained and lost"},
		}
	}
	page, err := toolkit.NewLandingPage(toolkit.LandingConfig{
		RoutePrefix: relative,
		Name:        "Fabric Access Exporter",
		Description: "Prometheus exporter for Microsoft Fabric permissions",
		Version:     version.Info(),
		Profiling:   "false",
		Links: append(links,
			toolkit.LandingLinks{Address: o.TelemetryPath, Text: "Metrics"},
			toolkit.LandingLinks{Address: "/-/healthy", Text: "Health"},
			toolkit.LandingLinks{Address: "/-/ready", Text: "Readiness"},
		),
	})
	if err != nil {
		return nil, err
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The toolkit serves the page only at the prefix of its links.
		r = r.Clone(r.Context())
		r.URL.Path = relative
		page.ServeHTTP(w, r)
	}), nil
}
