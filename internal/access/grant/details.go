package grant

import (
	"slices"
	"time"
)

// detailsMemory is the age beyond which an answer is too old to prove news.
const detailsMemory = 30 * 24 * time.Hour

// Details is one answer of List Item Access Details.
type Details struct {
	Users []Share
	// Asked is the ids and addresses, in lower case, of those whose new or logged
	// share caused the call, and Since a time before that share.
	Asked []string
	Since time.Time
	// Previous is the time of the answer before, and is zero if there was none.
	Previous, End time.Time
	// Lowered is the ids of those whose role hid permissions from that answer, and
	// has been lowered since.
	Lowered []string
}

// ApplyDetails returns an item's shares from details after an answer, and the
// changes that it proves. Only hidden permissions are taken, since sweeps answer
// for the rest.
//
// Where no earlier answer tells what someone had, it is news only if their share
// caused the call. Of the others only ReadAll can be news, since it is not
// documented which other hidden permissions come and go with a Viewer's role.
func ApplyDetails(place Place, d Details) (next []Share, changes []Change) {
	item, w := place.Item, place.Workspace
	old := item.sharesFrom(FromDetails)
	item.Shares = nil
	for _, s := range d.Users {
		if !d.aheadOfSweeps(place, s) {
			item.Shares = append(item.Shares, Share{Principal: s.Principal, Permissions: keep(s.Permissions, Hidden)})
		} else if i, found := searchShares(old, s.Principal.ID); found {
			item.Shares = append(item.Shares, old[i])
		}
	}
	next = beyondRoles(item, w, FromDetails)

	var asked, others []Change
	for _, c := range diffShares(item, old, next, w.rolesByID(), w.rolesByID()) {
		known := !d.Previous.IsZero() && !slices.Contains(d.Lowered, c.Principal.ID)
		if c.Principal.NamedIn(d.Asked) {
			if known || !d.altersShare(place, c.Principal) {
				asked = append(asked, c)
			}
		} else if known && item.SharesKnown && c.Principal.ID != item.Creator && slices.Contains(c.Permissions, "ReadAll") &&
			d.End.Sub(d.Previous) < detailsMemory && !mayBeNewRole(place.Item, c) {
			others = append(others, c)
		}
	}
	return next, append(Reading{Previous: d.Since, End: d.End}.stamp(asked, FromDetails, w),
		Reading{Previous: d.Previous, End: d.End}.stamp(others, FromDetails, w)...)
}

// aheadOfSweeps reports whether a user's entry is left until a sweep has caught
// up with it, which then causes a call of its own. Write may come from a new
// role, and ReadAll with it. A new share must leave its own call a change to find.
func (d Details) aheadOfSweeps(place Place, s Share) bool {
	unswept, swept := place.Workspace.RoleOf(s.Principal.ID).beyond(place.Item.Type, s.Permissions), place.Item.sharesOf(s.Principal)
	lacks := func(permission string) bool {
		return slices.Contains(unswept, permission) && (len(swept) == 0 || !slices.Contains(swept[0].Permissions, permission))
	}
	return place.Item.SharesKnown && (lacks("Write") || lacks("Read") && !s.Principal.NamedIn(d.Asked))
}

// mayBeNewRole reports whether a gain is of someone whose share gives Write. A role
// that no sweep has shown yet would add nothing else to their entry.
func mayBeNewRole(item Item, c Change) bool {
	swept := item.sharesOf(c.Principal)
	return c.Direction == Gained && len(swept) > 0 && slices.Contains(swept[0].Permissions, "Write")
}

// sharesOf returns the share that sweeps show a principal to have on the item itself, if any.
func (i Item) sharesOf(p Principal) []Share {
	return keep(i.Shares, func(s Share) bool { return s.Source == FromSweep && !s.ByApp && s.Principal.ID == p.ID })
}

// altersShare reports whether the answer differs from a principal's older share in
// what sweeps show. That explains the call, so their hidden permissions may be old.
func (d Details) altersShare(place Place, p Principal) bool {
	item := place.Item
	old := item.sharesOf(p)
	item.Shares = keep(d.Users, func(s Share) bool { return s.Principal.ID == p.ID })
	roles := place.Workspace.rolesByID()
	changes := diffShares(item, old, beyondRoles(item, place.Workspace, FromSweep), roles, roles)
	return len(old) > 0 && slices.ContainsFunc(changes, func(c Change) bool {
		return slices.ContainsFunc(c.Permissions, func(permission string) bool { return !Hidden(permission) })
	})
}
