package main

import "github.com/grafana/grafana-foundation-sdk/go/stat"

func workspace() *board {
	// A workspace's name may have quotes in it, which this format escapes.
	const (
		where     = `workspace=${workspace:doublequote}`
		holders   = `max by (workspace_id, role, principal_type) (fabric_workspace_principals{` + where
		unwatched = "Not watched"
	)
	// A count is 0, and not absent, for a workspace that is watched.
	count := func(title, description, query string) *stat.PanelBuilder {
		return figure(title, description, unitCount, instant(`sum(`+query+`) or 0 * group(`+holders+`}))`)).NoValue(unwatched)
	}
	exposed := func(matchers string) string {
		return `max by (workspace_id, audience) (fabric_workspace_exposed_items{` + where + matchers + `})`
	}
	const named = `{job=~"$job", instance=~"$instance", __name__=~"fabric_workspace_principals|fabric_finding_timestamp_seconds", workspace!=""}`
	return newBoard(workspaceUID, "Workspace", "Who holds a role in one watched workspace, and how far its items are exposed.", "now-7d").
		WithVariable(variable("workspace", "Workspace", named)).
		WithPanel(count("Role holders", "Users, guests, groups and applications with a role. A group counts once.", holders+`})`)).
		WithPanel(count("Admins", "Holders of the role Admin.", holders+`, role="Admin"})`)).
		WithPanel(count("Guests with a role", "Guests who were given a role themselves, not through a group.", holders+`, principal_type="guest"})`).
			Thresholds(alarming("orange"))).
		WithPanel(count("Open to guests", "Items that a guest can reach.", exposed(`, audience="guest"`)).
			Thresholds(alarming("orange"))).
		WithPanel(count("Open to the organization", "Items that everyone in the organization can reach.", exposed(`, audience="organization"`)).
			Thresholds(alarming("orange"))).
		WithPanel(count("On the internet", "Items that are published to the web.", exposed(`, audience="internet"`)).
			Thresholds(alarming("red"))).
		WithPanel(findingsTable(where)).
		WithPanel(matrix("Roles", "The holders of each role, by their type. The explorer names them.",
			`sum by (role, principal_type) (`+holders+`}))`, col("role", "Role", width(140)), "principal_type").Height(8)).
		WithPanel(steps("Roles over time", "The holders of each role.",
			overTime(`sum by (role) (`+holders+`}))`, "{{role}}")).Stacking(stacked()).NoValue(unwatched)).
		WithPanel(steps("Exposure over time", "Items that a guest, the organization or the internet can reach.",
			overTime(`sum by (audience) (`+exposed("")+`)`, "{{audience}}")))
}
