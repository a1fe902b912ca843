package explorer

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// list reads one page of a list, with the request's filters applied. Nothing
// stays open between two calls.
type list[R any] func(store.Paging) (store.Page[R], error)

// ask runs one read of the store, in its turn.
func ask[T any](r *request, read func(context.Context) (T, error)) (T, error) {
	if err := r.queries.Acquire(r.in.Context(), 1); err != nil {
		var none T
		return none, err
	}
	defer r.queries.Release(1)
	return read(r.in.Context())
}

// stored makes a list of a query. A row for which record returns false is left out.
func stored[T, R any](r *request, query func(context.Context, store.Paging) (store.Page[T], error), record func(T) (R, bool)) list[R] {
	return func(p store.Paging) (store.Page[R], error) {
		rows, err := ask(r, func(ctx context.Context) (store.Page[T], error) { return query(ctx, p) })
		page := store.Page[R]{Rows: make([]R, 0, len(rows.Rows)), Previous: rows.Previous, Next: rows.Next}
		for _, row := range rows.Rows {
			if made, ok := record(row); ok {
				page.Rows = append(page.Rows, made)
			}
		}
		return page, err
	}
}

// inMemory makes a list of rows that are read all at once, on first use, and
// sorted by a key that is unique.
func inMemory[R any](r *request, read func(context.Context) ([]R, error), key func(R) string) list[R] {
	type keyed struct {
		key string
		row *R
	}
	load := sync.OnceValues(func() ([]keyed, error) {
		rows, err := ask(r, read)
		sorted := make([]keyed, len(rows))
		for i := range rows {
			sorted[i] = keyed{key(rows[i]), &rows[i]}
		}
		slices.SortFunc(sorted, func(a, b keyed) int { return strings.Compare(a.key, b.key) })
		return sorted, err
	})
	return func(p store.Paging) (store.Page[R], error) {
		sorted, err := load()
		return pageOf(sorted, p, func(k keyed) string { return k.key }, func(k keyed) R { return *k.row }), err
	}
}

// listOf makes a list of a single page, however long, for the end of a file.
func listOf[R any](rows []R) list[R] {
	return func(store.Paging) (store.Page[R], error) { return store.Page[R]{Rows: rows}, nil }
}

// pageOf returns a page of the records of rows that are sorted by a key.
func pageOf[T, R any](sorted []T, p store.Paging, key func(T) string, record func(T) R) store.Page[R] {
	i, step := 0, 1
	if p.Cursor != nil {
		var found bool
		i, found = slices.BinarySearchFunc(sorted, p.Cursor.Text, func(row T, text string) int { return strings.Compare(key(row), text) })
		if p.Cursor.Back {
			i, step = i-1, -1
		} else if found {
			i++
		}
	}
	var near []T
	for ; i >= 0 && i < len(sorted) && len(near) <= p.Limit; i += step {
		near = append(near, sorted[i])
	}
	return store.NewPage(each(near, record), p, func(i int) store.Cursor { return store.Cursor{Text: key(near[i])} })
}

// userList lists users that are sorted by name.
func (r *request) userList(users []*snapshot.User) list[user] {
	return completed(func(p store.Paging) (store.Page[user], error) {
		return pageOf(users, p, func(u *snapshot.User) string { return u.Name }, newUser), nil
	}, func(users []user) error { return addMail(r, users, func(u *user) *person { return &u.person }) })
}

// items lists the items that a watched user reaches.
func (r *request) items(countUpTo int) list[item] {
	return completed(stored(r, func(ctx context.Context, p store.Paging) (store.Page[store.Item], error) {
		f := store.ItemFilter{Search: r.search, SearchTypes: r.searchTypes(), Type: r.itemType, Place: r.place, CountUpTo: countUpTo}
		return r.Store.Items(ctx, f, p)
	}, func(i store.Item) (item, bool) {
		record := newItem(i.Item, i.Name)
		record.Holders = i.Holders
		return record, true
	}), r.placeItems)
}

// history lists changes.
func (r *request) history(f store.ChangeFilter) list[change] {
	return completed(stored(r, func(ctx context.Context, p store.Paging) (store.Page[store.Change], error) {
		return r.Store.Changes(ctx, f, p)
	}, func(c store.Change) (change, bool) { return newChange(c), true }),
		func(changes []change) error { return addMail(r, changes, func(c *change) *person { return &c.person }) })
}

// changes lists the changes that the request asks for.
func (r *request) changes() (list[change], error) {
	kind, err := kindOf(r, kinds())
	if err := cmp.Or(err, r.checkSpan()); err != nil {
		return nil, err
	}
	users, err := r.userIDs()
	if err != nil {
		return nil, err
	}
	if r.item == "" {
		err = r.checkType()
	} else {
		_, err = r.findItems(r.item, badParameter("item", noSuchItem+`: give a whole id, or search for a name ("q")`, r.item))
	}
	return r.history(store.ChangeFilter{
		Users: users, Item: access.Item{ID: r.item, Type: r.itemType}, Search: r.search, SearchTypes: r.searchTypes(),
		Permission: r.permission, Kind: kind, Privileged: r.privileged, From: r.from, To: r.to, Place: r.place, Finding: r.finding,
	}), err
}
