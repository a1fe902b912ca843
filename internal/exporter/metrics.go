package exporter

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	versioncollector "github.com/prometheus/client_golang/prometheus/collectors/version"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/label"
)

func (e *Exporter) register() {
	with := promauto.With(e.registry)
	e.reloads.successful = with.NewGauge(prometheus.GaugeOpts{
		Name: Name + "_config_last_reload_successful",
		Help: "1 if the last attempt to load the configuration succeeded, else 0.",
	})
	e.reloads.successTime = with.NewGauge(prometheus.GaugeOpts{
		Name: Name + "_config_last_reload_success_timestamp_seconds",
		Help: "When the configuration in force was loaded.",
	})
	e.registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		versioncollector.NewCollector(Name),
		newStatusCollector(e),
		e.groups,
		e.sweeper,
	)
}

// statusCollector reports on the APIs and the watch lists, from memory.
type statusCollector struct {
	e                                        *Exporter
	up, budget, remaining, throttled         *prometheus.Desc
	scanInterval, unresolvedGroups, listSize *prometheus.Desc
}

func newStatusCollector(e *Exporter) *statusCollector {
	desc := func(name, label, help string) *prometheus.Desc {
		return prometheus.NewDesc(name, help, []string{label}, nil)
	}
	return &statusCollector{
		e: e,
		up: desc("fabric_api_up", "api",
			"0 while sign-in or the whole API fails, else 1."),
		budget: desc("fabric_api_budget_requests", "api",
			"Requests that the exporter allows itself in one sliding window."),
		remaining: desc("fabric_api_budget_remaining_requests", "api",
			"What is left of the budget in the window that ends now."),
		throttled: desc("fabric_api_throttled_until_timestamp_seconds", "api",
			"End of the last pause after a 429; 0 if there has been none."),
		scanInterval: desc("fabric_watchlist_scan_interval_seconds", "watchlist",
			"Time between two scans of a user that the budget allows, from measured costs."),
		unresolvedGroups: desc("fabric_watchlist_unresolved_groups", "watchlist",
			"Groups on the watch list that the directory could not resolve."),
		listSize: desc("fabric_watchlist_users", "watchlist",
			"Users on the watch list, including those whom an earlier list has too."),
	}
}

func (c *statusCollector) Describe(ch chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{c.up, c.budget, c.remaining, c.throttled, c.scanInterval, c.unresolvedGroups, c.listSize} {
		ch <- desc
	}
}

func (c *statusCollector) Collect(ch chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, of string, value float64) {
		ch <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, label.Value(of))
	}
	for _, api := range c.e.apis {
		if !api.Enabled() {
			continue
		}
		name := string(api.Name)
		if api.Up() {
			gauge(c.up, name, 1)
		} else {
			gauge(c.up, name, 0)
		}
		usage := api.Ledger.Usage()
		gauge(c.throttled, name, clock.Seconds(c.e.opts.Clock.ToWall(usage.PausedUntil).Round(time.Second)))
		if usage.Limits.Requests > 0 {
			gauge(c.budget, name, float64(usage.Limits.Requests))
			gauge(c.remaining, name, float64(usage.Remaining()))
		}
	}
	unresolved := c.e.keeper.UnresolvedGroups()
	for _, list := range c.e.View().Lists {
		gauge(c.scanInterval, list.Name, list.Interval.Seconds())
		gauge(c.unresolvedGroups, list.Name, float64(unresolved[list.Name]))
		gauge(c.listSize, list.Name, float64(c.e.keeper.Roster().Sizes[list.Name]))
	}
}
