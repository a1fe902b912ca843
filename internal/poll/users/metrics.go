package users

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users/schedule"
)

type metrics struct {
	scans                *prometheus.CounterVec
	scanDue              prometheus.Gauge
	hintsReceived        prometheus.Counter
	hintsPending         prometheus.Gauge
	hintScansWithChanges prometheus.Counter
	listedRatio          *prometheus.GaugeVec
}

func newMetrics(reg prometheus.Registerer) *metrics {
	with := promauto.With(reg)
	m := &metrics{
		scans: with.NewCounterVec(prometheus.CounterOpts{
			Name: "fabric_scans_total",
			Help: "Scans of a user, by what caused them and how they ended.",
		}, []string{"trigger", "result"}),
		scanDue: with.NewGauge(prometheus.GaugeOpts{
			Name: "fabric_scan_due_timestamp_seconds",
			Help: "When the next scan is due; if past, since when users have been due with no scan succeeding. 0 if nobody is watched.",
		}),
		hintsReceived: with.NewCounter(prometheus.CounterOpts{
			Name: "fabric_hints_received_total",
			Help: "Times that an event in the activity log or a changed grant named a watched user.",
		}),
		hintsPending: with.NewGauge(prometheus.GaugeOpts{
			Name: "fabric_hints_pending",
			Help: "Users whom a hint or a refresh has moved to the front and who wait for their scan.",
		}),
		hintScansWithChanges: with.NewCounter(prometheus.CounterOpts{
			Name: "fabric_hint_scans_with_changes_total",
			Help: "Scans caused by a hint that found at least one change.",
		}),
		listedRatio: with.NewGaugeVec(prometheus.GaugeOpts{
			Name: "fabric_inventory_listed_ratio",
			Help: "Of the items that watched users reach only by this path, the part that their last scans list.",
		}, []string{"path"}),
	}
	for _, trigger := range []schedule.Trigger{schedule.Rotation, schedule.Interval, schedule.Refresh, schedule.Hint, schedule.Confirm} {
		m.scans.WithLabelValues(string(trigger), "success")
		m.scans.WithLabelValues(string(trigger), "failure")
	}
	return m
}
