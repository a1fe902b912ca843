package config

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/prometheus/common/model"
	"golang.org/x/text/encoding/unicode"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
)

const (
	example = "../../config.example.yml"
	minimal = "watch:\n  - users: [ada@contoso.com]\n"
)

func parse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse([]byte(text), filepath.Join("etc", "config.yml"))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func read(tb testing.TB, path string) string {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return string(data)
}

func diff(want, got *Config) string { return cmp.Diff(want, got, cmpopts.IgnoreUnexported(Config{})) }

func TestExampleShowsTheDefaults(t *testing.T) {
	got, err := Load(example)
	if err != nil {
		t.Fatal(err)
	}
	want := parse(t, minimal)
	want.Watch = got.Watch
	if d := diff(want, got); d != "" || got.Warnings() != nil {
		t.Errorf("warnings %q, and differences:\n%s", got.Warnings(), d)
	}
}

func TestEveryKeyIsDocumented(t *testing.T) {
	docs := read(t, "../../docs/configuration.md")
	// The example has every key, some of them commented out.
	all := parse(t, regexp.MustCompile(`# ( *(endpoints|fabric|power_bi|graph|groups|files|workspaces):)`).ReplaceAllString(read(t, example), "$1"))
	for key := range all.lines {
		if key = label(key); !strings.Contains(docs, "| `"+key+"`") && !strings.Contains(docs, "| `"+key+".") {
			t.Errorf("docs/configuration.md has no row for %s", key)
		}
	}
}

func TestEveryKey(t *testing.T) {
	secret := filepath.Join(t.TempDir(), "secret")
	got := parse(t, `
auth: {method: client_secret, tenant_id: contoso.com, client_id: app, client_secret_file: '`+secret+`'}
cloud: us_government_high
endpoints: {fabric: "https://fabric.example/", power_bi: "HTTPS://bi.example:8443/proxy"}
budget: {requests: 5, window: 2s}
scan: {min_interval: 0s, timeout: 1m30s}
changes: {privileged: [write, ReShare, Write], recent_window: 2h, retention: 1y}
directory: {enabled: false, interval: 1s, delta_interval: 2s}
activity_log: {enabled: no, interval: 4m, requests: 7}
inventory: {enabled: on, interval: 2h, requests: 9, personal_workspaces: false, label_names: {0B6F6A0E-54A1-4C0E-9A55-3F1C2F0D7E11: Secret}}
watch:
  - &admins
    name: admins
    users: [Ada@Contoso.com, " ada@contoso.com", 0B6F6A0E-54A1-4C0E-9A55-3F1C2F0D7E11]
    types: [lakehouse, Lakehouse, Semantic model, Novel, novel]
    interval: 15m
  - <<: *admins
    name: 2026
    users:
    groups: [Fabric Admins]
    files: [lists/a.csv, ../b.csv]
    workspaces: [Finance, "*", Finance]
`)
	d := func(d time.Duration) model.Duration { return model.Duration(d) }
	types := []string{"Lakehouse", "SemanticModel", "Novel"}
	want := &Config{
		Auth:        Auth{Method: "client_secret", TenantID: "contoso.com", ClientID: "app", ClientSecretFile: secret},
		Cloud:       "us_government_high",
		Endpoints:   Endpoints{Fabric: "https://fabric.example", PowerBI: "https://bi.example:8443/proxy"},
		Budget:      Budget{5, d(2 * time.Second)},
		Scan:        Scan{0, d(90 * time.Second)},
		Changes:     Changes{[]string{"Write", "Reshare"}, d(2 * time.Hour), d(year)},
		Directory:   Directory{true, d(time.Second), d(2 * time.Second)},
		ActivityLog: ActivityLog{false, d(4 * time.Minute), 7},
		Inventory:   Inventory{true, d(2 * time.Hour), 9, false, map[string]string{"0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11": "Secret"}},
		Watch: []List{
			{Name: "admins", Users: []string{"ada@contoso.com", "0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11"}, Types: types, Interval: d(15 * time.Minute)},
			{Name: "2026", Groups: []string{"Fabric Admins"}, Files: []string{filepath.Join("etc", "lists", "a.csv"), "b.csv"}, Workspaces: []string{"Finance", "*"}, Types: types, Interval: d(15 * time.Minute)},
		},
	}
	if d := diff(want, got); d != "" {
		t.Error(d)
	}

	cloud, _ := fabric.CloudByName("us_government_high")
	cloud.Fabric.Endpoint, cloud.PowerBI.Endpoint = want.Endpoints.Fabric, want.Endpoints.PowerBI
	credential := fabric.CredentialOptions{Method: "client_secret", TenantID: "contoso.com", ClientID: "app", ClientSecretFile: secret, Cloud: cloud}
	if d := cmp.Diff(credential, got.Credential()); d != "" {
		t.Error(d)
	}
}

