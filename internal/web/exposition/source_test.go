package exposition

import (
	"log/slog"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

// shard has one series in each of two families, and counts its renderings.
type shard struct {
	name      string
	value     float64
	collected int
}

func (*shard) Describe(chan<- *prometheus.Desc) {}

func (s *shard) Collect(ch chan<- prometheus.Metric) {
	s.collected++
	for _, family := range []string{"a_sample", "z_sample"} {
		ch <- prometheus.MustNewConstMetric(prometheus.NewDesc(family, "A sample.", []string{"name"}, nil), prometheus.GaugeValue, s.value, s.name)
	}
}

func TestASourceIsRenderedWhenItChanges(t *testing.T) {
	for _, accept := range []string{prometheus3, prometheus3Protobuf} {
		var shards []prometheus.Collector
		source := Source(func() []prometheus.Collector { return shards })
		snapshot := func() *collector.Snapshot { return &collector.Snapshot{Users: []*collector.User{smallUser("a")}} }
		rest := prometheus.NewRegistry()
		cached := newHandler(snapshot, rest, slog.New(slog.DiscardHandler), 1, source)
		plain := promhttp.HandlerFor(prometheus.Gatherers{registryOf(snapshot, source), rest}, promhttp.HandlerOpts{})

		kept, scrapes := &shard{name: "a"}, 0
		for _, shards = range [][]prometheus.Collector{nil, {kept, &shard{name: "b"}}, {kept, &shard{name: "b", value: 2}}, {kept}} {
			for _, encoding := range []string{"gzip", "identity"} {
				r := newRequest("/metrics", accept, encoding)
				if diff := cmp.Diff(scrape(t, plain, r).lines(t), scrape(t, cached, r).lines(t)); diff != "" {
					t.Errorf("series (-plain +cached):\n%s", diff)
				}
				scrapes += min(1, len(shards))
			}
		}
		if got := kept.collected - scrapes; got != 1 {
			t.Errorf("an unchanged collector was rendered %d times", got)
		}
	}
}
