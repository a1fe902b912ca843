package explorer

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// holdersShown is the most holders that the list of items counts for each.
const holdersShown = 999

func (r *request) usersPage() error {
	users, err := r.matchingUsers()
	if err != nil {
		return err
	}
	page := struct {
		frame
		Overview overview
		Matching int
		Users    table[user]
	}{frame: r.frame("users", "Users"), Overview: newOverview(r.view, r.Status(), r.Clock.Now()), Matching: len(users)}
	if page.Users, err = newTable(r, r.userList(users), "users"); err != nil {
		return err
	}
	return r.render(http.StatusOK, "users", page)
}

// Tried returns how many users have had an attempt at a scan.
func (o overview) Tried() int { return o.Users - o.ByStatus[statusNotScanned] }

func (r *request) userPage() error {
	u := r.view.Find(r.in.PathValue("user"))
	if u == nil {
		return r.formerUserPage()
	}
	err := r.checkType()
	if err != nil {
		return err
	}
	page := struct {
		frame
		User      user
		Interval  seconds
		Types     []string
		Known     bool
		Namesakes []store.Account
		Holdings  table[holding]
		Changes   changeTable
	}{frame: r.frame("users", u.Name), User: newUser(u), Known: known(u, r.itemType)}
	if i := slices.IndexFunc(r.view.Lists, func(l snapshot.List) bool { return l.Name == u.Watchlist }); i >= 0 {
		page.Interval = seconds(r.view.Lists[i].Interval)
	}
	for _, t := range u.Types {
		page.Types = append(page.Types, t.Type)
	}
	if page.Namesakes, err = r.accounts(u.Name); err != nil {
		return err
	}
	page.Namesakes = slices.DeleteFunc(page.Namesakes, func(a store.Account) bool { return a.ID == u.ID })
	if page.Holdings, err = newTable(r, r.userHoldings(newSubject(u), store.ByName), userPath(u.Name)+"/items"); err != nil {
		return err
	}
	if page.Changes, err = r.latest(store.ChangeFilter{Users: []int64{u.ID}}, url.Values{"user": {u.Name}}); err != nil {
		return err
	}
	return r.render(http.StatusOK, "user", page)
}

// formerUserPage shows only the history: the stored holdings have stopped
// following the tenant.
func (r *request) formerUserPage() error {
	account, err := r.formerUser(r.in.PathValue("user"))
	if err != nil {
		return err
	}
	page := struct {
		frame
		Account store.Account
		Left    timestamp
		Changes changeTable
	}{frame: r.frame("users", account.Name), Account: account, Left: timestamp{account.LeftAt}}
	all := url.Values{"user": {cmp.Or(account.ObjectID, account.Name)}}
	if page.Changes, err = r.latest(store.ChangeFilter{Users: []int64{account.ID}}, all); err != nil {
		return err
	}
	return r.render(http.StatusOK, "former", page)
}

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
		ID       string
		Items    []item
		Count    store.HolderCount
		Coverage coverage
		Holders  table[holding]
		Changes  changeTable
	}{
		frame: r.frame("items", items[0].Title()), ID: id, Items: items,
	}
	if _, page.Coverage, err = r.unknownHolders(items); err != nil {
		return err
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
	return r.render(http.StatusOK, "item", page)
}

func (r *request) changesPage() error {
	page := struct {
		frame
		Problem *problem
		Changes changeTable
	}{frame: r.frame("changes", "Changes")}
	changes, err := r.changes()
	if p, ok := errors.AsType[*problem](err); ok {
		// These are typed into the form, so they are answered there.
		page.Problem = p
		return r.render(p.Status, "changes", page)
	} else if err != nil {
		return err
	}
	if page.Changes.table, err = newTable(r, changes, "changes"); err != nil {
		return err
	}
	return r.render(http.StatusOK, "changes", page)
}

func (r *request) changePage() error {
	missing := notFound("there is no change %q: changes are deleted after changes.retention", r.in.PathValue("id"))
	id, err := strconv.ParseInt(r.in.PathValue("id"), 10, 64)
	if err != nil || id < 1 {
		return missing
	}
	found, err := ask(r, func(ctx context.Context) (store.Page[store.Change], error) {
		return r.Store.Changes(ctx, store.ChangeFilter{ID: id}, store.Paging{Limit: 1})
	})
	if err != nil || len(found.Rows) == 0 {
		return cmp.Or(err, missing)
	}
	c := found.Rows[0]
	page := struct {
		frame
		Change  change
		Span    seconds
		Changes changeTable
	}{frame: r.frame("changes", c.Permission+" "+string(c.Kind)), Change: newChange(c), Span: seconds(c.FoundAt.Sub(c.PreviousScan))}
	all := itemQuery(c.Item)
	all.Set("user", cmp.Or(c.User.ObjectID, c.User.Name))
	if page.Changes, err = r.latest(store.ChangeFilter{Users: []int64{c.User.ID}, Item: c.Item}, all); err != nil {
		return err
	}
	page.Changes.HideItem = true
	return r.render(http.StatusOK, "change", page)
}

func (r *request) errorPage(p *problem) error {
	return r.render(p.Status, "error", struct {
		frame
		Problem *problem
	}{r.frame("", http.StatusText(p.Status)), p})
}
