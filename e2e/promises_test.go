package e2e

import (
	"flag"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

var retake = flag.String("retake", "", "a checkout of a release, from which to rewrite testdata/release")

// source returns the checkout that is built and tested.
func source() string {
	if *retake != "" {
		return *retake
	}
	return ".."
}

// TestWhatIsReleasedKeepsWorking describes each part of the interface as facts,
// one a line, and requires every fact of the last release. What may be added
// freely is a fact of its own; what must stay whole, such as the labels of a
// metric, is one line.
func TestWhatIsReleasedKeepsWorking(t *testing.T) {
	t.Parallel()
	changed := factsIn(t, "testdata/release/changed.txt")
	for part, describe := range map[string]func(*testing.T) []string{
		"go": goFacts, "flags": flagFacts, "config": configFacts,
		"metrics": metricFacts, "alerts": alertFacts, "http": httpFacts,
	} {
		t.Run(part, func(t *testing.T) {
			t.Parallel()
			path, facts := "testdata/release/"+part+".txt", describe(t)
			if *retake != "" {
				writeFile(t, path, strings.Join(slices.Compact(slices.Sorted(slices.Values(facts))), "\n")+"\n")
			}
			released := factsIn(t, path)
			if len(released) == 0 {
				t.Fatalf("%s is empty", path)
			}
			for _, fact := range released {
				if !slices.Contains(facts, fact) && !slices.Contains(changed, fact) {
					t.Errorf("true of the release, but no longer: %s", fact)
				}
			}
		})
	}
}

func factsIn(t *testing.T, path string) []string {
	t.Helper()
	return regexp.MustCompile(`(?m)^[^#\r\n][^\r\n]*`).FindAllString(readFile(t, path), -1)
}

// flagFacts are the commands, and the flags with their defaults.
func flagFacts(t *testing.T) (facts []string) {
	_, help := newSite(t, simulator.Options{}).run("--help")
	flags, commands, _ := strings.Cut(help, "\nCommands:")
	for _, m := range regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?(--\S+)`).FindAllStringSubmatch(flags, -1) {
		facts = append(facts, m[2], strings.TrimSpace(m[2]+" "+m[1]))
	}
	for _, command := range regexp.MustCompile(`(?m)^\w+\*?`).FindAllString(commands, -1) {
		facts = append(facts, "command "+command)
	}
	return facts
}

// configFacts are the documented keys that the binary accepts.
func configFacts(t *testing.T) (facts []string) {
	s := newSite(t, simulator.Options{})
	accepts := func(key string) bool {
		// A key with no value keeps its default.
		config := watch("ada@example.com") + key + ":"
		switch section, name, nested := strings.Cut(key, "."); {
		case key == "watch.users":
			config = watch("ada@example.com")
		case section == "watch":
			config = "watch:\n- users: [ada@example.com]\n  " + name + ":"
		case nested:
			config = watch("ada@example.com") + section + ":\n  " + name + ":"
		}
		writeFile(t, s.path("config.yml"), config)
		status, _ := s.run("--config.check")
		return status == 0
	}
	if accepts("budget.unheard_of") {
		t.Fatal("an unknown key is accepted, so this check cannot fail")
	}
	keys := factsIn(t, "testdata/release/config.txt")
	if *retake != "" {
		_, page, _ := strings.Cut(readFile(t, filepath.Join(source(), "docs/configuration.md")), "\n## Keys")
		keys = nil
		for _, m := range regexp.MustCompile("(?m)^\\| `([a-z_.]+)` \\|").FindAllStringSubmatch(page, -1) {
			keys = append(keys, m[1])
		}
	}
	return slices.DeleteFunc(keys, func(key string) bool { return !accepts(key) })
}

// metricFacts are the exporter's own metrics, each with its type and labels.
func metricFacts(t *testing.T) (facts []string) {
	for name, family := range startEventful(t).families() {
		if !strings.HasPrefix(name, "fabric_") {
			continue
		}
		labels := map[string]bool{}
		for _, series := range family.GetMetric() {
			for _, label := range series.GetLabel() {
				labels[label.GetName()] = true
			}
		}
		facts = append(facts, name+"{"+strings.Join(slices.Sorted(maps.Keys(labels)), ",")+"} "+strings.ToLower(family.GetType().String()))
	}
	return facts
}

// alertFacts are the alerts, and the labels that their rules set.
func alertFacts(t *testing.T) (facts []string) {
	var file struct {
		Groups []struct {
			Rules []struct {
				Alert  string
				Labels map[string]string
			}
		}
	}
	if err := yaml.Unmarshal([]byte(readFile(t, filepath.Join(source(), "alerts/rules.yml"))), &file); err != nil {
		t.Fatal(err)
	}
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			if rule.Alert == "" {
				continue
			}
			facts = append(facts, rule.Alert+"{"+strings.Join(slices.Sorted(maps.Keys(rule.Labels)), ",")+"}")
			for name, value := range rule.Labels {
				facts = append(facts, rule.Alert+" "+name+"="+value)
			}
		}
	}
	return facts
}
