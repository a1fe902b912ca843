package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// The queries here take the maximum over instances, so that a change is shown
// once although the exporter came back at another address.

func kinds() words {
	return words{
		"escalated": word("escalated", "red"),
		"granted":   word("granted", "orange"),
		"reduced":   word("reduced", "blue"),
		"revoked":   word("revoked", "purple"),
	}
}

// changesGraph reads the recent gauge, which only users with changes have. The
// counters would be four series for every user.
func changesGraph(matchers string) *timeseries.PanelBuilder {
	panel := steps("Changes over time",
		"At each moment, the changes found within the last changes.recent_window. A change is one user, item and permission.",
		overTime(`sum by (change) (max by (user, change, privileged) (max_over_time(fabric_user_recent_permission_changes{`+matchers+`}[$__rate_interval])))`, "{{change}}"),
	).Stacking(stacked()).FillOpacity(40).NoValue("None found")
	panel.MaxDataPoints(300) // each point costs a look at every user with a change
	for _, kind := range []string{"escalated", "granted", "reduced", "revoked"} {
		panel.OverrideByName(kind, []dashboard.DynamicConfigValue{fixed(*kinds()[kind].Color)})
	}
	return panel
}

// foundAt is a query for when each change within a window was found, in
// milliseconds.
func foundAt(matchers, window string) string {
	return `1000 * max by (user, type, item_id, item_name, permission, change, privileged) ` +
		`(max_over_time(fabric_user_permission_change_timestamp_seconds{` + matchers + `}[` + window + `]))`
}

func changesTable(matchers string) *table.PanelBuilder {
	return list("Recent changes",
		"The newest 500 changes in the time range. The metrics name at most 25 recent changes for a user, privileged gains first; the explorer has them all.",
		`topk(500, `+foundAt(matchers, "$__range")+`)`,
		col(value, "Found", unit(unitTime), width(180)),
		userColumn(),
		colored("change", "Change", kinds()),
		col("permission", "Permission", width(140)),
		privilegedColumn(),
		col("item_name", "Item", dashboard.DynamicConfigValue{Id: "noValue", Value: "(no name)"}),
		col("type", "Type", width(160)),
		col("item_id", "Item id"),
	).Span(24).Height(12).NoValue("None found")
}

// changeMarks marks changes on the graphs. The item's name is a tag, because
// Grafana renders an annotation's title and text as HTML.
func changeMarks(name, color, matchers string) *dashboard.AnnotationQueryBuilder {
	return dashboard.NewAnnotationQueryBuilder().Name(name).Datasource(datasource()).Enable(true).IconColor(color).
		Expr(scoped(foundAt(matchers, "$__rate_interval"))).Step("1m").UseValueForTime(true).
		TitleFormat("{{permission}} {{change}}").TextFormat("{{type}} {{item_id}}").TagKeys("item_name")
}
