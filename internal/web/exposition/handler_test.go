package exposition

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

func TestResponsesMatchPromhttp(t *testing.T) {
	const protobuf = "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding="
	tests := []struct {
		name, target, accept string
		uncached             bool
	}{
		{name: "Prometheus 2", accept: prometheus2},
		{name: "Prometheus 2 with native histograms", accept: prometheus2Protobuf},
		{name: "Prometheus 3", accept: prometheus3},
		{name: "Prometheus 3 with native histograms", accept: prometheus3Protobuf},
		{name: "no Accept header"},
		{name: "curl", accept: "*/*"},
		{name: "browser", accept: "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"},
		{name: "OpenMetrics alone", accept: "application/openmetrics-text;version=1.0.0"},
		{name: "dots escaping", accept: "text/plain;version=1.0.0;escaping=dots"},
		{name: "values escaping", accept: acceptProtobuf + ";escaping=values"},
		{name: "filter", target: "?name[]=fabric_user_items&name[]=sample.gauge", accept: prometheus3},
		{name: "filter that matches nothing", target: "?name[]=none", accept: prometheus3},
		{name: "protobuf as text", accept: protobuf + "text", uncached: true},
		{name: "protobuf as compact text", accept: protobuf + "compact-text", uncached: true},
	}
	p := newPaths(&collector.Snapshot{Users: []*collector.User{smallUser("a"), smallUser("b")}}, 1)
	promhttpPath, usedPromhttp := p.cached.uncached, false
	p.cached.uncached = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		usedPromhttp = true
		promhttpPath.ServeHTTP(w, r)
	})
	for _, test := range tests {
		for _, encoding := range []string{"gzip", "identity"} {
			t.Run(test.name+"/"+encoding, func(t *testing.T) {
				r := newRequest("/metrics"+test.target, test.accept, encoding)
				usedPromhttp = false
				got, want := scrape(t, p.cached, r), scrape(t, p.plain, r)
				if usedPromhttp != test.uncached {
					t.Errorf("went through promhttp: %t, want %t", usedPromhttp, test.uncached)
				}
				if diff := cmp.Diff(want.header, got.header); diff != "" {
					t.Errorf("headers (-plain +cached):\n%s", diff)
				}
				if want, got := want.lines(t), got.lines(t); !slices.Equal(want, got) {
					t.Errorf("series (-plain +cached):\n%s", cmp.Diff(want, got))
				}
			})
		}
	}
}

func TestAcceptsGzip(t *testing.T) {
	for header, want := range map[string]bool{
		"gzip":                     true,
		"GZIP":                     true,
		"deflate, gzip, br, zstd":  true,
		"gzip; q=0.5":              true,
		"*":                        true,
		"identity;q=0.1, *;q=0.5":  true,
		"":                         false,
		"identity":                 false,
		"zstd":                     false,
		"gzip;q=0":                 false,
		"gzip;q=0, *":              false,
		"gzip;q=nonsense":          false,
		"gzip;q=0.5, identity;q=1": false,
	} {
		if got := acceptsGzip(http.Header{"Accept-Encoding": {header}}); got != want {
			t.Errorf("acceptsGzip(%q) = %t, want %t", header, got, want)
		}
	}
}

// Large blocks span several DEFLATE windows and blocks, unlike those of the
// property test.
func TestLargeBlocks(t *testing.T) {
	p := newPaths(sampleSnapshot(16), 1<<20)
	r := newRequest("/metrics", prometheus3, "gzip")
	scrape(t, p.cached, r)
	p.snapshot = withUser(p.snapshot, 7, sampleUser(7, 1))
	got := scrape(t, p.cached, r).lines(t)
	if want := scrape(t, p.plain, newRequest("/metrics", prometheus3, "")).lines(t); !slices.Equal(want, got) {
		t.Errorf("series (-plain +cached):\n%s", cmp.Diff(want, got))
	}
}

type brokenCollector struct{ desc *prometheus.Desc }

func (c brokenCollector) Describe(ch chan<- *prometheus.Desc) { ch <- c.desc }

func (c brokenCollector) Collect(ch chan<- prometheus.Metric) {
	ch <- prometheus.NewInvalidMetric(c.desc, errors.New("sample failure"))
}