func TestOneUnnamedListIsCalledDefault(t *testing.T) {
	if got := parse(t, "---\n"+minimal+"auth:\n---\n").Watch[0].Name; got != "default" {
		t.Errorf("got %q", got)
	}
}

func TestWorkspacesAloneAreAWholeConfig(t *testing.T) {
	c := parse(t, `watch: [{workspaces: ["*"]}]`)
	if !slices.Equal(c.Watch[0].Workspaces, []string{AllWorkspaces}) || !c.Inventory.Enabled || c.Warnings() != nil {
		t.Errorf("got %+v", c)
	}
}

func TestSavedOnWindows(t *testing.T) {
	text := read(t, example)
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	if err != nil {
		t.Fatal(err)
	}
	for _, variant := range []string{"\ufeff" + crlf, utf16, "# caf\xe9\n" + text, strings.ReplaceAll(text, "  ", "\u00a0 ")} {
		if d := diff(parse(t, text), parse(t, variant)); d != "" {
			t.Errorf("%q: %s", variant[:20], d)
		}
	}
}

// Each fixture has one mistake, and ends with the start of the message for it.
func TestBadConfigs(t *testing.T) {
	paths, _ := filepath.Glob("testdata/bad/*.yml")
	if len(paths) == 0 {
		t.Fatal("no fixtures")
	}
	for _, path := range paths {
		_, want, ok := strings.Cut(strings.TrimSpace(read(t, path)), "# want: ")
		_, err := Load(path)
		if !ok || err == nil || !strings.HasPrefix(err.Error(), path+": "+want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got  %v\nwant %s: %s", err, path, want)
		}
	}
}

