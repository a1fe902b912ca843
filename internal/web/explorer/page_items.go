package explorer

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// holdersShown is the most holders that the list of items counts for each.
const holdersShown = 999

func (r *request) itemsPage() error {
	err := r.checkType()
	if err != nil {
		return err
	}
	page := struct {
		frame
		Types        []string
		HoldersShown int
		Unknown      int
		Items        table[item]
	}{frame: r.frame("items", "Items"), Types: r.heldTypes(), HoldersShown: holdersShown}
	for _, u := range r.view.Users {
		if !known(u, r.itemType) || r.itemType == "" && len(u.Scope) > 0 {
			page.Unknown++
		}
	}
	if page.Items, err = newTable(r, r.items(holdersShown+1), "items"); err != nil {
		return err
	}
	return r.render(http.StatusOK, "items", page)
}

func (r *request) itemPage() error {
	id, items, err := r.pathItems()
	if err != nil {
		return err
	}
	page := struct {
		frame
		ID            string
		Items         []item
		Count         store.HolderCount
		Coverage      coverage
		Gaps          map[nullableString]int // the users whose access is unknown, by cause
		Holders       table[holding]
		Grants        grantTable
		NoGrants      string // why they are not shown
		SharesUnknown bool
		Changes       changeTable
	}{
		frame: r.frame("items", items[0].Title()), ID: id, Items: items,
	}
	unknown, covered, err := r.unknownHolders(items)
	if err != nil {
		return err
	}
	page.Coverage, page.Gaps = covered, map[nullableString]int{}
	for _, h := range unknown {
		page.Gaps[h.UnknownBecause]++
	}
	if len(items) > 1 {
		page.Title = strconv.Itoa(len(items)) + " items with one id"
	}
	subject := access.Item{ID: id, Type: r.itemType}
	page.Count, err = ask(r, func(ctx context.Context) (store.HolderCount, error) {
		return r.Store.CountHolders(ctx, subject, r.view.Privileged)
	})
	if err != nil {
		return err
	}
	if page.Holders, err = newTable(r, r.holders(id), "items/"+url.PathEscape(id)+"/users"); err != nil {
		return err
	}
	if page.Changes, err = r.latest(store.ChangeFilter{Item: subject}, itemQuery(subject)); err != nil {
		return err
	}
	page.Changes.HideItem = len(items) == 1
	places, err := r.places([]string{id})
	switch p, found := places[id]; {
	case err != nil:
		return err
	case !found:
		page.NoGrants = "The inventory does not have this item, so its roles and shares are unknown."
	case !p.Item.GoneAt.IsZero():
		page.NoGrants = "The item has been deleted: sweeps have lacked it since " + timestamp{p.Item.GoneAt}.Plain() + "."
	default:
		page.SharesUnknown = !p.Item.SharesKnown
		if page.Grants, err = r.firstGrants("items/"+url.PathEscape(id)+"/grants", p.Workspace, p.Item); err != nil {
			return err
		}
	}
	return r.render(http.StatusOK, "item", page)
}

func (r *request) itemGrantsPage() error {
	grants, p, err := r.itemGrants(strings.ToLower(r.in.PathValue("id")))
	if err != nil {
		return err
	}
	return r.grantsPage("items", cmp.Or(p.Item.Name, p.Item.ID), "items/"+url.PathEscape(p.Item.ID), grants, p.Item)
}
