package explorer

import (
	"cmp"
	"context"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// place is where an item is. What the inventory does not know is empty.
type place struct {
	WorkspaceID nullableString `json:"workspace_id"`
	Workspace   nullableString `json:"workspace"`
	Sensitivity nullableString `json:"sensitivity"`
}

func newPlace(c grant.Context) place {
	return place{nullableString(c.WorkspaceID), nullableString(c.Workspace), nullableString(c.Sensitivity)}
}

func placeOf(p grant.Place) place {
	return place{nullableString(p.Workspace.ID), nullableString(p.Workspace.Name), nullableString(p.Item.Sensitivity)}
}

// path is a grant by which a user reaches an item.
type path struct {
	Kind  grant.PathKind `json:"kind"`
	Role  nullableString `json:"role"`
	Group nullableString `json:"group"` // that holds the grant
	// Whole also has the groups in between, and the permissions.
	Whole grant.Path `json:"-"`
}

// newPaths keeps nil, which is unknown, apart from none.
func newPaths(paths []grant.Path) []path {
	if paths == nil {
		return nil
	}
	return each(paths, func(p grant.Path) path { return path{p.Kind, nullableString(p.Role), nullableString(p.Group()), p} })
}

func (p path) String() string { return p.Whole.Words() }

// each returns a list, never nil, of what f makes of each element.
func each[T, R any](list []T, f func(T) R) []R {
	made := make([]R, len(list))
	for i, element := range list {
		made[i] = f(element)
	}
	return made
}

// completed returns a list whose pages have been through complete.
func completed[R any](l list[R], complete func([]R) error) list[R] {
	return func(p store.Paging) (store.Page[R], error) {
		page, err := l(p)
		if err == nil && len(page.Rows) > 0 {
			err = complete(page.Rows)
		}
		return page, err
	}
}

// places returns what the inventory knows of some items, by their ids.
func (r *request) places(ids []string) (map[string]grant.Place, error) {
	return ask(r, func(ctx context.Context) (map[string]grant.Place, error) { return r.Store.Places(ctx, ids) })
}

// placeItems gives each item its place.
func (r *request) placeItems(items []item) error {
	places, err := r.places(each(items, func(i item) string { return string(i.ID) }))
	for i := range items {
		items[i].place = placeOf(places[string(items[i].ID)])
	}
	return err
}

// placed gives each holding its place and its user's address. It gives paths
// only for the present: the inventory does not know those of another day.
func (r *request) placed(l list[holding]) list[holding] {
	return completed(l, func(holdings []holding) error {
		places, err := r.places(each(holdings, func(h holding) string { return string(h.ID) }))
		var reach grant.Reach
		for i := range holdings {
			h := &holdings[i]
			if i == 0 || h.principal() != holdings[i-1].principal() {
				reach = r.Groups().Reach(h.principal())
			}
			if p, found := places[string(h.ID)]; found {
				if h.place = placeOf(p); !r.past() {
					h.Paths = newPaths(reach.Context(p).Paths)
				}
			}
		}
		return cmp.Or(err, addMail(r, holdings, func(h *holding) *person { return &h.person }))
	})
}

// principal returns the user as grants name them.
func (s standing) principal() grant.Principal {
	p := grant.Principal{ID: string(s.ObjectID), Type: grant.User, Name: s.User}
	if s.Guest {
		p.Type = grant.Guest
	}
	return p
}

// addMail gives the guests among some records their own address, where a sweep
// or a group's listing has shown it.
func addMail[R any](r *request, records []R, of func(*R) *person) error {
	var guests []string
	for i := range records {
		if p := of(&records[i]); p.external() {
			guests = append(guests, p.User)
		}
	}
	if len(guests) == 0 {
		return nil
	}
	mail, err := ask(r, func(ctx context.Context) (map[string]string, error) { return r.Store.GuestMail(ctx, guests) })
	for i := range records {
		if p := of(&records[i]); p.external() {
			p.Mail = nullableString(cmp.Or(mail[p.User], r.Groups().Principal(string(p.ObjectID)).Mail))
		}
	}
	return err
}
