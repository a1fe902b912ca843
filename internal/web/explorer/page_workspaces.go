package explorer

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// grantsShown is the most roles, or shares, on the page of a workspace or an item.
const grantsShown = 25

// grantTable is a table of grants, without the columns that its page makes plain.
type grantTable struct {
	table[grantRecord]
	ShowItem bool
}

// inventoried is an item with what its workspace's page says of its shares.
type inventoried struct {
	item
	Shares *int // nil where they are unknown
	OpenTo []string
}

func (r *request) workspacesPage() error {
	workspaces, err := newTable(r, r.workspaces(), "workspaces")
	if err != nil {
		return err
	}
	inventory := r.Inventory()
	watched := map[string]bool{}
	for _, w := range inventory.Watched {
		watched[w.ID] = true
	}
	return r.render(http.StatusOK, "workspaces", struct {
		frame
		Enabled    bool
		Unswept    int
		Watched    map[string]bool
		Workspaces table[workspace]
	}{r.frame("workspaces", "Workspaces"), inventory.Enabled, inventory.Unswept, watched, workspaces})
}

// historicWorkspace is findWorkspace, but takes one that only the history has for gone.
func (r *request) historicWorkspace(id string) (*store.WholeWorkspace, error) {
	w, missing := r.findWorkspace(id)
	if w != nil {
		return w, missing
	}
	id = strings.ToLower(id)
	findings, err := r.findings(store.FindingFilter{Workspace: id})(store.Paging{Limit: 1})
	changes, otherErr := r.history(store.ChangeFilter{Place: store.PlaceFilter{Workspaces: []string{id}}})(store.Paging{Limit: 1})
	places := append(each(findings.Rows, func(f findingRecord) place { return f.place }), each(changes.Rows, func(c change) place { return c.place })...)
	if len(places) == 0 || string(places[0].WorkspaceID) != id {
		return nil, cmp.Or(err, otherErr, missing)
	}
	w = &store.WholeWorkspace{Gone: true}
	w.ID, w.Name = id, string(places[0].Workspace)
	return w, nil
}

func (r *request) workspacePage() error {
	w, err := r.historicWorkspace(r.in.PathValue("id"))
	if err != nil {
		return err
	}
	where, path := placeOf(grant.Place{Workspace: w.Workspace}), workspacePath(w.ID)
	page := struct {
		frame
		Place                         place
		Workspace                     workspace
		Gone, Directory               bool
		Guest, Organization, Internet int
		SharesUnknown                 int
		Roles, Shares                 grantTable
		Items                         table[inventoried]
		Findings                      table[findingRecord]
		Changes                       changeTable
	}{frame: r.frame("workspaces", where.WorkspaceTitle()), Place: where, Workspace: newWorkspace(w.WorkspaceHead), Gone: w.Gone, Directory: r.Groups() != nil}
	page.SharesUnknown = len(withUnknownShares(w.Contents))
	audiences, only := r.Groups().Audiences(), url.Values{"workspace": {w.ID}}
	var errs [6]error
	page.Items, errs[0] = newTable(r, r.inventoriedItems(w, audiences), path+"/grants")
	page.Roles, errs[1] = r.firstGrants(path+"/grants?kind=role", w.Workspace)
	w.Roles = nil
	page.Shares, errs[2] = r.firstGrants(path+"/grants", w.Workspace, w.Contents...)
	page.Findings, errs[3] = firstRows(r, r.findings(store.FindingFilter{Workspace: w.ID}), latestRows, withQuery("findings", only))
	page.Changes, errs[4] = r.latest(store.ChangeFilter{Place: store.PlaceFilter{Workspaces: []string{w.ID}}}, only)
	var open map[grant.PrincipalType]int
	open, errs[5] = ask(r, func(ctx context.Context) (map[grant.PrincipalType]int, error) {
		return r.Store.Exposure(ctx, w.ID, audiences)
	})
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	markTwins(page.Items.Rows)
	page.Shares.ShowItem, page.Guest, page.Organization, page.Internet = true, open[grant.Guest], open[grant.Organization], open[grant.Internet]
	return r.render(http.StatusOK, "workspace", page)
}

// firstGrants returns the first grants of a workspace or an item. The page's
// filters are for another of its lists, and do not apply.
func (r *request) firstGrants(path string, w grant.Workspace, items ...grant.Item) (grantTable, error) {
	unfiltered := *r
	unfiltered.params = params{}
	grants, _ := unfiltered.grants(w, items...) // fails only on a filter
	t, err := firstRows(r, grants, grantsShown, path)
	markTwins(t.Rows)
	return grantTable{table: t}, err
}

// inventoriedItems lists the items of a workspace that the search finds.
func (r *request) inventoriedItems(w *store.WholeWorkspace, audiences grant.Audiences) list[inventoried] {
	return inMemory(r, func(context.Context) ([]inventoried, error) {
		var items []inventoried
		for _, i := range w.Contents {
			if i.App != "" || !r.searchMatches(i.Name+" "+i.Type+" "+i.Sensitivity+" "+i.ID) {
				continue
			}
			p := grant.Place{Workspace: w.Workspace, Item: i}
			row := inventoried{item: inventoryItem(p)}
			if i.SharesKnown {
				row.Shares = new(len(shares(p)))
			}
			for _, s := range i.Shares {
				if audience := audiences.Of(s.Principal); audience != "" && !slices.Contains(row.OpenTo, typeWords(audience)) {
					row.OpenTo = append(row.OpenTo, typeWords(audience))
				}
			}
			items = append(items, row)
		}
		return items, nil
	}, func(i inventoried) string { return strings.ToLower(string(i.Name)) + "\x00" + i.key() })
}

func (r *request) workspaceGrantsPage() error {
	grants, w, err := r.workspaceGrants(r.in.PathValue("id"))
	if err != nil {
		return err
	}
	return r.grantsPage("workspaces", cmp.Or(w.Name, w.ID), workspacePath(w.ID), grants, w.Contents...)
}

// grantsPage shows all grants on some items. owner is the path of their workspace, or of the one item.
func (r *request) grantsPage(section, name, owner string, grants list[grantRecord], items ...grant.Item) error {
	t, err := newTable(r, grants, owner+"/grants")
	if err != nil {
		return err
	}
	markTwins(t.Rows)
	return r.render(http.StatusOK, "grants", struct {
		frame
		Name, Owner   string
		SharesUnknown int
		Grants        grantTable
	}{
		r.frame(section, "Grants of "+name), name, owner,
		len(withUnknownShares(items)),
		grantTable{t, section == "workspaces"},
	})
}
