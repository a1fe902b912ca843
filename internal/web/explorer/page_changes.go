package explorer

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strconv"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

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
	markTwins(page.Changes.Rows)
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
	c, records := found.Rows[0], each(found.Rows, newChange)
	if err := addMail(r, records, func(c *change) *person { return &c.person }); err != nil {
		return err
	}
	page := struct {
		frame
		Change  change
		Span    seconds
		Picture *picture
		Changes changeTable
	}{frame: r.frame("changes", c.Permission+" "+string(c.Kind)), Change: records[0], Span: seconds(c.FoundAt.Sub(c.PreviousScan))}
	if c := page.Change; len(c.Paths) > 0 {
		page.Picture = newPicture(r.pathChains(r.userNode(c.person, c.UserPath()), c.Paths, c.item))
	}
	all := itemQuery(c.Item)
	all.Set("user", cmp.Or(c.User.ObjectID, c.User.Name))
	if page.Changes, err = r.latest(store.ChangeFilter{Users: []int64{c.User.ID}, Item: c.Item}, all); err != nil {
		return err
	}
	page.Changes.HideItem = true
	return r.render(http.StatusOK, "change", page)
}
