package explorer

import (
	"fmt"
	"net/url"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// The measures of the chart, in pixels. Its width is that of the page, so what
// goes across is in percent, and its text keeps its size on any screen.
const (
	chartTop   = 20
	chartPlot  = 130
	chartBelow = 24 // under the lowest bar
	lowestBar  = 3
)

// span is a time that the chart can cover.
type span struct {
	Name, Words string
	step        time.Duration
	steps       int
	layout      string
}

func spans() []span {
	return []span{
		{"hour", "hour", 2 * time.Minute, 30, "15:04"},
		{"day", "24 hours", time.Hour, 24, "15:04"},
		{"month", "30 days", 24 * time.Hour, 30, "2 Jan"},
	}
}

// start returns the start of the first step, where the last one holds now.
func (s span) start(now time.Time) time.Time {
	return now.UTC().Truncate(s.step).Add(-time.Duration(s.steps-1) * s.step)
}

// chart is findings over time: gains above a line, and losses below it.
type chart struct {
	Span                   span
	Total                  store.Tally
	MostGained, MostLost   int
	Top, Zero, Bottom, End int
	Bars                   []bar
	Ticks                  []tick
}

type bar struct {
	X, Width    string
	Class       string
	Words, Href string
	Y, Height   int
	DarkY, Dark int // the privileged part
}

type tick struct{ X, Text string }

func newChart(s span, tallies []store.Tally, root string) chart {
	c := chart{Span: s, Top: chartTop, Bottom: chartTop + chartPlot, End: chartTop + chartPlot + chartBelow, MostGained: 1, MostLost: 1}
	for _, t := range tallies {
		c.MostGained, c.MostLost = max(c.MostGained, t.Gained), max(c.MostLost, t.Lost)
		c.Total.Gained, c.Total.PrivilegedGained = c.Total.Gained+t.Gained, c.Total.PrivilegedGained+t.PrivilegedGained
		c.Total.Lost, c.Total.PrivilegedLost = c.Total.Lost+t.Lost, c.Total.PrivilegedLost+t.PrivilegedLost
	}
	// Both sides have one scale, and neither is too low for its label.
	c.MostGained, c.MostLost = max(c.MostGained, (c.MostLost+3)/4), max(c.MostLost, (c.MostGained+3)/4)
	height := func(n int) int { return max(n*chartPlot/(c.MostGained+c.MostLost), min(n, 1)*lowestBar) }
	percent := func(steps float64) string { return fmt.Sprintf("%.2f%%", 100*steps/float64(len(tallies))) }
	c.Zero = chartTop + height(c.MostGained)

	for i, t := range tallies {
		add := func(direction string, all, privileged, y, darkY int) {
			if all == 0 {
				return
			}
			query := url.Values{"direction": {direction}, "from": {timestamp{t.Start}.RFC3339()}, "to": {timestamp{t.Start.Add(s.step - time.Millisecond)}.RFC3339()}}
			c.Bars = append(c.Bars, bar{
				X: percent(float64(i) + 0.15), Width: percent(0.7), Class: direction, Y: y, Height: height(all), DarkY: darkY, Dark: height(privileged),
				Words: fmt.Sprintf("%s: %s %s, %s privileged", t.Start.Format(s.layout), number(all), direction, number(privileged)),
				Href:  root + withQuery("findings", query),
			})
		}
		add("gained", t.Gained, t.PrivilegedGained, c.Zero-height(t.Gained), c.Zero-height(t.PrivilegedGained))
		add("lost", t.Lost, t.PrivilegedLost, c.Zero, c.Zero)
		if i%6 == 3 {
			c.Ticks = append(c.Ticks, tick{percent(float64(i) + 0.5), t.Start.Format(s.layout)})
		}
	}
	return c
}