func TestBrokenCollectorLeavesTheRest(t *testing.T) {
	p := newPaths(&collector.Snapshot{Users: []*collector.User{smallUser("a")}}, 1)
	p.rest.MustRegister(brokenCollector{prometheus.NewDesc("broken", "Sample.", nil, nil)})
	r := newRequest("/metrics", prometheus3, "")
	scrape(t, p.cached, r)
	body := string(scrape(t, p.cached, r).body)
	for _, want := range []string{`user="a"`, "fabric_api_sample_seconds_count 1", `promhttp_metric_handler_errors_total{cause="gathering"} 1`} {
		if !strings.Contains(body, want) {
			t.Errorf("no %s in:\n%s", want, body)
		}
	}
	if !strings.Contains(p.log.String(), "sample failure") {
		t.Errorf("the log does not give the cause: %s", &p.log)
	}
}

// stalledWriter is a scraper that reads nothing until resume is closed.
type stalledWriter struct {
	*httptest.ResponseRecorder
	resume <-chan struct{}
}

func (w stalledWriter) Write(p []byte) (int, error) {
	<-w.resume
	return w.ResponseRecorder.Write(p)
}

func TestSlowScrapers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var current atomic.Pointer[collector.Snapshot]
		current.Store(&collector.Snapshot{Users: []*collector.User{smallUser("before")}})
		h := NewHandler(current.Load, prometheus.NewRegistry(), slog.New(slog.DiscardHandler))
		r := newRequest("/metrics", prometheus3, "gzip")

		resume := make(chan struct{})
		var stalled []stalledWriter
		stall := func() {
			w := stalledWriter{httptest.NewRecorder(), resume}
			stalled = append(stalled, w)
			go h.ServeHTTP(w, r)
			synctest.Wait()
		}
		for range maxScrapes - 1 {
			stall()
		}

		current.Store(&collector.Snapshot{Users: []*collector.User{smallUser("after")}})
		if body := string(scrape(t, h, r).body); !strings.Contains(body, `user="after"`) {
			t.Errorf("beside slow scrapers, a scrape does not have the new snapshot:\n%s", body)
		}

		stall()
		refused := httptest.NewRecorder()
		if h.ServeHTTP(refused, r); refused.Code != http.StatusServiceUnavailable {
			t.Errorf("scrape %d at once got status %d, want 503", maxScrapes+1, refused.Code)
		}

		close(resume)
		synctest.Wait()
		if body := string(received(t, stalled[0].ResponseRecorder).body); !strings.Contains(body, `user="before"`) || strings.Contains(body, `user="after"`) {
			t.Errorf("a slow scraper does not have the snapshot that it began with:\n%s", body)
		}
		body := string(scrape(t, h, r).body)
		if want := `promhttp_metric_handler_requests_total{code="503"} 1`; !strings.Contains(body, want) {
			t.Errorf("no %s in:\n%s", want, body)
		}
		if problems, err := promlint.New(strings.NewReader(body)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("promlint: error %v, problems %v", err, problems)
		}
	})
}

func TestConcurrentScrapesEachSeeOneSnapshot(t *testing.T) {
	// Every snapshot has all of its users on one watch list, and a new one.
	var version atomic.Int32
	h := newHandler(func() *collector.Snapshot {
		list := string('a' + version.Add(1))
		return &collector.Snapshot{Users: []*collector.User{{Name: "a", Watchlist: list}, {Name: "b", Watchlist: list}}}
	}, prometheus.NewRegistry(), slog.New(slog.DiscardHandler), 1)

	responses := make([]*httptest.ResponseRecorder, 8)
	var scrapes sync.WaitGroup
	for i := range responses {
		responses[i] = httptest.NewRecorder()
		scrapes.Go(func() { h.ServeHTTP(responses[i], newRequest("/metrics", prometheus3, []string{"gzip", ""}[i%2])) })
	}
	scrapes.Wait()
	for _, w := range responses {
		body := string(received(t, w).body)
		if lists := strings.Split(body, "watchlist="); len(lists) != 3 || lists[1][:3] != lists[2][:3] {
			t.Errorf("want two users on one watch list:\n%s", body)
		}
	}
}
