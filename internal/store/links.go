package store

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// storedLink is an item's links for one audience, as they were last listed.
type storedLink struct {
	itemID, permissions string
	absentAt            time.Time
	// known is whether the inventory has the item, and placed whether the link is among its shares.
	known, placed bool
}

// CommitLinks stores a whole listing of the links for an audience, which are by
// item id. It returns the changes, and the workspaces whose shares it altered.
// The first listing is a baseline. A later link to an item that no sweep has shown
// becomes a change with the first listing after one has.
func (s *Store) CommitLinks(audience grant.PrincipalType, links map[string][]grant.Share, start, end time.Time) (changes []grant.Change, altered []string, err error) {
	err = s.update("the links", func(w *writer) {
		var previous time.Time
		w.find("SELECT started_at FROM link_listings WHERE audience = ?", []any{audience}, (*millis)(&previous))
		w.exec("REPLACE INTO link_listings VALUES (?, ?)", audience, millis(start))

		apply := func(link storedLink) {
			workspaceID, found := w.putLinks(audience, link, links[link.itemID], grant.Reading{Previous: previous, Start: start, End: end})
			if changes = append(changes, found...); workspaceID != "" {
				altered = append(altered, workspaceID)
			}
		}
		fresh := maps.Clone(links)
		for _, link := range w.links(audience) {
			if link.permissions != permissionsOf(links[link.itemID]) || link.known && !link.placed {
				apply(link)
			}
			delete(fresh, link.itemID)
		}
		for _, id := range slices.Sorted(maps.Keys(fresh)) {
			apply(storedLink{itemID: id, absentAt: previous})
		}
		w.putGrantChanges(changes)
	})
	return changes, altered, err
}

func (w *writer) links(audience grant.PrincipalType) []storedLink {
	const item = "EXISTS (SELECT 1 FROM workspace_items i WHERE i.item_id = l.item_id AND i.gone_at IS NULL"
	links, _ := readAll(w.read, func(l *storedLink) []any { // w keeps the error
		return []any{&l.itemID, &l.permissions, (*millis)(&l.absentAt), &l.known, &l.placed}
	}, "SELECT item_id, permissions, absent_at, "+item+"), "+item+` AND EXISTS (SELECT 1 FROM shares
		WHERE item = i.id AND principal = (SELECT id FROM principals WHERE object_id = ?1) AND source = 'links'))
		FROM links l WHERE audience = ?1`, audience)
	return links
}

func permissionsOf(shares []grant.Share) string {
	var all []string
	for _, s := range shares {
		all = append(all, s.Permissions...)
	}
	slices.Sort(all)
	return strings.Join(slices.Compact(all), " ")
}

// putLinks replaces one item's links for an audience. It returns the item's workspace, if that is known.
func (w *writer) putLinks(audience grant.PrincipalType, was storedLink, now []grant.Share, r grant.Reading) (workspaceID string, changes []grant.Change) {
	item, place := w.place("i.item_id = ? ORDER BY i.gone_at DESC NULLS FIRST, i.seen_at DESC", was.itemID)
	if !was.placed {
		r.Previous = was.absentAt // zero for a link of the baseline, and for one that went with its item
	}
	if item != 0 && (place.Item.GoneAt.IsZero() || len(now) == 0) {
		var next []grant.Share
		next, changes = grant.ApplyLinks(place, audience, now, r)
		w.putShares(item, grant.FromLinks, place.Item.Shares, next)
		workspaceID, was.absentAt = place.Workspace.ID, time.Time{}
	}
	if len(now) == 0 {
		w.exec("DELETE FROM links WHERE audience = ? AND item_id = ?", audience, was.itemID)
	} else {
		w.exec("REPLACE INTO links VALUES (?,?,?,?)", audience, was.itemID, permissionsOf(now), millis(was.absentAt))
	}
	return workspaceID, changes
}

// HasLinks reports whether the last listing for an audience had any.
func (s *Store) HasLinks(ctx context.Context, audience grant.PrincipalType) (has bool, err error) {
	err = s.each(ctx, into(&has), "SELECT true FROM links WHERE audience = ? LIMIT 1", audience)
	return has, err
}
