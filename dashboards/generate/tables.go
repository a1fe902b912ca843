package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/table"
)

// value is Grafana's name for the field that holds a query's values.
const value = "Value"

// column shows a label of a query, or its value.
type column struct {
	field, title string
	options      []dashboard.DynamicConfigValue
}

func col(field, title string, options ...dashboard.DynamicConfigValue) column {
	return column{field, title, options}
}

// organize is the options of Grafana's transformation of that name.
type organize struct {
	Exclude map[string]bool   `json:"excludeByName"`
	Index   map[string]int    `json:"indexByName"`
	Rename  map[string]string `json:"renameByName"`
}

// groupingToMatrix is the options of Grafana's transformation of that name.
type groupingToMatrix struct {
	Row    string `json:"rowField"`
	Column string `json:"columnField"`
	Value  string `json:"valueField"`
}

func newTable(title, description, query string) *table.PanelBuilder {
	return table.NewPanelBuilder().Title(title).Description(description).Datasource(datasource()).
		WithTarget(instant(query).Format(prometheus.PromQueryFormatTable)).Span(8).Height(10).Thresholds(colors())
}

// list is a table with a row for each series of a query, the highest value
// first. Its unit is text, or Grafana would format an item named 2026 as a number.
func list(title, description, query string, columns ...column) *table.PanelBuilder {
	panel := newTable(title, description, query).Unit(unitText).Filterable(true)
	layout := organize{map[string]bool{"Time": true, value: true}, map[string]int{}, map[string]string{}}
	for i, c := range columns {
		layout.Index[c.field], layout.Rename[c.field] = i, c.title
		if len(c.options) > 0 {
			panel.OverrideByName(c.title, c.options)
		}
		if c.field == value {
			delete(layout.Exclude, value)
			panel.SortBy([]cog.Builder[common.TableSortByFieldState]{
				common.NewTableSortByFieldStateBuilder().DisplayName(c.title).Desc(true),
			})
		}
	}
	return panel.WithTransformation(dashboard.DataTransformerConfig{Id: "organize", Options: layout})
}

// matrix is a table of counts, with one label down its side and another across.
func matrix(title, description, query string, down column, across string) *table.PanelBuilder {
	return newTable(title, description, query).Unit(unitCount).MinWidth(90).
		WithTransformation(dashboard.DataTransformerConfig{Id: "groupingToMatrix", Options: groupingToMatrix{down.field, across, value}}).
		OverrideByName(down.field+`\`+across, append(down.options, dashboard.DynamicConfigValue{Id: "displayName", Value: down.title}))
}

func userColumn() column { return linked("user", "User", userUID) }

func privilegedColumn() column {
	return colored("privileged", "Privileged", words{"true": word("yes", "red"), "false": word("no", "text")})
}

// linked is a label that opens the dashboard with a variable of the same name.
// Grafana leaves the # in a guest's name as it is, unless told to encode it.
func linked(field, title, uid string) column {
	type link struct {
		Title string `json:"title"`
		URL   string `json:"url"`
	}
	return col(field, title, dashboard.DynamicConfigValue{Id: "links", Value: []link{{
		Title: "Open this " + field,
		URL:   "/d/" + uid + "?var-" + field + "=${__value.raw:percentencode}&${datasource:queryparam}&${__url_time_range}",
	}}})
}

// bars is the value of a query, drawn as a bar.
func bars(title, unitID string) column {
	return col(value, title, unit(unitID), fixed("blue"), dashboard.DynamicConfigValue{Id: "min", Value: 0},
		cells(common.TableBarGaugeCellOptions{Type: common.TableCellDisplayModeGauge, Mode: new(common.BarGaugeDisplayModeBasic)}))
}

// colored is a label whose values are shown as coloured words.
func colored(field, title string, w words) column {
	return col(field, title, width(120), dashboard.DynamicConfigValue{Id: "mappings", Value: w.mappings()},
		cells(common.TableColorTextCellOptions{Type: common.TableCellDisplayModeColorText}))
}

func cells[T common.TableBarGaugeCellOptions | common.TableColorTextCellOptions](options T) dashboard.DynamicConfigValue {
	return dashboard.DynamicConfigValue{Id: "custom.cellOptions", Value: options}
}

func unit(id string) dashboard.DynamicConfigValue {
	return dashboard.DynamicConfigValue{Id: "unit", Value: id}
}

func width(pixels int) dashboard.DynamicConfigValue {
	return dashboard.DynamicConfigValue{Id: "custom.width", Value: pixels}
}
