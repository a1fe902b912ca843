package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	client "github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/procfs"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// usage is what a process has used so far.
type usage struct {
	cpu     float64 // seconds
	written float64 // MB, to files and sockets
	peak    float64 // resident MB
}

func usageOf(b *testing.B, pid int) usage {
	if runtime.GOOS != "linux" {
		b.Skip("memory and CPU time are read from /proc")
	}
	proc, err := procfs.NewProc(pid)
	must(b, err)
	stat, err := proc.Stat()
	must(b, err)
	status, err := proc.NewStatus()
	must(b, err)
	bytes, err := proc.IO()
	must(b, err)
	return usage{stat.CPUTime(), float64(bytes.WChar) / 1e6, float64(status.VmHWM) / 1e6}
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// mustGet reads a response and drops it, compressed as it came.
func (e *exporter) mustGet(path string) {
	e.t.Helper()
	req, err := http.NewRequestWithContext(e.t.Context(), http.MethodGet, e.url+path, nil)
	if err != nil {
		e.t.Fatal(err)
	}
	req.Header.Set("Accept-Encoding", "gzip")
	resp, err := e.client.Do(req)
	if err != nil {
		e.t.Fatal(err)
	}
	defer resp.Body.Close()
	if _, err := io.Copy(io.Discard, resp.Body); err != nil || resp.StatusCode != http.StatusOK {
		e.t.Fatalf("%s: status %d, %v", path, resp.StatusCode, err)
	}
}

// plainScrape returns the time of one gzipped scrape of the stored users. It lacks
// the other metrics, which understates it.
func plainScrape(b *testing.B, dir string) time.Duration {
	found, err := store.Inspect(dir)
	if err != nil {
		b.Fatal(err)
	}
	defer found.Store.Close()
	var state collector.Snapshot
	err = found.Store.Users(func(u store.User, counts []access.Count) {
		types, _ := snapshot.Gauges(counts, nil)
		state.Users = append(state.Users, &collector.User{Name: u.Name(), Attempted: true, LastSuccess: u.LastSuccess, Types: types})
	})
	if err != nil {
		b.Fatal(err)
	}
	slices.SortFunc(state.Users, func(a, b *collector.User) int { return strings.Compare(a.Name, b.Name) })
	registry := client.NewRegistry()
	registry.MustRegister(collector.New(func() *collector.Snapshot { return &state }))
	families, err := registry.Gather()
	if err != nil {
		b.Fatal(err)
	}
	series := 0
	for _, family := range families {
		series += len(family.GetMetric())
	}
	b.ReportMetric(float64(series), "series")

	request := httptest.NewRequest(http.MethodGet, "/metrics", nil)
	request.Header.Set("Accept-Encoding", "gzip")
	handler := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return median(5, 0, func() { handler.ServeHTTP(httptest.NewRecorder(), request) })
}

// plainDecoding reads some sweeps' results again, and returns their MB and the CPU
// seconds that encoding/json takes to unmarshal them.
func plainDecoding(b *testing.B, tenant *simulator.Tenant, results []simulator.Request) (size, cpu float64) {
	type user struct{ GraphID, Identifier, EmailAddress, DisplayName, PrincipalType, UserType, ReportUserAccessRight string }
	type item struct {
		ID, Name, DatasetID, CreatedDate string
		Users                            []user
	}
	type result struct {
		Workspaces []struct {
			ID, Name, Type, State string
			Users                 []user

			Reports, Dashboards, Datasets, Dataflows, Datamarts, Warehouses, SQLAnalyticsEndpoint []item
			Lakehouse, Notebook, DataPipeline, KQLDatabase, MLModel, Eventstream                  []item
		}
	}
	token, err := tenant.Credential().GetToken(b.Context(), policy.TokenRequestOptions{Scopes: []string{"https://analysis.windows.net/powerbi/api/.default"}})
	must(b, err)
	service, header := &http.Client{Transport: tenant.Transport()}, http.Header{"Authorization": {"Bearer " + token.Token}}
	for _, r := range results {
		status, text := fetch(b, service, http.MethodGet, simulator.URL+r.Path, header)
		if status != http.StatusOK {
			b.Fatalf("%s: status %d", r.Path, status)
		}
		body := []byte(text)
		runtime.GC() // The simulator's garbage must not count.
		before := usageOf(b, os.Getpid())
		must(b, json.Unmarshal(body, new(result)))
		size, cpu = size+float64(len(body))/1e6, cpu+usageOf(b, os.Getpid()).cpu-before.cpu
	}
	return size, cpu
}

func timeOf(f func()) time.Duration {
	start := time.Now()
	f()
	return time.Since(start)
}

// median returns the median time of n calls, each of which follows a pause.
func median(n int, pause time.Duration, f func()) time.Duration {
	took := make([]time.Duration, n)
	for i := range took {
		time.Sleep(pause)
		took[i] = timeOf(f)
	}
	slices.Sort(took)
	return took[n/2]
}
