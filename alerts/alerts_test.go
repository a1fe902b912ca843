// Package alerts_test checks the shipped rules and the example Alertmanager
// configuration with promtool and amtool.
package alerts_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func TestRulesLoad(t *testing.T) {
	run(t, "promtool", "check", "rules", "--lint-fatal", "rules.yml")
}

func TestRuleCases(t *testing.T) {
	for _, file := range caseFiles(t) {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			run(t, "promtool", "test", "rules", file)
		})
	}
}

func TestEveryAlertHasAFiringAndAQuietCase(t *testing.T) {
	firing, quiet := map[string]bool{}, map[string]bool{}
	for _, file := range caseFiles(t) {
		cases := decode[struct {
			Tests []struct {
				Checks []struct {
					Alertname string
					Expected  []struct{} `yaml:"exp_alerts"`
				} `yaml:"alert_rule_test"`
			}
		}](t, file)
		for _, test := range cases.Tests {
			for _, check := range test.Checks {
				if len(check.Expected) > 0 {
					firing[check.Alertname] = true
				} else {
					quiet[check.Alertname] = true
				}
			}
		}
	}
	for _, a := range alerts(t) {
		if !firing[a.Alert] {
			t.Errorf("testdata has no case in which %s fires", a.Alert)
		}
		if !quiet[a.Alert] {
			t.Errorf("testdata has no case in which %s stays quiet", a.Alert)
		}
	}
	for _, a := range alerts(t) {
		delete(quiet, a.Alert)
	}
	// To promtool, an alert that does not exist is quiet.
	for name := range quiet {
		t.Errorf("testdata names %s, which is not in rules.yml", name)
	}
}

func TestEveryAlertIsDocumented(t *testing.T) {
	var want, got []string
	for _, a := range alerts(t) {
		want = append(want, a.Alert+" "+a.Labels.Severity)
	}
	entry := regexp.MustCompile("(?m)^\\| `(Fabric\\w+)` \\| (\\w+) \\|[^|\n]+\\|[^|\n]+\\|$")
	page := strings.ReplaceAll(string(read(t, "../docs/alerts.md")), "\r", "")
	for _, m := range entry.FindAllStringSubmatch(page, -1) {
		got = append(got, m[1]+" "+m[2])
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("docs/alerts.md needs a row for each alert, with its severity, its cause and what to do (-rules +docs):\n%s", diff)
	}
}

func TestConventions(t *testing.T) {
	name := regexp.MustCompile(`^Fabric[A-Z][A-Za-z]+$`)
	for _, a := range alerts(t) {
		for rule, holds := range map[string]bool{
			"a CamelCase name that starts with Fabric": name.MatchString(a.Alert),
			"a known severity":                         slices.Contains([]string{"critical", "warning", "info"}, a.Labels.Severity),
			"a known category":                         slices.Contains([]string{"change", "state", "health"}, a.Labels.Category),
			"a fixed summary":                          a.Annotations.Summary != "" && !strings.Contains(a.Annotations.Summary, "{{"),
			"a templated description":                  strings.Contains(a.Annotations.Description, "{{"),
		} {
			if !holds {
				t.Errorf("%s lacks %s", a.Alert, rule)
			}
		}
	}
}

type rule struct {
	Alert       string
	Labels      struct{ Severity, Category string }
	Annotations struct{ Summary, Description string }
}

// alerts returns the rules of rules.yml, without the recording rules.
func alerts(t *testing.T) []rule {
	t.Helper()
	var all []rule
	for _, group := range decode[struct{ Groups []struct{ Rules []rule } }](t, "rules.yml").Groups {
		all = append(all, group.Rules...)
	}
	return slices.DeleteFunc(all, func(r rule) bool { return r.Alert == "" })
}

func caseFiles(t *testing.T) []string {
	t.Helper()
	files, err := filepath.Glob("testdata/*.yml")
	if err != nil || len(files) == 0 {
		t.Fatalf("no cases in testdata: %v", err)
	}
	return files
}

func decode[T any](t *testing.T, path string) (v T) {
	t.Helper()
	if err := yaml.Unmarshal(read(t, path), &v); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return v
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func run(t *testing.T, program string, args ...string) {
	t.Helper()
	if out, err := exec.CommandContext(t.Context(), testenv.Program(t, program), args...).CombinedOutput(); err != nil {
		t.Errorf("%s %s: %v\n%s", program, strings.Join(args, " "), err, out)
	}
}
