package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestFilesAreUpToDate(t *testing.T) {
	want, err := render()
	if err != nil {
		t.Fatal(err)
	}
	for name, data := range shipped(t) {
		if !bytes.Equal(bytes.ReplaceAll(data, []byte("\r"), nil), want[name]) {
			t.Errorf("%s differs from what the generator writes: run go generate ./dashboards/...", name)
		}
		delete(want, name)
	}
	for name := range want {
		t.Errorf("%s is missing: run go generate ./dashboards/...", name)
	}
}

func TestVariables(t *testing.T) {
	eachDashboard(t, func(t *testing.T, d model) {
		variables := d.Templating.List
		if len(variables) < 3 {
			t.Fatalf("got %d variables, want datasource, job and instance first", len(variables))
		}
		if v := variables[0]; v.Name != "datasource" || v.Type != "datasource" || v.Query != "prometheus" {
			t.Errorf("the first variable is %+v, want a Prometheus datasource", v)
		}
		for i, name := range []string{"job", "instance"} {
			if v := variables[i+1]; v.Name != name || !v.Multi || !v.IncludeAll || v.AllValue != ".+" {
				t.Errorf("got %+v, want a multi-select %s whose All is .+", v, name)
			}
		}
		for _, v := range variables[1:] {
			if v.Datasource.UID != "${datasource}" {
				t.Errorf("variable %s ignores the datasource variable", v.Name)
			}
		}
	})
}

func TestPanels(t *testing.T) {
	eachDashboard(t, func(t *testing.T, d model) {
		for i, p := range d.Panels {
			rules := map[string]bool{
				"a title":        p.Title != "",
				"room in a row":  p.GridPos.X+p.GridPos.W <= 24,
				"a place and id": !slices.ContainsFunc(d.Panels[:i], func(q panel) bool { return p.ID == q.ID || p.overlaps(q) }),
			}
			if p.Type != "row" {
				rules["a core type"] = slices.Contains([]string{"stat", "table", "timeseries"}, p.Type)
				rules["a description"] = p.Description != ""
				rules["a unit"] = p.FieldConfig.Defaults.Unit != ""
				rules["a query"] = len(p.Targets) > 0
				rules["the datasource variable"] = p.Datasource.UID == "${datasource}"
			}
			for rule, holds := range rules {
				if !holds {
					t.Errorf("panel %q lacks %s", p.Title, rule)
				}
			}
		}
	})
}

func TestQueries(t *testing.T) {
	eachDashboard(t, func(t *testing.T, d model) {
		queries := d.Annotations.List
		for _, p := range d.Panels {
			queries = append(queries, p.Targets...)
		}
		for _, q := range queries {
			if q.Datasource.UID != "${datasource}" {
				t.Errorf("%s ignores the datasource variable", q.Expr)
			}
			if fault := q.fault(); fault != "" {
				t.Errorf("%s: %s", q.Expr, fault)
			}
		}
	})
}

func TestFaultFindsBrokenRules(t *testing.T) {
	for expr, want := range map[string]string{
		`sum(fabric_hints_pending)`:                     "without job and instance",
		`up{job=~"$job"}`:                               "without job and instance",
		scoped(`fabric_api_up{} and up`):                "without job and instance",
		scoped(`rate(fabric_scans_total{}[5m])`):        "$__rate_interval",
		scoped(`sum(fabric_user_items{type="Report"})`): "every user",
	} {
		if got := (query{Expr: expr}).fault(); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", expr, got, want)
		}
	}
}

func TestDashboardsLinkToEachOther(t *testing.T) {
	uids := map[string]bool{}
	eachDashboard(t, func(t *testing.T, d model) {
		if d.UID == "" || uids[d.UID] {
			t.Errorf("the uid %q is empty or taken", d.UID)
		}
		uids[d.UID] = true
		if !slices.Contains(d.Tags, tag) || len(d.Links) == 0 || !slices.Equal(d.Links[0].Tags, []string{tag}) {
			t.Errorf("want the tag %s and a link to the dashboards that have it", tag)
		}
	})
	for name, data := range shipped(t) {
		for _, link := range regexp.MustCompile(`"/d/([\w-]+)`).FindAllSubmatch(data, -1) {
			if !uids[string(link[1])] {
				t.Errorf("%s links to %s, which is no dashboard", name, link[1])
			}
		}
	}
}

// model is a dashboard as Grafana reads it, apart from the SDK that wrote it.
type model struct {
	UID        string
	Tags       []string
	Links      []struct{ Tags []string }
	Panels     []panel
	Templating struct {
		List []struct {
			Name, Type, Query, AllValue string
			Multi, IncludeAll           bool
			Datasource                  struct{ UID string }
		}
	}
	Annotations struct{ List []query }
}

type panel struct {
	ID                       int
	Type, Title, Description string
	Datasource               struct{ UID string }
	GridPos                  struct{ X, Y, W, H int }
	FieldConfig              struct{ Defaults struct{ Unit string } }
	Targets                  []query
}

func (p panel) overlaps(q panel) bool {
	a, b := p.GridPos, q.GridPos
	return a.X < b.X+b.W && b.X < a.X+a.W && a.Y < b.Y+b.H && b.Y < a.Y+a.H
}

type query struct {
	Expr       string
	Instant    bool
	Datasource struct{ UID string }
}

// fault names a rule that the query breaks, if any.
func (q query) fault() string {
	expr := regexp.MustCompile(`\$\{(\w+):\w+\}`).ReplaceAllString(q.Expr, "$$$1")
	for _, selector := range regexp.MustCompile(`\b(?:(?:fabric|process|scrape|go)_\w+|up)\b(?:\{.*?\})?|\w*\{.*?\}`).FindAllString(expr, -1) {
		if !strings.Contains(selector, `{job=~"$job", instance=~"$instance"`) {
			return "a selector without job and instance"
		}
		// Only the users with changes have the two metrics of recent changes.
		sparse := strings.HasPrefix(selector, "fabric_user_recent_") || strings.HasPrefix(selector, "fabric_user_permission_change_")
		if strings.HasPrefix(selector, "fabric_user_") && !q.Instant && !sparse && !strings.Contains(selector, `user="$user"`) {
			return "reads every user over the whole time range, which is too slow for thousands"
		}
	}
	for _, rate := range regexp.MustCompile(`\b(?:rate|irate|increase)\(.*?\[(.*?)\]`).FindAllStringSubmatch(expr, -1) {
		if rate[1] != "$__rate_interval" {
			return "a rate without $__rate_interval"
		}
	}
	return ""
}

func eachDashboard(t *testing.T, check func(*testing.T, model)) {
	for name, data := range shipped(t) {
		t.Run(name, func(t *testing.T) {
			var d model
			if err := json.Unmarshal(data, &d); err != nil {
				t.Fatal(err)
			}
			check(t, d)
		})
	}
}

// shipped returns the committed JSON, by file name.
func shipped(t *testing.T) map[string][]byte {
	t.Helper()
	paths, err := filepath.Glob("../*.json")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no dashboards (%v): run go generate ./dashboards/...", err)
	}
	files := map[string][]byte{}
	for _, path := range paths {
		if files[filepath.Base(path)], err = os.ReadFile(path); err != nil {
			t.Fatal(err)
		}
	}
	return files
}
