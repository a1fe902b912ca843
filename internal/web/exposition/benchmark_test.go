package exposition

import (
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

// BenchmarkScrape compares the handler with the plain path, which is the same
// collector in a registry behind promhttp. A user changes before every scrape.
// The standard columns are the handler's; x-faster and x-less-alloc are the
// ratios of the plain path's time and allocated bytes to them.
func BenchmarkScrape(b *testing.B) {
	for _, users := range []int{500, 5000} {
		for _, c := range []struct{ name, accept, encoding string }{
			{"text-gzip", prometheus3, "gzip"},
			{"protobuf-gzip", prometheus3Protobuf, "gzip"},
			{"text-identity", prometheus3, "identity"},
		} {
			b.Run(fmt.Sprintf("users=%d/%s", users, c.name), func(b *testing.B) {
				snapshot, scans := sampleSnapshot(users), 0
				current := func() *collector.Snapshot { return snapshot }
				request := newRequest("/metrics", c.accept, c.encoding)
				sent := 0
				changeAndScrape := func(h http.Handler) {
					scans++
					i := scans * 7919 % users
					snapshot = withUser(snapshot, i, sampleUser(i, scans))
					sent = scrapeAndDiscard(b, h, request)
				}

				registry := processRegistry()
				registry.MustRegister(collector.New(current))
				plainHandler := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
				changeAndScrape(plainHandler)
				const plainScrapes = 3
				plain := measure(func() int {
					for range plainScrapes {
						changeAndScrape(plainHandler)
					}
					return plainScrapes
				})

				handler := NewHandler(current, processRegistry(), slog.New(slog.DiscardHandler))
				changeAndScrape(handler)
				b.ReportAllocs()
				cached := measure(func() int {
					for b.Loop() {
						changeAndScrape(handler)
					}
					return b.N
				})

				b.ReportMetric(plain.seconds/cached.seconds, "x-faster")
				b.ReportMetric(plain.bytes/cached.bytes, "x-less-alloc")
				b.ReportMetric(plain.seconds*1e3, "plain-ms/op")
				b.ReportMetric(plain.bytes/1e6, "plain-MB/op")
				b.ReportMetric(float64(sent)/1e6, "body-MB")
			})
		}
	}
}

// BenchmarkFirstScrape renders every user. cache-MB is the heap that stays in
// use afterwards, and peak-MB the most that it grew by, garbage included.
func BenchmarkFirstScrape(b *testing.B) {
	for _, users := range []int{500, 5000} {
		b.Run(fmt.Sprintf("users=%d", users), func(b *testing.B) {
			snapshot := sampleSnapshot(users)
			request := newRequest("/metrics", prometheus3, "gzip")
			runtime.GC()
			before := heapBytes()
			var handler http.Handler
			b.ReportAllocs()
			peak := peakHeap(func() {
				for b.Loop() {
					handler = NewHandler(func() *collector.Snapshot { return snapshot }, processRegistry(), slog.New(slog.DiscardHandler))
					scrapeAndDiscard(b, handler, request)
				}
			})
			runtime.GC()
			b.ReportMetric((heapBytes()-before)/1e6, "cache-MB")
			b.ReportMetric((peak-before)/1e6, "peak-MB")
			runtime.KeepAlive(handler)
		})
	}
}

func processRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// cost is per scrape.
type cost struct{ seconds, bytes float64 }

func measure(scrapes func() (n int)) cost {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	start := time.Now()
	n := float64(scrapes())
	elapsed := time.Since(start)
	runtime.ReadMemStats(&after)
	return cost{elapsed.Seconds() / n, float64(after.TotalAlloc-before.TotalAlloc) / n}
}

func heapBytes() float64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64())
}

// peakHeap samples the heap while f runs.
func peakHeap(f func()) float64 {
	stop, result := make(chan struct{}), make(chan float64, 1)
	go func() {
		for peak := 0.0; ; peak = max(peak, heapBytes()) {
			select {
			case <-stop:
				result <- peak
				return
			case <-time.After(time.Millisecond):
			}
		}
	}()
	f()
	close(stop)
	return <-result
}

// scrapeAndDiscard returns the size of the response.
func scrapeAndDiscard(tb testing.TB, h http.Handler, r *http.Request) int {
	w := &countingWriter{header: http.Header{}, status: http.StatusOK}
	if h.ServeHTTP(w, r); w.status != http.StatusOK {
		tb.Fatalf("status %d", w.status)
	}
	return w.size
}

type countingWriter struct {
	header       http.Header
	status, size int
}

func (w *countingWriter) Header() http.Header    { return w.header }
func (w *countingWriter) WriteHeader(status int) { w.status = status }

func (w *countingWriter) Write(p []byte) (int, error) {
	w.size += len(p)
	return len(p), nil
}
