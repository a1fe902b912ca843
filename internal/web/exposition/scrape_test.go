package exposition

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Seeded(m, 12)) }

// paths is the handler and the plain path, on one snapshot that a test sets.
type paths struct {
	snapshot *collector.Snapshot
	rest     *prometheus.Registry
	log      bytes.Buffer
	cached   *handler
	plain    http.Handler
}

func newPaths(snapshot *collector.Snapshot, blockSize int) *paths {
	p := &paths{snapshot: snapshot, rest: prometheus.NewRegistry()}
	// One name sorts before the cached families and one after. The dot in the
	// second shows whether the escaping scheme is applied.
	histogram := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "fabric_api_sample_seconds", Help: "Sample.", Buckets: []float64{1}, NativeHistogramBucketFactor: 1.1,
	})
	histogram.Observe(0.5)
	p.rest.MustRegister(histogram, prometheus.NewGauge(prometheus.GaugeOpts{Name: "sample.gauge", Help: "Sample."}))

	current := func() *collector.Snapshot { return p.snapshot }
	p.cached = newHandler(current, p.rest, slog.New(slog.NewTextHandler(&p.log, nil)), blockSize)
	p.plain = promhttp.HandlerFor(prometheus.Gatherers{registryOf(current), p.rest}, promhttp.HandlerOpts{})
	return p
}

func newRequest(target, accept, encoding string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, target, nil)
	r.Header.Set("Accept", accept)
	r.Header.Set("Accept-Encoding", encoding)
	return r
}

// response is a successful scrape, with its body uncompressed.
type response struct {
	header http.Header
	body   []byte
}

func scrape(t rapid.TB, h http.Handler, r *http.Request) response {
	t.Helper()
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return received(t, w)
}

func received(t rapid.TB, w *httptest.ResponseRecorder) response {
	t.Helper()
	if w.Code != http.StatusOK {
		t.Fatalf("status %d: %s", w.Code, w.Body)
	}
	if w.Header().Get("Content-Encoding") != "gzip" {
		return response{w.Header(), w.Body.Bytes()}
	}
	// The standard library's reader checks the CRC and size, and is held to one
	// member here like the strictest clients.
	unzipped, err := gzip.NewReader(w.Body)
	if err != nil {
		t.Fatal(err)
	}
	unzipped.Multistream(false)
	body, err := io.ReadAll(unzipped)
	if err != nil || w.Body.Len() > 0 {
		t.Fatalf("reading the first gzip member: error %v, %d bytes left", err, w.Body.Len())
	}
	return response{w.Header(), body}
}

// lines returns the response with the series of each family sorted, which is
// the one way in which the two paths may differ. Families stay in the order and
// number in which they came.
func (r response) lines(t rapid.TB) []string {
	t.Helper()
	format := expfmt.Format(r.header.Get("Content-Type"))
	var lines []string
	from := 0
	add := func(line string, startsFamily bool) {
		if lines = append(lines, line); startsFamily {
			slices.Sort(lines[from : len(lines)-1])
			from = len(lines)
		}
	}
	if format.FormatType() == expfmt.TypeProtoDelim {
		for decoder := expfmt.NewDecoder(bytes.NewReader(r.body), format); ; {
			var mf dto.MetricFamily
			if err := decoder.Decode(&mf); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatal(err)
			}
			add(fmt.Sprint(mf.GetName(), mf.GetType(), mf.GetHelp()), true)
			for _, m := range mf.Metric {
				add(m.String(), false)
			}
		}
	} else {
		for line := range bytes.Lines(r.body) {
			add(string(line), line[0] == '#')
		}
	}
	slices.Sort(lines[from:])
	return lines
}
