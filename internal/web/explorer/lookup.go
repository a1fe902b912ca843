package explorer

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// A name that is not known is an error, never an empty list: that would read
// as "no access" or "no changes".
const (
	noSuchUser      = "%q is not a watched user, and has no history"
	noSuchItem      = "no watched user is known to reach an item with the id %q, and neither the history nor the inventory has it"
	noSuchWorkspace = "the inventory knows no workspace with the name or id %q"
)

// resolve checks the parameters that mean the same on every route, and finds
// the guests, workspaces and labels that they name.
func (r *request) resolve() (err error) {
	if r.at.After(r.Clock.Now().Add(2 * endOfDay)) { // it is today somewhere
		return badParameter("at", "is in the future")
	}
	user := r.in.PathValue("user")
	if err := cmp.Or(r.toUPN(&user), r.toUPN(&r.user), r.toUPN(&r.principal)); err != nil {
		return err
	}
	r.in.SetPathValue("user", user)
	if r.sensitivity != "" {
		r.place.Labels, err = ask(r, func(ctx context.Context) ([]store.Label, error) { return r.Store.FindLabels(ctx, r.sensitivity) })
		if err != nil || len(r.place.Labels) == 0 {
			return cmp.Or(err, badParameter("sensitivity", "the inventory knows no label with the name or id %q", r.sensitivity))
		}
	}
	name, value := "workspace", r.workspace
	if r.workspaceID != "" {
		name, value = "workspace_id", r.workspaceID
	}
	switch {
	case value == "":
		return nil
	case r.workspace != "" && r.workspaceID != "":
		return badParameter(name, `give this or "workspace", not both`)
	}
	r.place.Workspaces, err = ask(r, func(ctx context.Context) ([]string, error) { return r.Store.FindWorkspaceIDs(ctx, value) })
	if err == nil && len(r.place.Workspaces) == 0 {
		err = badParameter(name, noSuchWorkspace, value)
	}
	return err
}

// toUPN replaces a guest's own address, by which pages show them, with their
// UPN. A name that is some account's UPN stays.
func (r *request) toUPN(name *string) error {
	if !strings.Contains(*name, "@") || r.view.Find(*name) != nil {
		return nil
	}
	accounts, err := ask(r, func(ctx context.Context) ([]store.PastAccount, error) {
		return r.Store.AccountsAt(ctx, "", r.Clock.Now())
	})
	people := each(accounts, func(a store.PastAccount) person { return formerStanding(a.Account).person })
	if err != nil || slices.ContainsFunc(people, func(p person) bool { return strings.EqualFold(p.User, *name) }) {
		return err
	}
	err = addMail(r, people, func(p *person) *person { return p })
	if i := slices.IndexFunc(people, func(p person) bool { return strings.EqualFold(string(p.Mail), *name) }); i >= 0 {
		*name = people[i].User
	}
	return err
}

// searchingUsers marks a route whose search is in UPNs, so that it finds a guest's own address too.
func searchingUsers(serve func(*request) error) func(*request) error {
	return func(r *request) error {
		if err := r.toUPN(&r.search); err != nil {
			return err
		}
		return serve(r)
	}
}

func (r *request) checkWatchlist() error {
	if r.watchlist != "" && !slices.ContainsFunc(r.view.Lists, func(l snapshot.List) bool { return l.Name == r.watchlist }) {
		return badParameter("watchlist", "no watch list is named %q", r.watchlist)
	}
	return nil
}

// chooses reports whether a user passes the watchlist and guest parameters.
func (r *request) chooses(s standing) bool {
	return (r.watchlist == "" || s.Watchlist == r.watchlist) && (r.guest == nil || s.Guest == *r.guest)
}

// matchingUsers returns the watched users who pass the filters of the user
// list. One without a baseline is neither privileged nor unprivileged.
func (r *request) matchingUsers() ([]*snapshot.User, error) {
	return slices.DeleteFunc(slices.Clone(r.view.Users), func(u *snapshot.User) bool {
		s := newStanding(u)
		return !r.chooses(s) || !r.searchFinds(s) || r.status != "" && s.Status != r.status ||
			r.privileged != nil && (!known(u, "") || (u.PrivilegedItems > 0) != *r.privileged)
	}), r.checkWatchlist()
}

