package exporter

import (
	"net/http"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/web"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/web/explorer"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/web/exposition"
)

// Routes says which routes are served, as the --web flags do.
type Routes struct {
	TelemetryPath string
	ExternalURL   web.ExternalURL
	Explorer      bool
	Lifecycle     bool
}

// Handler returns the handler of all routes. Call it once.
func (e *Exporter) Handler(routes Routes) (http.Handler, error) {
	e.registry.MustRegister(routes.ExternalURL.Info(Name))
	if routes.ExternalURL != "" && !routes.Explorer {
		e.opts.Logger.Warn("The links in alerts lead nowhere: --web.external-url needs --web.enable-explorer")
	}
	opts := web.Options{
		TelemetryPath: routes.TelemetryPath,
		Metrics:       exposition.NewHandler(e.board.Metrics, e.registry, e.opts.Logger, e.sweeper.Shards, e.settler.Metrics),
		Healthy:       e.poller.Healthy,
		Logger:        e.opts.Logger,
	}
	if routes.Lifecycle {
		opts.Reload, opts.Refresh = e.Reload, e.Refresh
	}
	if routes.Explorer {
		var err error
		opts.Explorer, err = explorer.New(explorer.Options{
			View: e.View, Status: e.status, Inventory: e.sweeper.Status, Groups: e.groups.Groups, Store: e.store,
			Cloud: e.cfg.Load().Cloud, Logger: e.opts.Logger, Clock: e.opts.Clock,
		})
		if err != nil {
			return nil, err
		}
	}
	return web.NewHandler(opts)
}

// Refresh moves a watched user to the front. They may be given by anything that
// the roster knows them by, such as the former UPN that the config still has.
func (e *Exporter) Refresh(name string) error {
	if user, ok := e.keeper.Roster().Find(strings.TrimSpace(name)); ok {
		name = user.Name()
	}
	return e.poller.Refresh(name)
}

func (e *Exporter) status() snapshot.Status {
	usage := e.apis[microsoft.Access].Ledger.Usage()
	return snapshot.Status{
		Up: e.apis[microsoft.Access].Up(), Requests: usage.Limits.Requests, Window: usage.Limits.Window,
		Remaining: usage.Remaining(), PausedUntil: e.opts.Clock.ToWall(usage.PausedUntil),
	}
}
