package main

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
)

const (
	tag          = "fabric-access-exporter"
	userUID      = "fabric-access-user"
	workspaceUID = "fabric-access-workspace"
)

// board builds the classic JSON model, which every Grafana can import and provision.
type board = dashboard.DashboardBuilder //nolint:staticcheck // Its successor needs a very recent Grafana.

// newBoard returns a dashboard with the variables and links that all share.
func newBoard(uid, title, description, from string) *board {
	b := dashboard.NewDashboardBuilder("Fabric access / " + title) //nolint:staticcheck // See board.
	return b.Uid(uid).Description(description).Tags([]string{tag}).
		Time(from, "now").Refresh("5m").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(siblings()).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Data source").Type("prometheus")).
		WithVariable(multiple(variable("job", "Job", `fabric_access_exporter_build_info`))).
		WithVariable(multiple(variable("instance", "Instance", `fabric_access_exporter_build_info{job=~"$job"}`)))
}

func siblings() *dashboard.DashboardLinkBuilder {
	return dashboard.NewDashboardLinkBuilder("Fabric access").
		Type(dashboard.DashboardLinkTypeDashboards).Tags([]string{tag}).IncludeVars(true).KeepTime(true)
}

func datasource() common.DataSourceRef {
	return common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}
}

// variable offers the values that the label of its name has in a selector.
func variable(name, label, selector string) *dashboard.QueryVariableBuilder {
	query := fmt.Sprintf("label_values(%s, %s)", selector, name)
	return dashboard.NewQueryVariableBuilder(name).Label(label).Datasource(datasource()).
		Query(dashboard.StringOrMap{String: &query}).Definition(query).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc)
}

func multiple(v *dashboard.QueryVariableBuilder) *dashboard.QueryVariableBuilder {
	return v.Multi(true).IncludeAll(true).AllValue(".+").Current(dashboard.VariableOption{
		Text:  dashboard.StringOrArrayOfString{ArrayOfString: []string{"All"}},
		Value: dashboard.StringOrArrayOfString{ArrayOfString: []string{"$__all"}},
	})
}

// scoped adds the job and instance variables to each selector of a query. A
// selector is therefore written with its braces, even when they are empty.
func scoped(query string) string {
	query = regexp.MustCompile(`(\w)\{`).ReplaceAllString(query, `$1{job=~"$$job", instance=~"$$instance", `)
	return strings.ReplaceAll(query, ", }", "}")
}

// instant is a query for the end of the time range.
func instant(query string) *prometheus.DataqueryBuilder {
	return prometheus.NewDataqueryBuilder().Datasource(datasource()).RefId("A").Expr(scoped(query)).Instant()
}

// overTime is a query for the whole time range. Grafana takes the least step
// for the scrape interval, so $__rate_interval holds four scrapes of a minute.
func overTime(query, legend string) *prometheus.DataqueryBuilder {
	return prometheus.NewDataqueryBuilder().Datasource(datasource()).RefId("A").Expr(scoped(query)).Range().
		Interval("1m").LegendFormat(legend)
}

// orZero makes an empty sum or count 0, but only while an exporter is scraped.
func orZero(query string) string {
	return query + ` or 0 * group(fabric_access_exporter_build_info{})`
}
