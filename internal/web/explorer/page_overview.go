package explorer

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	recentFindings = 8
	openCounted    = 1000 // items, for each audience
	openListed     = 4    // workspaces
)

// exposure is the items that are open to one audience.
type exposure struct {
	Title, Scope string
	Audience     grant.PrincipalType
	Items        int
	AtLeast      bool
	Workspaces   []store.OpenWorkspace
	Others       int // workspaces that are not listed
}

func (r *request) overviewPage() error {
	page := struct {
		frame
		Overview  overview
		Inventory snapshot.Inventory
		Oldest    timestamp
		Groups    *grant.Groups
		Scanned   int
		Spans     []span
		Chart     chart
		Findings  table[findingRecord]
		Exposure  []exposure
	}{
		frame: r.frame("overview", "Overview"), Overview: newOverview(r.view, r.Status(), r.Clock.Now()),
		Inventory: r.Inventory(), Groups: r.Groups(), Spans: spans(),
	}
	page.Oldest, page.Scanned = timestamp{page.Inventory.OldestSweep}, page.Overview.ByStatus[statusOK]+page.Overview.ByStatus[statusNoAccess]
	var errs [3]error
	page.Findings, errs[0] = firstRows(r, r.findings(store.FindingFilter{}), recentFindings, "findings")
	page.Chart, errs[1] = r.chart()
	page.Exposure, errs[2] = r.exposure(page.Inventory)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	return r.render(http.StatusOK, "overview", page)
}

// chart covers the span that was asked for, or else the shortest that has every finding.
func (r *request) chart() (chart, error) {
	now := r.Clock.Now()
	var s span
	for _, s = range spans() {
		older, err := r.findings(store.FindingFilter{To: s.start(now)})(store.Paging{Limit: 1})
		if err != nil {
			return chart{}, err
		}
		if s.Name == r.span || r.span == "" && len(older.Rows) == 0 {
			break
		}
	}
	tallies, err := ask(r, func(ctx context.Context) ([]store.Tally, error) {
		return r.Store.CountFindings(ctx, store.FindingFilter{From: s.start(now), To: now}, s.step)
	})
	return newChart(s, tallies, r.root()), err
}

// exposure returns nothing before the first sweep, when it is unknown.
func (r *request) exposure(inventory snapshot.Inventory) ([]exposure, error) {
	if inventory.Workspaces == 0 {
		return nil, nil
	}
	all := []exposure{
		{Title: "Published to the web", Scope: "in the tenant", Audience: grant.Internet},
		{Title: "Open to the organization", Scope: "in the tenant", Audience: grant.Organization},
		{Title: "Open to guests", Audience: grant.Guest},
	}
	for i := range all {
		e := &all[i]
		if e.Audience == grant.Guest {
			e.Workspaces = openToGuests(inventory.Watched)
			if len(inventory.Watched) > 0 {
				e.Scope = "in " + plural(len(inventory.Watched), "watched workspace")
			}
		} else {
			var err error
			e.Workspaces, err = ask(r, func(ctx context.Context) ([]store.OpenWorkspace, error) {
				return r.Store.OpenTo(ctx, e.Audience, openCounted)
			})
			if err != nil {
				return nil, err
			}
		}
		for _, w := range e.Workspaces {
			e.Items += w.Items
		}
		listed := min(len(e.Workspaces), openListed)
		e.AtLeast, e.Others, e.Workspaces = e.Audience != grant.Guest && e.Items == openCounted, len(e.Workspaces)-listed, e.Workspaces[:listed]
	}
	return all, nil
}

func openToGuests(watched []snapshot.WatchedWorkspace) []store.OpenWorkspace {
	var open []store.OpenWorkspace
	for _, w := range watched {
		if w.GuestItems > 0 {
			open = append(open, store.OpenWorkspace{ID: w.ID, Name: w.Name, Items: w.GuestItems})
		}
	}
	slices.SortFunc(open, func(a, b store.OpenWorkspace) int { return cmp.Or(b.Items-a.Items, strings.Compare(a.Name, b.Name)) })
	return open
}
