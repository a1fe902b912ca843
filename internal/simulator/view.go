package simulator

import (
	"slices"
	"time"
)

// view is a workspace as the scanner sees it at one time.
type view struct {
	Workspace
	deleted bool
	roles   []roleGrant
	entries []entry
}

// entry is an item, or the copy of a report in an app.
type entry struct {
	Item
	created                       time.Time
	creator, model, app, original string
	shares                        []share
}

// pastView is how a workspace was until it was changed.
type pastView struct {
	view
	until time.Time
}

// touch must precede each change of a workspace. It keeps the old view where a
// sweep may yet show it.
func (t *Tenant) touch(w *workspace) {
	now := time.Now()
	last := w.modifiedAt
	w.modifiedAt = now
	firstSinceSweep := !w.sweptAt.IsZero() && !w.sweptAt.Before(last)
	if lags := t.swept && t.opts.SweepLag > 0; last.Equal(now) || !firstSinceSweep && !lags {
		return
	}
	w.past = slices.DeleteFunc(w.past, func(p pastView) bool { return now.Sub(p.until) > t.resultLife()+t.opts.SweepLag })
	w.past = append(w.past, pastView{t.view(w), now})
}

func (t *Tenant) viewAt(w *workspace, at time.Time) view {
	if i := slices.IndexFunc(w.past, func(p pastView) bool { return p.until.After(at) }); i >= 0 {
		return w.past[i].view
	}
	return t.view(w)
}

// view has no entry for an app, and no links.
func (t *Tenant) view(w *workspace) view {
	v := view{w.Workspace, w.deleted, slices.Clone(w.roles), make([]entry, 0, len(w.items))}
	for _, i := range w.items {
		it := &t.items[i]
		shares := slices.DeleteFunc(t.sharesOf(i), func(s share) bool { return s.holder.link })
		if it.Type != "App" {
			v.entries = append(v.entries, entry{Item: it.Item, created: it.created, creator: it.creator, model: it.model, shares: shares})
			continue
		}
		for n := range shares {
			shares[n].permissions = readOnly
		}
		for _, c := range it.copies {
			report := &t.items[c.original]
			e := entry{Item: report.Item, created: it.created, model: report.model, app: it.ID, original: report.ID, shares: shares}
			e.ID, e.Name = c.id, "[App] "+report.Name
			v.entries = append(v.entries, e)
		}
	}
	return v
}

// users returns the shares of an item, joined with what the roles give on it.
func users(itemType string, shares []share, roles []roleGrant) []share {
	if len(roles) == 0 {
		return shares
	}
	shares = slices.Clone(shares)
	for _, r := range roles {
		if n := slices.IndexFunc(shares, func(s share) bool { return s.holder == r.holder }); n >= 0 {
			shares[n].permissions = union(shares[n].permissions, r.role.Gives(itemType))
		} else if permissions := r.role.Gives(itemType); len(permissions) > 0 {
			shares = append(shares, share{r.holder, permissions})
		}
	}
	return shares
}
