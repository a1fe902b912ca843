package findings

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/label"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// maxListed is the most findings that have series of their own.
const maxListed = 2000

// metrics is the series of the findings at one moment. They never change.
type metrics struct {
	recent store.Recent
	totals []finding.Count

	// These belong to the loop.
	window   time.Duration
	expires  time.Time // when the first finding stops being recent; zero if there is none
	outdated bool
}

// Metrics is an exposition.Source.
func (s *Settler) Metrics() []prometheus.Collector { return []prometheus.Collector{s.metrics.Load()} }

// publish renews the metrics where they are out of date. They come from the store
// alone, and so are the same after a restart.
func (s *Settler) publish(ctx context.Context) (err error) {
	m, now := &metrics{window: time.Duration(s.Config().Changes.RecentWindow)}, s.opts.Clock.Now()
	if old := s.metrics.Load(); old != nil && !old.outdated && old.window == m.window && (old.expires.IsZero() || now.Before(old.expires)) {
		return nil
	}
	if m.totals, err = s.opts.Store.FindingTotals(ctx); err != nil {
		return err
	}
	if m.recent, err = s.opts.Store.RecentFindings(ctx, now.Add(-m.window), maxListed); err != nil {
		return err
	}
	if !m.recent.Oldest.IsZero() {
		m.expires = m.recent.Oldest.Add(m.window)
	}
	s.metrics.Store(m)
	return nil
}

// Describe implements prometheus.Collector.
func (*metrics) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (m *metrics) Collect(ch chan<- prometheus.Metric) {
	sort := []string{"kind", "direction", "privileged"}
	raised := prometheus.NewDesc("fabric_finding_timestamp_seconds",
		"When a recent finding was raised. Its labels never change, and what was unknown then is empty.",
		append(slices.Clip(sort), "finding", "watchlist", "principal", "principal_type", "workspace", "target", "access", "actor", "sensitivity"), nil)
	users := prometheus.NewDesc("fabric_finding_users", "Watched users whom a recent finding reaches.", []string{"finding"}, nil)
	items := prometheus.NewDesc("fabric_finding_items", "Items that a recent finding reaches.", []string{"finding"}, nil)
	for _, f := range m.recent.Listed {
		number := strconv.FormatInt(f.Number, 10)
		values := []string{
			string(f.Kind), string(f.Direction), strconv.FormatBool(f.Privileged), number, f.Watchlist,
			f.Principal, string(f.PrincipalType), f.Workspace, f.Target, f.Access, f.Actor, f.Sensitivity,
		}
		for i, value := range values {
			values[i] = label.Value(value)
		}
		ch <- prometheus.MustNewConstMetric(raised, prometheus.GaugeValue, clock.Seconds(f.RaisedAt), values...)
		ch <- prometheus.MustNewConstMetric(users, prometheus.GaugeValue, float64(f.Users), number)
		ch <- prometheus.MustNewConstMetric(items, prometheus.GaugeValue, float64(f.Items), number)
	}
	collectCounts(ch, prometheus.NewDesc("fabric_recent_findings", "Recent findings, listed or not.", sort, nil), prometheus.GaugeValue, m.recent.Counts)
	collectCounts(ch, prometheus.NewDesc("fabric_findings_total", "Findings since the database was created.", sort, nil), prometheus.CounterValue, m.totals)
}

// collectCounts sends a series for every sort of finding, those at 0 included.
func collectCounts(ch chan<- prometheus.Metric, desc *prometheus.Desc, valueType prometheus.ValueType, counts []finding.Count) {
	send := func(kind finding.Kind, direction grant.Direction, privileged bool) {
		var n int64
		for _, c := range counts {
			if c.Kind == kind && c.Direction == direction && c.Privileged == privileged {
				n = c.Findings
			}
		}
		ch <- prometheus.MustNewConstMetric(desc, valueType, float64(n), string(kind), string(direction), strconv.FormatBool(privileged))
	}
	for _, kind := range finding.Kinds() {
		for _, privileged := range []bool{false, true} {
			if send(kind, grant.Gained, privileged); kind != finding.Appeared {
				send(kind, grant.Lost, privileged)
			}
		}
	}
}
