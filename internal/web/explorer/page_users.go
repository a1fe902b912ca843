package explorer

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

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
	s, err := r.findSubject(r.in.PathValue("user"))
	if err != nil {
		return err
	}
	if s == nil {
		return r.formerUserPage()
	}
	if err := r.checkType(); err != nil {
		return err
	}
	page := struct {
		frame
		User      user
		Interval  seconds
		Types     []string
		Disabled  bool
		Unknown   nullableString // why the list is
		Namesakes []store.Account
		Holdings  table[holding]
		Changes   changeTable
	}{frame: r.frame("users", s.Shown()), User: s.user, Unknown: nullableString(s.lacks(r.itemType))}
	if i := slices.IndexFunc(r.view.Lists, func(l snapshot.List) bool { return l.Name == s.Watchlist }); i >= 0 {
		page.Interval = seconds(r.view.Lists[i].Interval)
	}
	if u := r.view.Find(s.User); u != nil && u.ID == s.id {
		page.Disabled = u.EnabledKnown && !u.Enabled
		for _, t := range u.Types {
			page.Types = append(page.Types, t.Type)
		}
	}
	var errs [3]error
	page.Namesakes, errs[0] = r.accounts(s.User)
	page.Namesakes = slices.DeleteFunc(page.Namesakes, func(a store.Account) bool { return a.ID == s.id })
	page.Holdings, errs[1] = newTable(r, r.userHoldings(*s, store.ByName), s.UserPath()+"/items")
	page.Changes, errs[2] = r.latest(store.ChangeFilter{Users: []int64{s.id}}, url.Values{"user": {s.reference()}})
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	markTwins(page.Holdings.Rows)
	return r.render(http.StatusOK, "user", page)
}

// holdingPage shows how one watched user reaches one item.
func (r *request) holdingPage() error {
	name := r.in.PathValue("user")
	s, err := r.findSubject(name)
	if err != nil || s == nil {
		return cmp.Or(err, notFound("%q is not a watched user", name))
	}
	id, items, err := r.pathItems()
	if err != nil {
		return err
	}
	i := items[0]
	r.search, r.itemType = id, string(i.Type)
	held, err := r.heldBy(*s, store.AsStored)(store.Paging{Limit: pageRows})
	h := holding{standing: s.standing, Access: reachNone, item: i, UnknownBecause: nullableString(s.lacks(r.itemType))}
	if n := slices.IndexFunc(held.Rows, func(h holding) bool { return h.ID == i.ID }); n >= 0 {
		h = held.Rows[n]
	}
	// The inventory may know paths to an item that the user's scan lacks.
	placed, placeErr := r.placed(listOf([]holding{h}))(store.Paging{})
	subject := access.Item{ID: id, Type: r.itemType}
	all := itemQuery(subject)
	all.Set("user", s.reference())
	changes, changesErr := r.latest(store.ChangeFilter{Users: []int64{s.id}, Item: subject}, all)
	if err := cmp.Or(err, placeErr, changesErr); err != nil {
		return err
	}
	h, changes.HideItem = placed.Rows[0], true
	var paths *picture
	if len(h.Paths) > 0 {
		paths = newPicture(r.pathChains(r.userNode(h.person, h.UserPath()), h.Paths, h.item))
	}
	return r.render(http.StatusOK, "holding", struct {
		frame
		Holding holding
		Picture *picture
		Undrawn int
		Changes changeTable
	}{r.frame("users", h.Shown()+" and "+h.Title()), h, paths, max(0, len(h.Paths)-drawnChains), changes})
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
