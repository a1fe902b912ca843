// Package exposition serves /metrics, fast enough for hundreds of thousands of
// series.
//
// A user's series are rendered when that user changes, by the one collector and
// expfmt, and kept compressed in blocks of a few dozen users. So are those of a
// Source. A scrape renders the few other metrics and joins the blocks into one
// gzip stream. This covers the text format and delimited protobuf, which between
// them answer every Accept header that Prometheus sends. Protobuf's two debugging
// notations go through promhttp.
package exposition

import (
	"bufio"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

// maxScrapes bounds the scrapes in progress. They share the cached blocks and
// need little else, so the bound can leave room for many slow ones.
const maxScrapes = 32

type handler struct {
	caches   map[expfmt.FormatType]*cache
	sources  map[expfmt.FormatType]*sourceCache
	uncached http.Handler
	rest     prometheus.Gatherer
	slots    chan struct{}
	logger   *slog.Logger

	deflaters sync.Pool // of *deflater
}

// NewHandler returns the handler for all of /metrics: the fabric_user_* metrics
// of the current snapshot, those of the sources, and whatever is in rest, to which
// it adds its own promhttp_* metrics. A collector that fails is logged and counted,
// and the others are served. No lock is held while a response is written.
func NewHandler(snapshot func() *collector.Snapshot, rest *prometheus.Registry, logger *slog.Logger, sources ...Source) http.Handler {
	return promhttp.InstrumentMetricHandler(rest, newHandler(snapshot, rest, logger, usersPerBlock, sources...))
}

func newHandler(snapshot func() *collector.Snapshot, rest *prometheus.Registry, logger *slog.Logger, blockSize int, sources ...Source) *handler {
	failures := prometheus.NewCounter(prometheus.CounterOpts{
		Name:        "promhttp_metric_handler_errors_total",
		Help:        "Times that a collector failed, so that a scrape left out some series.",
		ConstLabels: prometheus.Labels{"cause": "gathering"},
	})
	rest.MustRegister(failures)
	report := func(err error) {
		failures.Inc()
		logger.Error("Left some series out of a scrape", "err", err)
	}

	h := &handler{
		caches: map[expfmt.FormatType]*cache{
			expfmt.TypeTextPlain:  newCache(snapshot, textFormat{}, blockSize, report),
			expfmt.TypeProtoDelim: newCache(snapshot, protobufFormat{}, blockSize, report),
		},
		sources: map[expfmt.FormatType]*sourceCache{
			expfmt.TypeTextPlain:  {sources: sources, format: textFormat{}, report: report},
			expfmt.TypeProtoDelim: {sources: sources, format: protobufFormat{}, report: report},
		},
		rest:   tolerant(rest, report),
		slots:  make(chan struct{}, maxScrapes),
		logger: logger,

		deflaters: sync.Pool{New: func() any { return &deflater{} }},
	}
	// This path holds every series in memory, so one request at a time uses it.
	h.uncached = promhttp.HandlerFor(
		prometheus.Gatherers{tolerant(registryOf(snapshot, sources...), report), h.rest},
		promhttp.HandlerOpts{MaxRequestsInFlight: 1},
	)
	return h
}

func registryOf(snapshot func() *collector.Snapshot, sources ...Source) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector.New(snapshot))
	for _, source := range sources {
		registry.MustRegister(source)
	}
	return registry
}

// tolerant returns a Gatherer that reports its errors and gives what is left.
func tolerant(g prometheus.Gatherer, report func(error)) prometheus.Gatherer {
	return prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		families, err := g.Gather()
		if err != nil {
			report(err)
		}
		return families, nil
	})
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	select {
	case h.slots <- struct{}{}:
		defer func() { <-h.slots }()
	default:
		http.Error(w, fmt.Sprintf("%d scrapes are in progress already. Try again later.", maxScrapes), http.StatusServiceUnavailable)
		return
	}

	contentType := expfmt.NegotiateAccept(r.Header, expfmt.DefaultAcceptedFormats()...)
	cache := h.caches[contentType.FormatType()]
	if cache == nil {
		h.uncached.ServeHTTP(w, r)
		return
	}
	families, err := h.families(cache, contentType)
	if err != nil {
		h.logger.Error("Cannot render the metrics", "err", err)
		http.Error(w, "The metrics cannot be rendered: "+err.Error(), http.StatusInternalServerError)
		return
	}
	// The filter that promhttp offers.
	if names := r.URL.Query()["name[]"]; len(names) > 0 {
		families = slices.DeleteFunc(families, func(f family) bool { return !slices.Contains(names, f.name) })
	}

	w.Header().Set("Content-Type", string(contentType))
	w.Header().Add("Vary", "Accept")
	w.Header().Add("Vary", "Accept-Encoding")
	write := writeIdentity
	if acceptsGzip(r.Header) {
		w.Header().Set("Content-Encoding", "gzip")
		write = h.writeGzip
	}
	// Most pieces are small, and each write to w would be an HTTP chunk.
	buffered := bufio.NewWriterSize(w, 64<<10)
	if err = write(buffered, families); err == nil {
		err = buffered.Flush()
	}
	if err != nil {
		h.logger.Debug("The scraper did not take the whole response", "remote", r.RemoteAddr, "err", err)
	}
}

// families returns everything that there is to serve, sorted by name.
func (h *handler) families(cache *cache, contentType expfmt.Format) ([]family, error) {
	families, err := cache.families()
	if err != nil {
		return nil, err
	}
	others, err := h.sources[contentType.FormatType()].families()
	if err != nil {
		return nil, err
	}
	families = append(families, others...)
	rest, err := h.rest.Gather()
	if err != nil {
		return nil, err
	}
	for _, mf := range rest {
		encoded, err := encode(nil, mf, contentType)
		if err != nil {
			return nil, err
		}
		families = append(families, family{name: mf.GetName(), start: encoded})
	}
	slices.SortFunc(families, func(a, b family) int { return strings.Compare(a.name, b.name) })
	return families, nil
}
