// Package collector serves a snapshot of Microsoft Fabric permissions as
// Prometheus metrics. It is the one definition of the fabric_user_* metrics.
//
// The metrics are a pure function of the snapshot, and no snapshot makes a
// scrape fail. Invalid UTF-8 in a label value becomes U+FFFD, every value is
// cut to 200 bytes and an item's name also to 128 characters, and of several
// entries with the same labels only the first is served.
package collector

import (
	"iter"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/label"
)

// Collector is a [prometheus.Collector] for the fabric_user_* metrics.
type Collector struct {
	snapshot func() *Snapshot

	info, enabled, scanSuccess, lastSuccess *prometheus.Desc
	items, itemPermission, privilegedItems  *prometheus.Desc
	changesTotal, recentChanges, changeTime *prometheus.Desc
}

// New returns a Collector that calls snapshot once for each scrape. The
// function must be safe for concurrent use, and may return nil for no users.
func New(snapshot func() *Snapshot) *Collector {
	desc := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc(name, help, append([]string{"user"}, labels...), nil)
	}
	return &Collector{
		snapshot: snapshot,
		info: desc("fabric_user_info",
			"Always 1, for every watched user, scanned or not.",
			"watchlist", "guest"),
		enabled: desc("fabric_user_enabled",
			"0 if the user's account is disabled or deleted, else 1. Absent where that is unknown."),
		scanSuccess: desc("fabric_user_scan_success",
			"Whether the last attempt to scan the user succeeded. Absent before the first."),
		lastSuccess: desc("fabric_user_last_success_timestamp_seconds",
			"Unix time at which the user's last whole scan ended."),
		items: desc("fabric_user_items",
			"Distinct items of the type that the user can access, as of the last whole scan.",
			"type"),
		itemPermission: desc("fabric_user_item_permission",
			"Items of the type on which the user holds the permission, as of the last whole scan.",
			"type", "permission"),
		privilegedItems: desc("fabric_user_privileged_items",
			"Items on which the user holds any privileged permission, as of the last whole scan."),
		changesTotal: desc("fabric_user_permission_changes_total",
			"Permission changes found since the user's baseline scan.",
			"change"),
		recentChanges: desc("fabric_user_recent_permission_changes",
			"Permission changes found within the recent window. Absent at 0.",
			"change", "privileged"),
		changeTime: desc("fabric_user_permission_change_timestamp_seconds",
			"Unix time at which a recent permission change was found. Only a capped number is listed.",
			"type", "item_id", "item_name", "permission", "change", "privileged"),
	}
}

// Describe implements [prometheus.Collector].
func (c *Collector) Describe(ch chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{
		c.info, c.enabled, c.scanSuccess, c.lastSuccess,
		c.items, c.itemPermission, c.privilegedItems,
		c.changesTotal, c.recentChanges, c.changeTime,
	} {
		ch <- desc
	}
}

// Collect implements [prometheus.Collector]. A user's series depend on that
// user alone.
func (c *Collector) Collect(ch chan<- prometheus.Metric) {
	for _, u := range c.snapshot().Served() {
		user := label.Value(u.Name)
		ch <- gauge(c.info, 1, user, label.Value(u.Watchlist), strconv.FormatBool(u.Guest))
		if u.EnabledKnown {
			ch <- gauge(c.enabled, oneIf(u.Enabled), user)
		}
		if u.Attempted {
			ch <- gauge(c.scanSuccess, oneIf(u.ScanSuccess), user)
		}
		if !u.LastSuccess.IsZero() {
			c.collectScanned(ch, user, u)
		}
		c.collectRecent(ch, user, u)
	}
}

// collectScanned sends the series that exist from the baseline on.
func (c *Collector) collectScanned(ch chan<- prometheus.Metric, user string, u *User) {
	ch <- gauge(c.lastSuccess, unixSeconds(u.LastSuccess), user)
	ch <- gauge(c.privilegedItems, float64(u.PrivilegedItems), user)
	for kind, n := range u.ChangeTotals.byKind() {
		ch <- prometheus.MustNewConstMetric(c.changesTotal, prometheus.CounterValue, float64(n), user, kind)
	}

	types, permissions := set[string]{}, set[string]{}
	for _, t := range u.Types {
		itemType := label.Value(t.Type)
		if !types.add(itemType) {
			continue
		}
		ch <- gauge(c.items, float64(t.Items), user, itemType)
		clear(permissions)
		for _, p := range t.Permissions {
			if permission := label.Value(p.Permission); permissions.add(permission) {
				ch <- gauge(c.itemPermission, float64(p.Items), user, itemType, permission)
			}
		}
	}
}

// collectRecent sends the series that exist only while a change is recent.
func (c *Collector) collectRecent(ch chan<- prometheus.Metric, user string, u *User) {
	recent := func(counts ChangeCounts, privileged string) {
		for kind, n := range counts.byKind() {
			if n > 0 {
				ch <- gauge(c.recentChanges, float64(n), user, kind, privileged)
			}
		}
	}
	recent(u.RecentPrivileged, "true")
	recent(u.RecentOther, "false")

	listed := set[[7]string]{}
	for _, change := range u.RecentChanges {
		labels := [...]string{
			user, label.Value(change.Type), label.Value(change.ItemID), label.ItemName(change.ItemName),
			label.Value(change.Permission), label.Value(change.Kind), strconv.FormatBool(change.Privileged),
		}
		if listed.add(labels) {
			ch <- gauge(c.changeTime, unixSeconds(change.FoundAt), labels[:]...)
		}
	}
}

// byKind yields each count with its value of the change label.
func (c ChangeCounts) byKind() iter.Seq2[string, int64] {
	return func(yield func(string, int64) bool) {
		_ = yield("granted", c.Granted) && yield("escalated", c.Escalated) &&
			yield("reduced", c.Reduced) && yield("revoked", c.Revoked)
	}
}

// gauge panics on invalid UTF-8, so outside text must go through package label first.
func gauge(desc *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

// unixSeconds keeps milliseconds, which is the precision of Prometheus's clock.
func unixSeconds(t time.Time) float64 { return float64(t.UnixMilli()) / 1000 }

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
