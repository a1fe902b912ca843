package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// Grafana's ids of units.
const (
	unitCount   = "locale"
	unitText    = "string"
	unitSeconds = "s"
	unitTime    = "dateTimeAsIso" // of milliseconds
	unitPerHour = "suffix:/h"
	unitRatio   = "percentunit"
	unitBytes   = "bytes"
)

// figure is a panel with the current value of a query, a sixth of a row wide.
func figure(title, description, unit string, query *prometheus.DataqueryBuilder) *stat.PanelBuilder {
	return stat.NewPanelBuilder().Title(title).Description(description).Unit(unit).
		Datasource(datasource()).WithTarget(query).Span(4).Height(4).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"})).
		GraphMode(common.BigValueGraphModeNone).Orientation(common.VizOrientationAuto).
		Thresholds(colors())
}

// colors is neutral below the first step.
func colors(steps ...dashboard.Threshold) *dashboard.ThresholdsConfigBuilder {
	return dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).
		Steps(append([]dashboard.Threshold{{Color: "text"}}, steps...))
}

// alarming colours any count but 0.
func alarming(color string) *dashboard.ThresholdsConfigBuilder {
	return colors(dashboard.Threshold{Value: new(1.0), Color: color})
}

// words is what to show in place of each value.
type words map[string]dashboard.ValueMappingResult

func word(text, color string) dashboard.ValueMappingResult {
	return dashboard.ValueMappingResult{Text: &text, Color: &color}
}

func (w words) mappings() []dashboard.ValueMapping {
	return []dashboard.ValueMapping{{ValueMap: &dashboard.ValueMap{Type: dashboard.MappingTypeValueToText, Options: w}}}
}

// status is a figure that shows 1 as good and 0 as bad.
func status(title, description, good, bad string, query *prometheus.DataqueryBuilder) *stat.PanelBuilder {
	return figure(title, description, unitCount, query).
		Mappings(words{"1": word(good, "green"), "0": word(bad, "red")}.mappings())
}

// graph is a panel with queries over time, a third of a row wide.
func graph(title, description, unit string, queries ...*prometheus.DataqueryBuilder) *timeseries.PanelBuilder {
	panel := timeseries.NewPanelBuilder().Title(title).Description(description).Unit(unit).
		Datasource(datasource()).Span(8).Height(8).Min(0).FillOpacity(10).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
	for i, query := range queries {
		panel.WithTarget(query.RefId(string(rune('A' + i))))
	}
	return panel
}

// steps is a graph of whole numbers, which jump instead of sliding.
func steps(title, description string, queries ...*prometheus.DataqueryBuilder) *timeseries.PanelBuilder {
	return graph(title, description, unitCount, queries...).Decimals(0).LineInterpolation(common.LineInterpolationStepAfter)
}

func stacked() cog.Builder[common.StackingConfig] {
	return common.NewStackingConfigBuilder().Mode(common.StackingModeNormal).Group("A")
}

func fixed(color string) dashboard.DynamicConfigValue {
	return dashboard.DynamicConfigValue{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: &color}}
}
