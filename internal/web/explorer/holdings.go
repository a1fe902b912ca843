package explorer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// One page of everybody's holdings reads about holdingsPerPage, however few of
// them pass its filters. The costs are in holdings.
const (
	holdingsPerPage = 20_000
	queryCost       = 200
	pastRowCost     = 4 // a holding or a change that is read for a past time
	placeCost       = 2 // to filter one by its workspace or label
)

func (r *request) holdingFilter() store.HoldingFilter {
	return store.HoldingFilter{
		Search: r.search, SearchTypes: r.searchTypes(), Type: r.itemType, Permission: r.permission,
		Privileged: r.privileged, Privileges: r.view.Privileged, Place: r.place,
	}
}

// userHoldings lists what one user holds. Ask s.lacks first.
func (r *request) userHoldings(s subject, order store.Order) list[holding] {
	return r.placed(r.heldBy(s, order))
}

// heldBy is userHoldings without the items' places.
func (r *request) heldBy(s subject, order store.Order) list[holding] {
	if !r.past() {
		return stored(r, func(ctx context.Context, p store.Paging) (store.Page[store.Holding], error) {
			if s.Items != nil {
				r.spend(*s.Items, 1)
			}
			return r.Store.UserHoldings(ctx, s.id, r.holdingFilter(), order, p)
		}, func(h store.Holding) (holding, bool) { return newHolding(s.standing, h, r.view.Privileged), true })
	}
	return inMemory(r, func(ctx context.Context) ([]holding, error) {
		if s.unknown != "" {
			return nil, nil // the store refuses a time beyond the retention
		}
		rows, read, err := r.Store.UserHoldingsAt(ctx, s.id, r.at, r.holdingFilter())
		r.spend(read, pastRowCost)
		var holdings []holding
		for _, h := range rows {
			if s.lacks(h.Item.Type) == "" {
				holdings = append(holdings, newPastHolding(s.standing, h, r.view.Privileged))
			}
		}
		return holdings, err
	}, func(h holding) string {
		if order == store.ByName {
			return strings.ToLower(string(h.Name)) + "\x00" + h.key()
		}
		return h.key()
	})
}

// spend adds a query to the cost of the page.
func (r *request) spend(rows, costOfEach int) {
	if r.place.Given() {
		costOfEach += placeCost
	}
	r.cost += queryCost + rows*costOfEach
}

func (i item) key() string { return string(i.ID + "\x00" + i.Type) }

// review lists what users hold, user by user. A user without a holding to show
// gets a record that says why, so that nobody is passed over in silence. A page
// can be short, or empty, before the end.
func (r *request) review(users []subject) list[holding] {
	// A past list is read once, though it may span many pages of a download.
	var held list[holding]
	heldIndex := -1

	return r.placed(func(p store.Paging) (store.Page[holding], error) {
		var page store.Page[holding]
		i, within := resume(users, p.Cursor)
		for r.cost = 0; i < len(users); i, within = i+1, nil {
			u := users[i]
			if len(page.Rows) == p.Limit || r.cost >= holdingsPerPage {
				page.Next = reviewCursor(u, store.Cursor{})
				break
			}
			if why := u.lacks(r.itemType); why != "" {
				page.Rows = append(page.Rows, unknownHolding(u.standing, why))
				continue
			}
			if i != heldIndex {
				held, heldIndex = r.heldBy(u, store.AsStored), i
			}
			part, err := held(store.Paging{Cursor: within, Limit: p.Limit - len(page.Rows)})
			if err != nil {
				return page, err
			}
			if page.Rows = append(page.Rows, part.Rows...); part.Next != nil {
				page.Next = reviewCursor(u, *part.Next)
				break
			}
			if len(part.Rows) == 0 && within == nil && !r.filteredOut(u) {
				page.Rows = append(page.Rows, holding{standing: u.standing, Access: reachNone})
			}
		}
		return page, nil
	})
}

// reviewCursor names a user and, unless that is zero, a place in their holdings.
func reviewCursor(u subject, within store.Cursor) *store.Cursor {
	return &store.Cursor{Text: u.User + "\x00" + within.Text, Major: within.Major, Minor: u.id}
}

// resume undoes reviewCursor.
func resume(users []subject, c *store.Cursor) (i int, within *store.Cursor) {
	if c == nil {
		return 0, nil
	}
	name, text, _ := strings.Cut(c.Text, "\x00")
	i, found := slices.BinarySearchFunc(users, name, func(s subject, name string) int { return s.compare(name, c.Minor) })
	if found && (text != "" || c.Major != 0) {
		within = &store.Cursor{Text: text, Major: c.Major}
	}
	return i, within
}

// filteredOut reports whether the filters alone explain that a user has no
// holding to show: their scan is good and whole, and it listed items.
func (r *request) filteredOut(u subject) bool {
	filtered := r.search != "" || r.itemType != "" || r.permission != "" || r.privileged != nil || r.place.Given()
	return filtered && (r.past() || u.Status == statusOK) && len(u.LimitedToTypes) == 0
}

// holders lists the watched users who reach the items with one id.
func (r *request) holders(id string) list[holding] {
	if r.past() {
		return r.placed(r.pastHolders(id))
	}
	return r.placed(stored(r, func(ctx context.Context, p store.Paging) (store.Page[store.Holding], error) {
		return r.Store.Holders(ctx, id, r.holdingFilter(), p)
	}, func(h store.Holding) (holding, bool) {
		u := r.view.Find(h.User)
		if u == nil { // the store is a moment ahead of the view
			return holding{}, false
		}
		return newHolding(newStanding(u), h, r.view.Privileged), true
	}))
}

func (r *request) pastHolders(id string) list[holding] {
	subjects, err := r.subjects()
	return inMemory(r, func(ctx context.Context) ([]holding, error) {
		if err != nil || !slices.ContainsFunc(subjects, func(s subject) bool { return s.unknown == "" }) {
			return nil, err
		}
		f := r.holdingFilter()
		f.Search = "" // it is for the user's name
		rows, err := r.Store.HoldersAt(ctx, id, r.at, f)
		byID := make(map[int64]*subject, len(subjects))
		for i := range subjects {
			byID[subjects[i].id] = &subjects[i]
		}
		var holdings []holding
		for _, h := range rows {
			if s := byID[h.UserID]; s != nil && s.lacks(h.Item.Type) == "" && r.searchFinds(s.standing) {
				holdings = append(holdings, newPastHolding(s.standing, h, r.view.Privileged))
			}
		}
		return holdings, err
	}, func(h holding) string { return fmt.Sprintf("%s\x00%s\x00%s", h.User, h.ObjectID, h.Type) })
}

// coverage says for how many users a list of an item's holders speaks.
type coverage struct {
	Watched int `json:"watched_users"`
	Unknown int `json:"unknown_users"`
}

// unknownHolders returns a record for each user who may reach one of the items
// for all that is known, since no scan of theirs had listed its type.
func (r *request) unknownHolders(items []item) ([]holding, coverage, error) {
	subjects, err := r.subjects()
	var unknown []holding
	for _, s := range subjects {
		if i := slices.IndexFunc(items, func(i item) bool { return s.lacks(string(i.Type)) != "" }); i >= 0 {
			unknown = append(unknown, unknownHolding(s.standing, s.lacks(string(items[i].Type))))
		}
	}
	return unknown, coverage{len(subjects), len(unknown)}, err
}
