package explorer

import (
	"slices"
	"strconv"
	"strings"
)

// The columns of each CSV file. New ones go last.

const (
	placeColumns     = " workspace_id workspace sensitivity "
	principalColumns = " principal principal_type principal_id mail "
)

func join(words []string) string { return strings.Join(words, ", ") }

func count[N int | int64](n *N) string {
	if n == nil {
		return ""
	}
	return strconv.FormatInt(int64(*n), 10)
}

func truth(b *bool) string {
	if b == nil {
		return ""
	}
	return strconv.FormatBool(*b)
}

// pathsCell tells paths that are unknown, which is an empty cell, from none.
func pathsCell(paths []path) string {
	if paths != nil && len(paths) == 0 {
		return "none"
	}
	return join(each(paths, path.String))
}

func (p place) placeCells() []string {
	return []string{string(p.WorkspaceID), string(p.Workspace), string(p.Sensitivity)}
}

func (p principal) principalCells() []string {
	return []string{string(p.Principal), string(p.PrincipalType), string(p.PrincipalID), string(p.Mail)}
}

func (item) columns() string { return "item_name type item_id" + placeColumns }

func (i item) cells() []string {
	return append([]string{string(i.Name), string(i.Type), string(i.ID)}, i.placeCells()...)
}

func (user) columns() string {
	return "user object_id watchlist guest status last_success_utc limited_to_types " +
		"item_count privileged_item_count last_attempt_utc last_error confirming_loss queued mail"
}

func (u user) cells() []string {
	return []string{
		u.User, string(u.ObjectID), u.Watchlist, truth(&u.Guest), string(u.Status), u.LastSuccess.Plain(), join(u.LimitedToTypes),
		count(u.Items), count(u.PrivilegedItems), u.LastAttempt.Plain(), string(u.LastError),
		truth(&u.Confirming), truth(&u.Queued), string(u.Mail),
	}
}

func (holding) columns() string {
	return "user access item_name type item_id permissions privileged_permissions unconfirmed_losses " +
		"object_id watchlist guest status last_success_utc limited_to_types" + placeColumns + "paths mail unknown_because"
}

func (h holding) cells() []string {
	return slices.Concat([]string{
		h.User, string(h.Access), string(h.Name), string(h.Type), string(h.ID),
		join(h.Permissions), join(h.PrivilegedPermissions), join(h.UnconfirmedLosses),
		string(h.ObjectID), h.Watchlist, truth(&h.Guest), string(h.Status), h.LastSuccess.Plain(), join(h.LimitedToTypes),
	}, h.placeCells(), []string{pathsCell(h.Paths), string(h.Mail), string(h.UnknownBecause)})
}

func (change) columns() string {
	return "found_at_utc previous_scan_utc user kind permission privileged item_name type item_id object_id watched id" +
		placeColumns + "paths finding actor new_item mail"
}

func (c change) cells() []string {
	return slices.Concat([]string{
		c.FoundAt.Plain(), c.PreviousScan.Plain(), c.User, string(c.Kind), c.Permission, truth(&c.Privileged),
		string(c.Name), string(c.Type), string(c.item.ID), string(c.ObjectID), truth(&c.Watched), count(&c.ID),
	}, c.placeCells(), []string{pathsCell(c.Paths), count(c.Finding), string(c.Actor), truth(c.NewItem), string(c.Mail)})
}

func (findingRecord) columns() string {
	return "number raised_at_utc summary kind direction privileged watchlist" + principalColumns + placeColumns +
		"target target_id access actor users items after_utc seen_utc"
}

func (f findingRecord) cells() []string {
	return slices.Concat([]string{
		count(&f.Number), f.RaisedAt.Plain(), f.Summary, string(f.Kind), string(f.Direction), truth(&f.Privileged), string(f.Watchlist),
	}, f.principalCells(), f.placeCells(), []string{
		string(f.Target), string(f.TargetID), string(f.Access), string(f.Actor), count(&f.Users), count(&f.Items), f.After.Plain(), f.Seen.Plain(),
	})
}

func (workspace) columns() string { return "workspace workspace_id personal item_count swept_at_utc" }

func (w workspace) cells() []string {
	return []string{string(w.Name), w.ID, truth(&w.Personal), count(&w.Items), w.SweptAt.Plain()}
}

func (grantRecord) columns() string {
	return "kind" + principalColumns + "watched role permissions actor " + item{}.columns()
}

func (g grantRecord) cells() []string {
	return slices.Concat([]string{string(g.Kind)}, g.principalCells(),
		[]string{truth(&g.Watched), string(g.Role), join(g.Permissions), string(g.Actor)}, g.item.cells())
}
