package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
)

func overview() *board {
	const privilegedGuests = `fabric_user_privileged_items{} > 0 and on (job, instance, user) fabric_user_info{guest="true"}`
	return newBoard("fabric-access-overview", "Overview", "Who can reach what in Microsoft Fabric, and what changed.", "now-24h").
		WithPanel(figure("Privileged gains", "Findings of a privileged gain within the last changes.recent_window.", unitCount,
			instant(orZero(recentFindings(`direction="gained", privileged="true"`)))).Thresholds(alarming("red"))).
		WithPanel(figure("Other gains", "Findings of any other gain within the last changes.recent_window.", unitCount,
			instant(orZero(recentFindings(`direction="gained", privileged="false"`))))).
		WithPanel(figure("Losses", "Findings of a loss within the last changes.recent_window.", unitCount,
			instant(orZero(recentFindings(`direction="lost"`))))).
		WithPanel(exposed("Open to guests", "a guest", "guest", "orange")).
		WithPanel(exposed("Open to the organization", "everyone in the organization", "organization", "orange")).
		WithPanel(exposed("On the internet", "anyone on the internet", "internet", "red")).
		WithPanel(findingsTable("")).
		WithPanel(findingsGraph().Span(16)).
		WithPanel(list("Exposed workspaces", "Up to 100 watched workspaces, by the items that an audience can reach.",
			`topk(100, max by (workspace, audience) (fabric_workspace_exposed_items{} > 0))`,
			linked("workspace", "Workspace", workspaceUID), col("audience", "Audience"), bars("Items", unitCount)).Height(8).NoValue("None found")).
		WithRow(dashboard.NewRowBuilder("Users")).
		WithPanel(figure("Watched users", "Users on any watch list, scanned or not.", unitCount,
			instant(orZero(`count(fabric_user_info{})`)))).
		WithPanel(figure("Scanned users", "Watched users with at least one whole scan. The other panels know nothing about the rest.", unitCount,
			instant(orZero(`count(fabric_user_last_success_timestamp_seconds{})`)))).
		WithPanel(figure("Privileged users", "Users who hold a permission from changes.privileged on any item.", unitCount,
			instant(`sum(fabric_user_privileged_items{} > bool 0)`))).
		WithPanel(figure("Guests", "Watched users from outside the tenant.", unitCount,
			instant(orZero(`count(fabric_user_info{guest="true"})`)))).
		WithPanel(figure("Privileged guests", "Guests who hold a privileged permission on any item.", unitCount,
			instant(orZero(`count(`+privilegedGuests+`)`))).Thresholds(alarming("orange"))).
		WithPanel(figure("Recent escalations", "Privileged permissions gained on items already held, within the last changes.recent_window.", unitCount,
			instant(orZero(`sum(fabric_user_recent_permission_changes{change="escalated", privileged="true"})`))).Thresholds(alarming("red"))).
		WithPanel(changesGraph("").Span(24)).
		WithPanel(changesTable("")).
		WithPanel(list("Most privileged users", "The 25 users who hold a privileged permission on the most items.",
			`topk(25, max by (user) (fabric_user_privileged_items{} > 0))`,
			userColumn(), bars("Privileged items", unitCount)).NoValue("None found")).
		WithPanel(list("Guests by privilege", "Up to 100 scanned guests, by the items on which they hold a privileged permission.",
			`topk(100, max by (user) (fabric_user_privileged_items{} and on (job, instance, user) fabric_user_info{guest="true"}))`,
			userColumn(), bars("Privileged items", unitCount)).NoValue("No scanned guests")).
		WithPanel(list("Items by type", "Items that watched users can reach. An item counts once for each user who can reach it.",
			`sum by (type) (fabric_user_items{})`,
			col("type", "Type"), bars("Items, summed over users", unitCount)))
}

func exposed(title, who, audience, color string) *stat.PanelBuilder {
	return figure(title, "Items in watched workspaces that "+who+" can reach.", unitCount,
		instant(`sum(fabric_workspace_exposed_items{audience="`+audience+`"}) or 0 * group(fabric_workspace_principals{})`),
	).Thresholds(alarming(color)).NoValue("No workspace watched")
}
