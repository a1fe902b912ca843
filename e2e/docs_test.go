package e2e

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestDocumentedAndServedMetricsAgree(t *testing.T) {
	t.Parallel()
	type metric struct {
		Type   string
		Labels []string
	}
	page := readFile(t, "../docs/metrics.md")
	documented := map[string]metric{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(fabric_\\w+)` \\| (\\w+) \\|([^|]*)\\|").FindAllStringSubmatch(page, -1) {
		labels := regexp.MustCompile(`\w+`).FindAllString(row[3], -1)
		documented[row[1]] = metric{row[2], slices.Sorted(slices.Values(labels))}
	}

	served := map[string]metric{}
	for name, family := range startEventful(t).families() {
		if library, _, _ := strings.Cut(name, "_"); library == "go" || library == "process" || library == "promhttp" {
			continue
		}
		labels := map[string]bool{}
		for _, series := range family.GetMetric() {
			for _, label := range series.GetLabel() {
				labels[label.GetName()] = true
			}
		}
		served[name] = metric{strings.ToLower(family.GetType().String()), slices.Sorted(maps.Keys(labels))}
	}
	if diff := cmp.Diff(documented, served); diff != "" || len(served) == 0 {
		t.Errorf("%d metrics are served, and docs/metrics.md differs (-documented +served):\n%s", len(served), diff)
	}
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	t.Parallel()
	pages, _ := filepath.Glob("../docs/*.md")
	if len(pages) == 0 {
		t.Fatal("docs/ has no pages")
	}
	link := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`) // a colon would make it a URL
	for _, page := range append(pages, "../README.md", "../CONTRIBUTING.md") {
		for _, m := range link.FindAllStringSubmatch(readFile(t, page), -1) {
			target, anchor := page, m[2]
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(page), m[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchorsIn(readFile(t, target)), anchor) {
				t.Errorf("%s: %s has no heading for #%s", page, target, anchor)
			}
		}
	}
}

// anchorsIn returns the names that GitHub gives to the headings of a page.
func anchorsIn(page string) (anchors []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, m := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		anchors = append(anchors, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return anchors
}
