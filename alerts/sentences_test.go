package alerts_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"
)

// sentences has a finding's labels, as name=value with "|" between them, and the
// severity and description of its alert. The finding is a privileged share that
// a user gained unless it says otherwise, and users and items are its reach.
var sentences = []struct{ finding, severity, description string }{
	{
		"principal=ada@example.com|access=Read, Write|target=Sales|workspace=Finance|actor=grace@example.com|users=1|items=1", "critical",
		`grace@example.com gave Read, Write on "Sales" in the workspace "Finance" to ada@example.com. This reaches 1 watched user and 1 item.`,
	},
	{
		"principal=o'neil_example.org#ext#@example.com|principal_type=guest|privileged=false|access=Read|target=Sales|sensitivity=Secret|items=1", "warning",
		`Someone gave Read on "Sales" to the guest o'neil_example.org#ext#@example.com. This reaches 1 item, labelled "Secret".`,
	},
	{
		"principal=organization|principal_type=organization|privileged=false|access=Read|target=Sales", "warning",
		`Someone gave Read on "Sales" to the whole organization.`,
	},
	{
		"principal=organization|principal_type=organization|access=Read, Reshare|target=Sales", "critical",
		`Someone gave Read, Reshare on "Sales" to the whole organization.`,
	},
	{
		"principal=internet|principal_type=internet|access=Read|target=Sales|workspace=Finance|actor=grace@example.com", "critical",
		`grace@example.com published "Sales" in the workspace "Finance" to the web.`,
	},
	{
		"principal=internet|principal_type=internet|direction=lost|access=Read|target=Sales", "info",
		`Someone took "Sales" off the web.`,
	},
	{
		"kind=role|principal=Loader|principal_type=service_principal|access=Admin|target=Finance|workspace=Finance|actor=Deployer|items=3", "critical",
		`"Deployer" made the application "Loader" Admin of the workspace "Finance". This reaches 3 items.`,
	},
	{
		"kind=role|principal=ada@example.com|privileged=false|access=Viewer|target=Finance|users=1", "info",
		`Someone made ada@example.com Viewer of the workspace "Finance". This reaches 1 watched user.`,
	},
	{
		"kind=role|principal=ada@example.com|direction=lost|access=Admin|target=Finance|workspace=Finance", "info",
		`Someone took Admin in the workspace "Finance" from ada@example.com.`,
	},
	{ // a scan and the log have shown the role, but no sweep has
		"kind=role|principal=Data Eng|principal_type=group|access=Reshare, Write|target=Finance|workspace=Finance", "critical",
		`Someone gave Reshare, Write in the workspace "Finance" to the group "Data Eng".`,
	},
	{
		"kind=membership|principal=ada@example.com|access=Member|target=Data Eng|workspace=Finance", "critical",
		`Someone added ada@example.com to the group "Data Eng", which holds Member in the workspace "Finance".`,
	},
	{
		"kind=membership|principal=ada@example.com|direction=lost|privileged=false|target=Data Eng|actor=grace@example.com", "info",
		`grace@example.com removed ada@example.com from the group "Data Eng".`,
	},
	{
		"kind=unexplained|access=Write|target=Sales|users=97|items=1", "critical",
		`A scan found that further users gained Write on "Sales", and no act is known that explains it. This reaches 97 watched users and 1 item.`,
	},
	{
		"kind=unexplained|principal=ada@example.com|direction=lost|access=Write|target=Sales|actor=grace@example.com", "info",
		`A scan found that ada@example.com lost Write on "Sales", through grace@example.com.`,
	},
	{
		"kind=appeared|principal=ada@example.com|access=Write|target=Sales|workspace=Finance", "warning",
		`A scan found that ada@example.com gained Write on "Sales" in the workspace "Finance", which may be a new item.`,
	},
	{
		"kind=appeared|principal=ada@example.com|privileged=false|access=Read|target=Sales", "info",
		`A scan found that ada@example.com gained Read on "Sales", which may be a new item.`,
	},
	{ // names stay text, in the description and in the queries that it makes
		"principal=<!here>@example.com|principal_type=group|access=<b>|target=\"}\n{{ 1 }}\u202e|workspace=[a](b)|actor=a@b.c\n`x`|sensitivity=\\%s<|items=2", "critical",
		`"a@b.c\n?x?" gave ?b? on "\"}\n{{ 1 }}\u202e" in the workspace "?a?(b)" to the group "?!here?@example.com". This reaches 2 items, some labelled "\\%s?".`,
	},
	{
		"principal=ada@example.com|access=Write|target=" + strings.Repeat("é", 121), "critical",
		`Someone gave Write on "` + strings.Repeat("é", 120) + `" to ada@example.com.`,
	},
}

func TestEachFindingIsOneAlertWithItsSentence(t *testing.T) {
	type (
		series struct{ Series, Values string }
		alert  struct {
			Labels      model.LabelSet    `yaml:"exp_labels"`
			Annotations map[string]string `yaml:"exp_annotations"`
		}
		check struct {
			Alertname string
			Alerts    []alert `yaml:"exp_alerts"`
		}
		test struct {
			Interval string
			Series   []series `yaml:"input_series"`
			Checks   []check  `yaml:"alert_rule_test"`
		}
	)
	summaries := map[string]string{}
	for _, a := range alerts(t) {
		summaries[a.Alert+a.Labels.Severity] = a.Annotations.Summary
	}
	var tests []test
	for i, s := range sentences {
		labels := model.LabelSet{"finding": model.LabelValue(strconv.Itoa(i)), "kind": "share", "direction": "gained", "privileged": "true", "principal_type": "user"}
		var input []series
		for pair := range strings.SplitSeq(s.finding, "|") {
			if name, value, _ := strings.Cut(pair, "="); name == "users" || name == "items" {
				input = append(input, series{fmt.Sprintf(`fabric_finding_%s{finding="%d"}`, name, i), value})
			} else {
				labels[model.LabelName(name)] = model.LabelValue(value)
			}
		}
		input = append(input, series{"fabric_finding_timestamp_seconds" + labels.String(), "60"})

		fires, quiet := "FabricAccessGained", "FabricAccessLost"
		if labels["direction"] == "lost" {
			fires, quiet = quiet, fires
		}
		maps.Copy(labels, model.LabelSet{"severity": model.LabelValue(s.severity), "category": "change", "raised": "60"})
		want := alert{labels, map[string]string{"summary": summaries[fires+s.severity], "description": s.description}}
		tests = append(tests, test{"1m", input, []check{{fires, []alert{want}}, {quiet, nil}}})
	}

	rules, err := filepath.Abs("rules.yml")
	if err != nil {
		t.Fatal(err)
	}
	cases, err := yaml.Marshal(struct {
		Rules []string `yaml:"rule_files"`
		Tests []test
	}{[]string{rules}, tests})
	if err != nil {
		t.Fatal(err)
	}
	run(t, "promtool", "test", "rules", temporary(t, cases))
}

// temporary returns the path of a file with this content.
func temporary(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.yml")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
