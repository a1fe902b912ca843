package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/prometheus/common/model"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator/demo"
)

func TestDashboardQueriesReturnData(t *testing.T) {
	t.Parallel()
	p := startPrometheus(t, startDemo(t).address, "")
	// This user has a gain and the next a loss. A query need only answer for one.
	p.waitQuery(fmt.Sprintf(`fabric_user_permission_change_timestamp_seconds{user=%q}`, demo.EscalatedUser))
	loser := p.waitQuery(`fabric_user_permission_change_timestamp_seconds{change=~"reduced|revoked"}`)[0].Metric["user"]
	p.waitQuery(`fabric_user_scan_success == 0`)
	p.waitQuery(fmt.Sprintf(`fabric_finding_timestamp_seconds{workspace=%q, actor!="", sensitivity!=""}`, demo.WatchedWorkspace))
	p.waitQuery(`fabric_workspace_exposed_items > 0`)
	p.waitQuery(`fabric_inventory_listed_ratio`)
	p.waitQuery(`count_over_time(up[1m]) > 2`) // rates need samples
	// On a busy machine a later scrape may time out, which would empty every panel.
	at := float64(p.waitQuery(`timestamp(up) and up == 1`)[0].Value)

	var served []string
	p.api("label/__name__/values", nil, &served)
	files, err := filepath.Glob("../dashboards/*.json")
	if err != nil || len(files) == 0 {
		t.Fatalf("no dashboards: %v", err)
	}
	for _, file := range files {
		for _, q := range dashboardQueries(t, file) {
			where := fmt.Sprintf("%s, %s", filepath.Base(file), q.name)
			// "or 0" would hide a misspelt metric.
			for _, metric := range captures(`(\w+)\{`, q.expr) {
				if !slices.Contains(served, metric) {
					t.Errorf("%s: the demo does not serve %s", where, metric)
				}
			}
			series := append(q.run(p, at, demo.EscalatedUser), q.run(p, at, string(loser))...)
			if len(series) == 0 {
				t.Errorf("%s: no data from %s", where, q.expr)
			}
			for _, label := range q.labels {
				// Of a finding, not everything is known.
				has := func(m model.Metric) bool { return m[model.LabelName(label)] != "" }
				lacks := func(m model.Metric) bool { return !has(m) && m["finding"] == "" }
				if !slices.ContainsFunc(series, has) || slices.ContainsFunc(series, lacks) {
					t.Errorf("%s: shows the label %s, which is missing from %v", where, label, series)
				}
			}
			if q.name == "panel Watch list" {
				for user, want := range map[string]model.LabelValue{demo.MisspeltUser: "staff", "stranger@example.com": "Not watched"} {
					if got := q.run(p, at, user); len(got) != 1 || got[0]["watchlist"] != want {
						t.Errorf("%s: got %v for %s, want %s", where, got, user, want)
					}
				}
			}
		}
	}
}

// dashboardQuery is a query of a panel, a variable or an annotation.
type dashboardQuery struct {
	name, expr string
	path       string   // in the API of Prometheus
	labels     []string // that Grafana is told to show
}

func dashboardQueries(t *testing.T, file string) (queries []dashboardQuery) {
	t.Helper()
	var d struct {
		Templating struct {
			List []struct{ Name, Type, Query string }
		}
		Annotations struct {
			List []struct{ Name, Expr, TitleFormat, TextFormat, TagKeys string }
		}
		Panels []struct {
			Title   string
			Targets []struct {
				Expr, LegendFormat string
				Instant            bool
			}
			Transformations []struct {
				Options struct {
					RenameByName          map[string]string
					RowField, ColumnField string
				}
			}
		}
	}
	if err := json.Unmarshal([]byte(readFile(t, file)), &d); err != nil {
		t.Fatalf("%s: %v", file, err)
	}
	const placeholder = `\{\{(\w+)\}\}`
	for _, v := range d.Templating.List {
		if v.Type == "query" {
			selector, label := captures(`^label_values\((.+), \w+\)$`, v.Query), captures(`, (\w+)\)$`, v.Query)
			if len(selector) == 0 {
				t.Fatalf("%s: cannot run the variable query %s", file, v.Query)
			}
			queries = append(queries, dashboardQuery{"variable " + v.Name, selector[0], "series", label})
		}
	}
	for _, a := range d.Annotations.List {
		labels := append(captures(placeholder, a.TitleFormat+a.TextFormat), captures(`(\w+)`, a.TagKeys)...)
		queries = append(queries, dashboardQuery{"annotation " + a.Name, a.Expr, "query_range", labels})
	}
	for _, panel := range d.Panels {
		var columns []string
		for _, transformation := range panel.Transformations {
			o := transformation.Options
			columns = slices.AppendSeq(append(columns, o.RowField, o.ColumnField), maps.Keys(o.RenameByName))
		}
		columns = slices.DeleteFunc(columns, func(c string) bool { return c == "" || c == "Value" })
		for _, target := range panel.Targets {
			q := dashboardQuery{"panel " + panel.Title, target.Expr, "query_range", append(captures(placeholder, target.LegendFormat), columns...)}
			if target.Instant {
				q.path = "query"
			}
			queries = append(queries, q)
		}
	}
	return queries
}

// run asks as Grafana would at a time, with All, one user and one workspace
// selected. It returns the series that have something to show.
func (q dashboardQuery) run(p *prometheus, at float64, user string) (series []model.Metric) {
	p.t.Helper()
	expr := strings.NewReplacer("$job", ".+", "$instance", ".+", "$__rate_interval", "4m", "$__range", "1h",
		"${user:raw}", user, "${workspace:doublequote}", strconv.Quote(demo.WatchedWorkspace)).Replace(q.expr)
	if strings.Contains(expr, "$") {
		p.t.Fatalf("%s: unknown variable in %s", q.name, expr)
	}
	seconds := func(t float64) string { return strconv.FormatFloat(t, 'f', 3, 64) }
	switch q.path {
	case "series":
		p.api(q.path, url.Values{"match[]": {expr}}, &series)
	case "query":
		var data struct{ Result model.Vector }
		p.api(q.path, url.Values{"query": {expr}, "time": {seconds(at)}}, &data)
		for _, s := range data.Result {
			if isNumber(model.SamplePair{Value: s.Value}) {
				series = append(series, s.Metric)
			}
		}
	default:
		var data struct{ Result model.Matrix }
		p.api(q.path, url.Values{
			"query": {expr}, "step": {"60"}, "start": {seconds(at - 600)}, "end": {seconds(at + 1)},
		}, &data)
		for _, s := range data.Result {
			if slices.ContainsFunc(s.Values, isNumber) {
				series = append(series, s.Metric)
			}
		}
	}
	return series
}

func isNumber(s model.SamplePair) bool {
	return !math.IsNaN(float64(s.Value)) && !math.IsInf(float64(s.Value), 0)
}

// captures returns the first group of each match of a regular expression.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}
