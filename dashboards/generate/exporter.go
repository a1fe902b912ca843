package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

func exporter() *board {
	// With All selected, the variables match every target of Prometheus.
	const ours = ` and on (job, instance) fabric_access_exporter_build_info{}`
	return newBoard("fabric-access-exporter", "Exporter", "How the exporter spends its budget, and what keeps it from scanning.", "now-6h").
		WithPanel(status("Exporter", "Whether Prometheus can scrape every selected exporter that it has seen within a day.", "Up", "Down",
			instant(`min(up{} and on (job, instance) last_over_time(fabric_access_exporter_build_info{}[1d]))`))).
		WithPanel(status("Store", "While the store cannot be written, no scan is made.", "Writable", "Failing",
			instant(`min(fabric_access_exporter_storage_writable{})`))).
		WithPanel(status("Configuration", "After a refused reload, the old configuration still runs.", "Loaded", "Refused",
			instant(`min(fabric_access_exporter_config_last_reload_successful{})`))).
		WithPanel(figure("Unresolved groups", "Groups on watch lists that are unknown, ambiguous or unreadable.", unitCount,
			instant(orZero(`sum(fabric_watchlist_unresolved_groups{})`))).Thresholds(alarming("orange"))).
		WithPanel(figure("Unresolved workspaces", "Workspaces on watch lists that are unknown or ambiguous.", unitCount,
			instant(orZero(`sum(fabric_watchlist_unresolved_workspaces{})`))).Thresholds(alarming("orange"))).
		WithPanel(figure("Not tried yet", "Watched users who wait for their first scan.", unitCount,
			instant(orZero(`count(fabric_user_info{} unless on (job, instance, user) fabric_user_scan_success{})`)))).
		WithPanel(status("APIs", "An API fails when sign-in or all of its requests do. One unknown user does not count.", "Up", "Failing",
			instant(`min by (api) (fabric_api_up{})`).LegendFormat("{{api}}")).TextMode(common.BigValueTextModeValueAndName).Span(24)).
		WithRow(dashboard.NewRowBuilder("Budget")).
		WithPanel(graph("Budget used", "The share of each API's budget spent within the last budget.window. Near 100% is normal while users are due.", unitRatio,
			overTime(`1 - fabric_api_budget_remaining_requests{} / fabric_api_budget_requests{}`, "{{api}} {{instance}}")).Max(1)).
		WithPanel(graph("Scan interval", "The time between two scans of a user that the budget allows, for each watch list.", unitSeconds,
			overTime(`fabric_watchlist_scan_interval_seconds{}`, "{{watchlist}} {{instance}}"))).
		WithPanel(graph("Scans", "Successful scans an hour, by what prompted them.", unitPerHour,
			overTime(perHour(`trigger`, `fabric_scans_total{result="success"}`), "{{trigger}}")).Stacking(stacked())).
		WithRow(dashboard.NewRowBuilder("Throttling and errors")).
		WithPanel(graph("Throttling", "The time left of a pause that Microsoft asked for with a 429.", unitSeconds,
			overTime(`clamp_min(fabric_api_throttled_until_timestamp_seconds{} - time(), 0)`, "{{api}} {{instance}}")).Span(6)).
		WithPanel(graph("Responses", `Requests an hour, by API and HTTP status. The code "error" means that no response came.`, unitPerHour,
			overTime(perHour(`api, code`, `fabric_api_requests_total{}`), "{{api}} {{code}}")).Span(6)).
		WithPanel(graph("Failed scans", "Scans an hour that failed. A failed scan changes no stored data.", unitPerHour,
			overTime(orZero(`3600 * sum(rate(fabric_scans_total{result="failure"}[$__rate_interval]))`), "failed")).Span(6)).
		WithPanel(graph("Request duration", "The 95th percentile of the time that an API takes to answer.", unitSeconds,
			overTime(`histogram_quantile(0.95, sum by (api, le) (rate(fabric_api_request_duration_seconds_bucket{}[$__rate_interval])))`, "{{api}}")).Span(6)).
		WithRow(dashboard.NewRowBuilder("Users")).
		WithPanel(list("Failing users", "Up to 100 users whose last scan failed. The explorer and the log give the error.",
			`topk(100, group by (user, watchlist) (fabric_user_info{} and on (job, instance, user) fabric_user_scan_success{} == 0))`,
			userColumn(), col("watchlist", "Watch list")).NoValue("None found").Span(12)).
		WithPanel(list("Stalest users", "The 25 users whose last whole scan is the oldest.",
			`topk(25, time() - max by (user) (fabric_user_last_success_timestamp_seconds{}))`,
			userColumn(), bars("Age of data", unitSeconds)).Span(12)).
		WithRow(dashboard.NewRowBuilder("Inventory")).
		WithPanel(graph("Oldest sweep", "Time since the stalest workspace was swept, beside the interval that settings and budget allow.", unitSeconds,
			overTime(`time() - fabric_inventory_oldest_sweep_timestamp_seconds{}`, "age {{instance}}"),
			overTime(`fabric_inventory_sweep_interval_seconds{}`, "interval {{instance}}"))).
		WithPanel(steps("Size", "The workspaces and items that sweeps have found.",
			overTime(`sum(fabric_inventory_workspaces{})`, "workspaces"), overTime(`sum(fabric_inventory_items{})`, "items"))).
		WithPanel(graph("Listed by scans", "Of the items that scanned users reach by one sort of path alone, the part that their scans list.", unitRatio,
			overTime(`fabric_inventory_listed_ratio{}`, "{{path}} {{instance}}")).Max(1)).
		WithRow(dashboard.NewRowBuilder("Hints")).
		WithPanel(graph("Hints received", "Hints an hour from the activity log.", unitPerHour,
			overTime(`3600 * sum(rate(fabric_hints_received_total{}[$__rate_interval]))`, "received"))).
		WithPanel(steps("Hints pending", "Users who wait for a scan because of a hint or a refresh.",
			overTime(`sum(fabric_hints_pending{})`, "pending"))).
		WithPanel(graph("Hinted scans", "Scans an hour that a hint prompted, and those of them that found a change.", unitPerHour,
			overTime(`3600 * sum(rate(fabric_scans_total{trigger="hint"}[$__rate_interval]))`, "all"),
			overTime(`3600 * sum(rate(fabric_hint_scans_with_changes_total{}[$__rate_interval]))`, "found a change"))).
		WithRow(dashboard.NewRowBuilder("Process")).
		WithPanel(graph("Memory", "Resident memory of the exporter.", unitBytes,
			overTime(`process_resident_memory_bytes{}`+ours, "{{instance}}"))).
		WithPanel(graph("Scrape duration", "The time that Prometheus takes to scrape the exporter.", unitSeconds,
			overTime(`scrape_duration_seconds{}`+ours, "{{instance}}"))).
		WithPanel(steps("Series", "The samples in one scrape of the exporter.",
			overTime(`scrape_samples_scraped{}`+ours, "{{instance}}")))
}

func perHour(by, counter string) string {
	return `3600 * sum by (` + by + `) (rate(` + counter + `[$__rate_interval]))`
}
