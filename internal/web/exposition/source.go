package exposition

import (
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

// Source returns collectors whose series never change. Each is rendered once, and
// served for as long as the Source returns it, so it must be a pointer. Several
// may share a family, which lets a large one be replaced a part at a time. No
// series may be in two of them, and no family anywhere else as well.
type Source func() []prometheus.Collector

// Collect implements prometheus.Collector, for the formats that are not cached.
func (s Source) Collect(ch chan<- prometheus.Metric) {
	for _, c := range s() {
		c.Collect(ch)
	}
}

// Describe implements prometheus.Collector.
func (Source) Describe(chan<- *prometheus.Desc) {}

// rendering is one family of one collector.
type rendering struct {
	name string
	head []byte
	piece
}

// sourceCache holds the metrics of all sources in one format.
type sourceCache struct {
	sources []Source
	format  format
	report  func(error)

	mu       sync.Mutex
	deflater deflater
	rendered map[prometheus.Collector][]rendering
}

// families returns the current metrics, in no order.
func (c *sourceCache) families() ([]family, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var families []family
	current := make(map[prometheus.Collector][]rendering, len(c.rendered))
	for _, source := range c.sources {
		for _, collector := range source() {
			parts, ok := c.rendered[collector]
			if !ok {
				var err error
				if parts, err = c.render(collector); err != nil {
					return nil, err
				}
			}
			current[collector] = parts
			for i, part := range parts {
				at := slices.IndexFunc(families, func(f family) bool { return f.name == part.name })
				if at < 0 {
					at, families = len(families), append(families, family{name: part.name, start: part.head})
				}
				families[at].pieces = append(families[at].pieces, &parts[i].piece)
			}
		}
	}
	c.rendered = current

	for i, f := range families {
		size := 0
		for _, p := range f.pieces {
			size += p.size
		}
		families[i].start = c.format.start(f.start, size)
	}
	return families, nil
}

func (c *sourceCache) render(collector prometheus.Collector) ([]rendering, error) {
	registry := prometheus.NewRegistry()
	if err := registry.Register(collector); err != nil {
		return nil, err
	}
	families, err := tolerant(registry, c.report).Gather()
	if err != nil {
		return nil, err
	}
	parts := make([]rendering, len(families))
	for i, mf := range families {
		head, samples, err := c.format.split(nil, mf)
		if err != nil {
			return nil, err
		}
		parts[i] = rendering{name: mf.GetName(), head: slices.Clone(head)}
		if parts[i].piece, err = c.deflater.compress(samples); err != nil {
			return nil, err
		}
	}
	return parts, nil
}
