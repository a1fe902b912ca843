package e2e

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// quickly is the timing of a configuration that scans a few users twice a second.
const quickly = `
budget: {requests: 60, window: 2s}
scan: {min_interval: 500ms}
activity_log: {enabled: false}
`

// site is a simulated tenant on loopback, and a folder to run the exporter in.
// That has config.yml and the storage folder data, so no flag need name them.
type site struct {
	t      testing.TB
	tenant *simulator.Tenant
	server *simulator.Server
	dir    string
}

// newSite serves a tenant, which has no rate limit unless the options set one.
func newSite(t testing.TB, o simulator.Options) *site {
	t.Helper()
	if runtime.GOOS == "darwin" || runtime.GOOS == "windows" {
		t.Skip("the binary can trust the simulator only where Go reads SSL_CERT_FILE")
	}
	if o.Limit == 0 {
		o.Limit = simulator.Unlimited
	}
	if o.Window == 0 && o.ScanTime == 0 {
		o.ScanTime = time.Millisecond // The default would be two minutes.
	}
	s := &site{t: t, tenant: simulator.New(o), dir: t.TempDir()}
	s.server = s.tenant.Serve()
	t.Cleanup(s.server.Close)
	writeFile(t, s.path("tenant.pem"), string(s.server.CertPEM))
	return s
}

func (s *site) path(name ...string) string {
	return filepath.Join(append([]string{s.dir}, name...)...)
}

// configure writes config.yml: the given YAML, then the keys auth and endpoints,
// which lead to the tenant.
func (s *site) configure(yaml string) {
	s.t.Helper()
	writeFile(s.t, s.path("config.yml"), yaml+"\nauth: {method: managed_identity}\n"+s.endpoints())
}

func (s *site) endpoints() string {
	return fmt.Sprintf("endpoints: {fabric: %[1]q, power_bi: %[1]q, graph: %[1]q}\n", s.server.URL)
}

// watch returns the YAML for one watch list of these users.
func watch(users ...string) string {
	return `watch: [{users: ["` + strings.Join(users, `", "`) + `"]}]` + "\n"
}

// launch starts the binary, on a free port unless args name an address.
func (s *site) launch(args ...string) *process {
	s.t.Helper()
	return startProcess(s.t, s.dir, s.env(), binary(s.t), onFreePort(args)...)
}

// env has the binary sign in at the tenant, and trust nothing else.
func (s *site) env() []string {
	return append(s.server.IdentityEnv(), "SSL_CERT_FILE="+s.path("tenant.pem"), "SSL_CERT_DIR="+s.path("none"))
}

// run runs the binary to its end, and returns its exit status and output.
func (s *site) run(args ...string) (status int, output string) {
	s.t.Helper()
	p := s.launch(args...)
	return p.wait(), p.log()
}

// start starts the exporter, and returns once it listens.
func (s *site) start(args ...string) *exporter {
	s.t.Helper()
	return listening(s.launch(args...))
}

// startDemo starts the demo, and returns once it listens.
func startDemo(t testing.TB) *exporter {
	t.Helper()
	return listening(startProcess(t, t.TempDir(), nil, binary(t), onFreePort([]string{"demo"})...))
}

func onFreePort(args []string) []string {
	const flag = "--web.listen-address="
	if slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, flag) }) {
		return args
	}
	return append(slices.Clip(args), flag+"127.0.0.1:0")
}

// exporter is the binary while it serves.
type exporter struct {
	*process
	address string // host:port
	url     string // with no slash at the end
	client  *http.Client
}

func listening(p *process) *exporter {
	p.t.Helper()
	address := p.waitAddress()
	return &exporter{p, address, "http://" + address, newClient(p.t, &http.Transport{})}
}

// newClient returns a client that uses no proxy.
func newClient(t testing.TB, transport *http.Transport) *http.Client {
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport, Timeout: patience}
}

func (e *exporter) get(path string) (status int, body string) {
	e.t.Helper()
	return e.request(http.MethodGet, path, nil)
}

func (e *exporter) post(path string) (status int, body string) {
	e.t.Helper()
	return e.request(http.MethodPost, path, nil)
}

func (e *exporter) request(method, path string, header http.Header) (status int, body string) {
	e.t.Helper()
	return fetch(e.t, e.client, method, e.url+path, header)
}

func fetch(t testing.TB, client *http.Client, method, url string, header http.Header) (status int, body string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	if header != nil {
		req.Header = header
	}
	resp, err := client.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatalf("%s %s: %v", method, url, err)
	}
	return resp.StatusCode, string(data)
}
