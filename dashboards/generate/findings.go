package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// recentFindings counts each finding once, though two addresses may serve it.
func recentFindings(matchers string) string {
	return `sum(max without (instance, pod) (fabric_recent_findings{` + matchers + `}))`
}

func findingsGraph() *timeseries.PanelBuilder {
	panel := steps("Findings over time", "At each moment, the findings raised within the last changes.recent_window.",
		overTime(orZero(recentFindings(`direction="gained", privileged="true"`)), "privileged gains"),
		overTime(orZero(recentFindings(`direction="gained", privileged="false"`)), "other gains"),
		overTime(orZero(recentFindings(`direction="lost"`)), "losses"),
	).Stacking(stacked()).FillOpacity(40)
	for _, series := range [][2]string{{"privileged gains", "red"}, {"other gains", "orange"}, {"losses", "blue"}} {
		panel.OverrideByName(series[0], []dashboard.DynamicConfigValue{fixed(series[1])})
	}
	return panel
}

func findingsTable(matchers string) *table.PanelBuilder {
	const labels = "finding, direction, privileged, kind, principal, principal_type, access, target, workspace, actor, sensitivity"
	return list("Findings", "The newest 500 acts in the time range. An empty cell is unknown. The explorer has each at /findings/NUMBER.",
		`topk(500, 1000 * max by (`+labels+`) (max_over_time(fabric_finding_timestamp_seconds{`+matchers+`}[$__range])))`,
		col(value, "Raised", unit(unitTime), width(180)),
		col("finding", "Number", width(100)),
		colored("direction", "Direction", words{"gained": word("gained", "orange"), "lost": word("lost", "blue")}),
		privilegedColumn(),
		col("kind", "Kind", width(120)),
		col("principal", "Who"),
		col("principal_type", "Type", width(140)),
		col("access", "Access"),
		col("target", "On"),
		linked("workspace", "Workspace", workspaceUID),
		col("actor", "By"),
		col("sensitivity", "Label"),
	).Span(24).Height(10)
}
