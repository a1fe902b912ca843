// Command generate writes the Grafana dashboards into the parent folder. It is
// a program of its own, so that the Grafana SDK stays out of the exporter.
//
// The dashboards have not been opened in Grafana. So they keep to the stat, table
// and time series panels and the organize and groupingToMatrix transformations,
// with options taken from Grafana's SDK, documentation and source. No graph may
// read a series for every user, since there may be thousands.
package main

//go:generate go run .

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

func main() {
	files, err := render()
	if err != nil {
		log.Fatal(err)
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join("..", name), data, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// render returns the JSON of each dashboard, by file name.
func render() (map[string][]byte, error) {
	files := map[string][]byte{}
	for name, builder := range map[string]*board{
		"overview.json":  overview(),
		"user.json":      user(),
		"workspace.json": workspace(),
		"exporter.json":  exporter(),
	} {
		built, err := builder.Build()
		if err != nil {
			return nil, fmt.Errorf("building %s: %w", name, err)
		}
		finish(built.Panels, built.Links, built.Annotations.List)
		var out bytes.Buffer
		encoder := json.NewEncoder(&out)
		encoder.SetIndent("", "  ")
		if err := encoder.Encode(built); err != nil {
			return nil, fmt.Errorf("encoding %s: %w", name, err)
		}
		files[name] = out.Bytes()
	}
	return files, nil
}

// finish sets what the SDK's builders cannot. Panels get the ids by which
// Grafana links to them, and links and annotation switches come out of the menu
// in which the SDK hides them.
func finish(panels []dashboard.PanelOrRowPanel, links []dashboard.DashboardLink, annotations []dashboard.AnnotationQuery) {
	for i, p := range panels {
		if id := uint32(i + 1); p.Panel != nil {
			p.Panel.Id = &id
		} else {
			p.RowPanel.Id = id
		}
	}
	for i := range links {
		links[i].Placement = nil
	}
	for i := range annotations {
		annotations[i].Placement = nil
	}
}
