package inventory

import (
	"hash/crc32"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/label"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// shardCount is the parts in which the workspaces' series are rendered, so that a
// change renders few of them again.
const shardCount = 64

var (
	principalsDesc = prometheus.NewDesc("fabric_workspace_principals",
		"Principals that hold a role in a watched workspace, as of its last sweep.",
		[]string{"workspace_id", "workspace", "role", "principal_type"}, nil)
	exposedDesc = prometheus.NewDesc("fabric_workspace_exposed_items",
		"Items of a watched workspace that a guest, the organization or the internet can reach.",
		[]string{"workspace_id", "workspace", "audience"}, nil)

	workspacesDesc = prometheus.NewDesc("fabric_inventory_workspaces", "Workspaces that have been swept and still exist.", nil, nil)
	itemsDesc      = prometheus.NewDesc("fabric_inventory_items", "Items in the workspaces that have been swept.", nil, nil)
	unsweptDesc    = prometheus.NewDesc("fabric_inventory_unswept_workspaces",
		"Workspaces that wait for their first sweep, or whose last sweep did not tell their grants.", nil, nil)
	oldestDesc = prometheus.NewDesc("fabric_inventory_oldest_sweep_timestamp_seconds",
		"Start of the last successful sweep of the workspace that has gone longest without one.", nil, nil)
	intervalDesc = prometheus.NewDesc("fabric_inventory_sweep_interval_seconds",
		"Time between two sweeps of a workspace: inventory.interval, or more where the budget or the service is too slow.", nil, nil)
	unresolvedDesc = prometheus.NewDesc("fabric_watchlist_unresolved_workspaces",
		"Workspaces on the watch list that are unknown or ambiguous.", []string{"watchlist"}, nil)
)

// Describe implements prometheus.Collector, for the metrics that are not in Shards.
func (*Sweeper) Describe(ch chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{workspacesDesc, itemsDesc, unsweptDesc, oldestDesc, intervalDesc, unresolvedDesc} {
		ch <- desc
	}
}

// Collect implements prometheus.Collector.
func (s *Sweeper) Collect(ch chan<- prometheus.Metric) {
	if !s.cfg.Load().Inventory.Enabled {
		return
	}
	status, limits := s.progress(), s.usage(microsoft.Sweep).Limits
	s.mu.Lock()
	period, lists := s.schedule.period(limits), s.watch.lists
	s.mu.Unlock()

	ch <- gauge(workspacesDesc, float64(status.Workspaces))
	ch <- gauge(itemsDesc, float64(status.Items))
	ch <- gauge(unsweptDesc, float64(status.Unswept))
	ch <- gauge(intervalDesc, period.Seconds())
	if oldest := status.OldestSweep; !oldest.IsZero() {
		ch <- gauge(oldestDesc, clock.Seconds(oldest))
	}
	for _, list := range lists {
		ch <- gauge(unresolvedDesc, float64(len(list.unresolved)), list.name)
	}
}

// OldestSweep returns the earliest start of any workspace's last successful sweep, or the zero time.
func (s *Sweeper) OldestSweep() (oldest time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range s.schedule.workspaces {
		oldest = clock.Earliest(oldest, w.SweptAt)
	}
	return oldest
}

func gauge(desc *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	for i := range labels {
		labels[i] = label.Value(labels[i])
	}
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

// Shards returns the fabric_workspace_* metrics, as collectors that never change.
func (s *Sweeper) Shards() []prometheus.Collector { return s.summaries.collectors() }

func (m *summaries) collectors() []prometheus.Collector {
	if shards := m.shards.Load(); shards != nil {
		return *shards
	}
	return nil
}

// shard is some watched workspaces, sorted by id.
type shard []*summary

// reshard returns the shards of some summaries, and keeps those of old that are unchanged.
func reshard(old []prometheus.Collector, byID map[string]*summary) []prometheus.Collector {
	parts := make([]shard, shardCount)
	for id, sum := range byID {
		i := crc32.ChecksumIEEE([]byte(id)) % shardCount
		parts[i] = append(parts[i], sum)
	}
	shards := make([]prometheus.Collector, shardCount)
	for i, part := range parts {
		slices.SortFunc(part, func(a, b *summary) int { return strings.Compare(a.id, b.id) })
		if shards[i] = &part; old != nil && slices.Equal(*old[i].(*shard), part) {
			shards[i] = old[i]
		}
	}
	return shards
}

func (*shard) Describe(ch chan<- *prometheus.Desc) {
	ch <- principalsDesc
	ch <- exposedDesc
}

func (s *shard) Collect(ch chan<- prometheus.Metric) {
	for _, w := range *s {
		roles := map[[2]string]int{}
		for _, h := range w.holders {
			if h.role != grant.NoRole {
				roles[[2]string{string(h.role), string(h.principal.Value().Type)}]++
			}
		}
		for key, n := range roles {
			ch <- gauge(principalsDesc, float64(n), w.id, w.name, key[0], key[1])
		}
		for _, audience := range []grant.PrincipalType{grant.Guest, grant.Organization, grant.Internet} {
			ch <- gauge(exposedDesc, float64(w.exposure[audience]), w.id, w.name, string(audience))
		}
	}
}
