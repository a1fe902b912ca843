package main

import "github.com/grafana/grafana-foundation-sdk/go/common"

func user() *board {
	// By default Grafana escapes an apostrophe as if for a regular expression.
	const (
		who         = `user="${user:raw}"`
		lastSuccess = `fabric_user_last_success_timestamp_seconds{` + who + `}`
		privileged  = `max(fabric_user_privileged_items{` + who + `})`
		itemsByType = `max by (type) (fabric_user_items{` + who + `})`
		// A scanned user without access has no series by type, but has this one.
		items     = `sum(` + itemsByType + `) or 0 * ` + privileged
		age       = `time() - max(` + lastSuccess + `)`
		unscanned = "Not scanned yet"
		// A panel that shows a series' name shows nothing in place of a missing series.
		watchList = `group by (watchlist) (fabric_user_info{` + who + `}) ` +
			`or on () label_replace(group(fabric_access_exporter_build_info{}), "watchlist", "Not watched", "", "")`
	)
	return newBoard(userUID, "User", "What one user can reach in Microsoft Fabric, and how that changed.", "now-7d").
		WithVariable(variable("user", "User", scoped(`fabric_user_info{}`))).
		Annotation(changeMarks("Gains", "red", who+`, change=~"granted|escalated"`)).
		Annotation(changeMarks("Losses", "blue", who+`, change=~"reduced|revoked"`)).
		WithPanel(figure("Watch list", "The first watch list that has this user.", unitText,
			instant(watchList).LegendFormat("{{watchlist}}")).TextMode(common.BigValueTextModeName)).
		WithPanel(status("Last scan", "The outcome of the last attempt. After a failure, the other panels show the last whole scan.", "Succeeded", "Failed",
			instant(`min(fabric_user_scan_success{`+who+`})`)).NoValue(unscanned)).
		WithPanel(figure("Age of data", "Time since the last whole scan. A later change is not shown yet.", unitSeconds,
			instant(age)).NoValue(unscanned)).
		WithPanel(figure("Items", "Distinct items that the user can reach.", unitCount,
			instant(items)).NoValue(unscanned)).
		WithPanel(figure("Privileged items", "Items on which the user holds a permission from changes.privileged.", unitCount,
			instant(privileged)).NoValue(unscanned)).
		WithPanel(figure("Changes since baseline", "All changes found since the user's first scan.", unitCount,
			instant(`sum(max by (change) (fabric_user_permission_changes_total{`+who+`}))`)).NoValue(unscanned)).
		WithPanel(matrix("Items by type and permission", "The items of each type on which the user holds each permission. An item counts under each of its permissions.",
			`max by (type, permission) (fabric_user_item_permission{`+who+`})`,
			col("type", "Type", width(200)), "permission").Span(24)).
		WithPanel(changesTable(who).Height(9)).
		WithPanel(steps("Items over time", "Items that the user can reach, and those with a privileged permission.",
			overTime(items, "all"), overTime(privileged, "privileged"))).
		WithPanel(steps("Items by type over time", "Distinct items of each type that the user can reach.",
			overTime(itemsByType, "{{type}}")).Stacking(stacked())).
		WithPanel(steps("Permissions over time", "Items on which the user holds each permission.",
			overTime(`sum by (permission) (max by (type, permission) (fabric_user_item_permission{`+who+`}))`, "{{permission}}"))).
		WithPanel(changesGraph(who).Span(12)).
		WithPanel(graph("Age of data over time", "Time since the last whole scan, beside the interval that the budget allows for the user's watch list.", unitSeconds,
			overTime(age, "age"),
			overTime(`max(fabric_watchlist_scan_interval_seconds{} and on (job, instance, watchlist) fabric_user_info{`+who+`})`, "scan interval")).Span(12))
}