func TestSeveralMistakesAreReportedTogether(t *testing.T) {
	_, err := Parse([]byte("wach: []\ncloud: moon\n"), "c.yml")
	want := "c.yml: line 1: unknown key \"wach\": did you mean \"watch\"?\nc.yml: line 2: cloud: must be one of public, us_government_high"
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

func TestSecretsAreNeverShown(t *testing.T) {
	refused := func(text, secret string) {
		t.Helper()
		_, err := Parse([]byte(strings.ReplaceAll(text, "SECRET", secret)), "c.yml")
		if err == nil || strings.Contains(err.Error(), secret[:7]) {
			t.Errorf("%q: got %v", text, err)
		}
	}
	// Under auth and in URLs, whatever the secret looks like.
	for _, text := range []string{
		"auth: SECRET", "auth: [SECRET]", "auth: {client_secret: SECRET}", "auth: {client_secret:SECRET}", "auth: {SECRET}",
		"auth:\n  client_secret:SECRET", "auth: {method: SECRET}", "auth: {client_secret: *SECRET}", "auth: {client_id: !SECRET }",
		"auth: {client_secret: \"SECRET}", "password: SECRET", "SECRET", "endpoints: {graph: 'https://me:SECRET@graph.example'}",
	} {
		refused(text, "hunter2x")
	}
	// An Entra client secret under any key, also where any text would be valid.
	for _, text := range []string{
		"auth: {client_secret_file: SECRET}", "auth: {client_id: SECRET}", "budget: {requests: SECRET}", "SECRET: 1",
		"  - {name: SECRET, groups: [a]}", "    groups: [SECRET]", "    files: [SECRET]", "    types: [SECRET]",
	} {
		refused(minimal+text, "abc8Q~SampleSampleSampleSampleSample_0.-")
	}
}

func TestAliasesCannotMultiplyTheWork(t *testing.T) {
	root, err := parseYAML("watch: [&a {users: [a@x.example, b@x.example]}, *a, *a, *a]", "c.yml")
	if err != nil {
		t.Fatal(err)
	}
	c, d := defaults(), &decoder{lines: map[string]int{}, values: maxValues - 8}
	if d.config(c)("", root); d.Err() == nil || !strings.Contains(d.Err().Error(), "more than a million values") || len(c.Watch) != 2 {
		t.Errorf("read %d lists, with %v", len(c.Watch), d.Err())
	}
}

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"budget: {requests: 200}": "",
		"budget: {requests: 3, window: 1m}\nactivity_log: {requests: 1}": "",
		"budget: {requests: 100, window: 30m}":                           "",
		"budget: {requests: 201}":                                        "line 3: budget.requests: 201 requests in 1h can exceed the 200 an hour",
		"budget: {window: 30m}":                                          "line 3: budget.requests: 190 requests in 30m can exceed",
		"budget: {requests: 400, window: 2h}":                            "line 3: budget.requests: 400 requests in 2h can exceed",
		"inventory: {requests: 500}":                                     "",
		"inventory: {requests: 501}":                                     "line 3: inventory.requests: 501 requests in 1h can exceed the 500 an hour",
		"activity_log: {requests: 300}":                                  "line 3: activity_log.requests: 300 requests",
		"activity_log: {requests: 300, enabled: false}":                  "",
		"    types:\n    - Report\n    - Reports":                        `line 5: watch.types: "Reports" is not a known item type`,
		"changes: {privileged: [Write, Owner]}":                          `line 3: changes.privileged: "Owner" is not a known permission`,
		"    groups: [Caf\xe9, Th\xe9]":                                  `line 3: the file is not in UTF-8, so "Café" was read as Windows-1252`,
		"# caf\xe9":                                                      "",
		"changes: {privileged: []}":                                      "line 3: changes.privileged: the list is empty",

		"    types: [App, Map, Report, Notebook, Dataflow, Datamart, Reflex, Warehouse]": "line 3: watch.types: 8 types cost at least 8 requests",
	} {
		got := parse(t, minimal+text).Warnings()
		if want == "" && got != nil || want != "" && (len(got) != 1 || !strings.Contains(got[0], "config.yml: "+want)) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestRestartKeys(t *testing.T) {
	for text, want := range map[string][]string{
		"budget: {requests: 1}\ndirectory: {enabled: true}\nscan: {min_interval: 1s}": nil,
		"endpoints: {graph: 'https://graph.microsoft.com/'}":                          nil,
		"cloud: us_government_high\nscan: {timeout: 1s}":                              {"cloud", "scan.timeout"},

		"auth: {method: azure_cli, tenant_id: a, client_id: b}": {"auth.method", "auth.tenant_id", "auth.client_id"},
		"auth: {client_secret_file: a}":                         {"auth.client_secret_file"},
		"auth: {client_certificate_file: a}":                    {"auth.client_certificate_file"},

		"endpoints: {fabric: 'https://a', power_bi: 'https://a', graph: 'https://a'}": {"endpoints.fabric", "endpoints.power_bi", "endpoints.graph"},
	} {
		if got := parse(t, minimal).RestartKeys(parse(t, minimal+text)); !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestMistakeWithoutAFile(t *testing.T) {
	if got := new(Config).Mistake("watch[0].files[0]", errors.New("gone")).Error(); got != "watch.files: gone" {
		t.Errorf("got %q", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(read(f, example))
	f.Add("a: &a {<<: *a}\nwatch: [*a, {users: [a@b.example]}]")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Parse([]byte(text), "c.yml")
		switch {
		case err != nil && !strings.HasPrefix(err.Error(), "c.yml: "):
			t.Fatalf("the error does not name the file: %v", err)
		case err == nil && (len(c.Watch) == 0 || c.Budget.Requests < 1 || c.Budget.Window <= 0):
			t.Fatalf("accepted %+v", c)
		}
	})
}

func TestNewerItemTypesGetNoWarning(t *testing.T) {
	c := parse(t, minimal+"    types: [OrgApp, OrgAppAudience, AppBackend, MirroredCatalog, DataBuildToolJob, AzureDatabricksStorage, Plan]\n")
	if c.Warnings() != nil {
		t.Errorf("got %q", c.Warnings())
	}
}