// searchMatches reports whether each word is part of a text, in any letter case.
func (r *request) searchMatches(text string) bool {
	for word := range strings.FieldsSeq(strings.ToLower(r.search)) {
		if !strings.Contains(strings.ToLower(text), word) {
			return false
		}
	}
	return true
}

// searchFinds reports whether each word is part of the user's name, or their object id.
func (r *request) searchFinds(s standing) bool {
	for word := range strings.FieldsSeq(strings.ToLower(r.search)) {
		if !strings.Contains(s.User, word) && string(s.ObjectID) != word {
			return false
		}
	}
	return true
}

func (r *request) accounts(name string) ([]store.Account, error) {
	return ask(r, func(ctx context.Context) ([]store.Account, error) { return r.Store.FindAccounts(ctx, name) })
}

// userIDs returns every account, watched or not, that the user parameter names.
func (r *request) userIDs() ([]int64, error) {
	if r.user == "" {
		return nil, nil
	}
	accounts, err := r.accounts(r.user)
	var ids []int64
	for _, a := range accounts {
		ids = append(ids, a.ID)
	}
	if u := r.view.Find(r.user); u != nil && !slices.Contains(ids, u.ID) {
		ids = append(ids, u.ID) // not stored yet, as on a full disk
	}
	if err == nil && len(ids) == 0 {
		err = badParameter("user", noSuchUser+`: give a whole UPN or object id, or search for a part ("q")`, r.user)
	}
	return ids, err
}

// formerUser returns the account of a user who is not watched now.
func (r *request) formerUser(name string) (store.Account, error) {
	accounts, err := r.accounts(name)
	if err != nil {
		return store.Account{}, err
	}
	if len(accounts) == 0 {
		return store.Account{}, notFound(noSuchUser, name)
	}
	return accounts[0], nil
}

// findItems returns the items with an id and the type parameter, which it
// respells. It returns missing where no item has the id.
func (r *request) findItems(id string, missing error) ([]item, error) {
	found, err := ask(r, func(ctx context.Context) ([]store.Item, error) {
		return r.Store.FindItems(ctx, access.Item{ID: id, Type: r.itemType})
	})
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, missing
	}
	var items []item
	var types []string
	for _, i := range found {
		if strings.EqualFold(i.Type, r.itemType) {
			r.itemType = i.Type
			return []item{newItem(i.Item, i.Name)}, nil
		}
		items, types = append(items, newItem(i.Item, i.Name)), append(types, i.Type)
	}
	if r.itemType != "" {
		return nil, badParameter("type", "the item %s is of type %s, not %q", id, either(types), r.itemType)
	}
	return items, nil
}

// pathItems returns the id in the path and the items that it names.
func (r *request) pathItems() (string, []item, error) {
	id := strings.ToLower(r.in.PathValue("id"))
	items, err := r.findItems(id, notFound(noSuchItem, id))
	if err != nil {
		return "", nil, err
	}
	return id, items, r.placeItems(items)
}

// heldTypes returns the item types that watched users hold, sorted.
func (r *request) heldTypes() []string {
	if r.held == nil {
		types := map[string]bool{}
		for _, u := range r.view.Users {
			for _, t := range u.Types {
				types[t.Type] = true
			}
		}
		r.held = slices.Sorted(maps.Keys(types))
	}
	return r.held
}

// searchTypes lets a search find the types that are newer than this release.
func (r *request) searchTypes() []string {
	if r.search == "" {
		return nil
	}
	return r.heldTypes()
}

// checkType refuses a type parameter that is neither documented nor held, and
// respells one that is.
func (r *request) checkType() error {
	if _, documented := access.ItemType(r.itemType); documented || r.itemType == "" {
		return nil
	}
	if spelling, held := access.ItemType(r.itemType, r.heldTypes()...); held {
		r.itemType = spelling
		return nil
	}
	return badParameter("type", "%q is not an item type: use one such as Lakehouse or Report", r.itemType)
}
