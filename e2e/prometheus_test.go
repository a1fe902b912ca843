package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/common/model"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// prometheus is a real Prometheus server.
type prometheus struct {
	*process
	url    string
	client *http.Client
}

// startPrometheus starts a Prometheus that scrapes target, a host:port, every
// second as the job fabric_access_exporter, under the limits in docs/metrics.md.
// moreConfig is further top-level YAML, such as rule_files. Prometheus takes five
// seconds to begin scraping.
func startPrometheus(t *testing.T, target, moreConfig string) *prometheus {
	t.Helper()
	program, dir := testenv.Program(t, "prometheus"), t.TempDir()
	limits := regexp.MustCompile(`label_\w*limit: \d+`).FindAllString(readFile(t, "../docs/metrics.md"), -1)
	if len(limits) != 3 {
		t.Fatalf("docs/metrics.md must give the three limits on labels, and has %q", limits)
	}
	writeFile(t, filepath.Join(dir, "prometheus.yml"), fmt.Sprintf(`
global: {scrape_interval: 1s, evaluation_interval: 1s}
scrape_configs:
  - job_name: fabric_access_exporter
    static_configs: [{targets: [%q]}]
    %s
%s`, target, strings.Join(limits, "\n    "), moreConfig))
	// Alertmanager ends an alert after four resend delays, so a busy machine needs a long one.
	p := startProcess(t, dir, nil, program,
		"--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--web.listen-address=127.0.0.1:0", "--rules.alert.resend-delay=20s")
	address := p.waitAddress()
	p.waitLog("Server is ready")
	return &prometheus{p, "http://" + address, newClient(t, &http.Transport{})}
}

// api calls a path below /api/v1/, and decodes the data of its answer into v.
func (p *prometheus) api(path string, query url.Values, v any) {
	p.t.Helper()
	status, body := fetch(p.t, p.client, http.MethodGet, p.url+"/api/v1/"+path+"?"+query.Encode(), nil)
	answer := struct{ Data any }{v}
	if err := json.Unmarshal([]byte(body), &answer); status != http.StatusOK || err != nil {
		p.t.Fatalf("Prometheus: %s %v: status %d, %v: %s", path, query, status, err, body)
	}
}

// query evaluates an expression that gives an instant vector.
func (p *prometheus) query(expr string) samples {
	p.t.Helper()
	var data struct{ Result model.Vector }
	p.api("query", url.Values{"query": {expr}}, &data)
	return samples(data.Result)
}

// waitQuery returns the first result of the expression that is not empty.
func (p *prometheus) waitQuery(expr string) (s samples) {
	p.t.Helper()
	eventually(p.t, "a result of "+expr, func() bool {
		s = p.query(expr)
		return len(s) > 0
	})
	return s
}
