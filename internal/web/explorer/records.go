package explorer

import (
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// The JSON names of records are a promise: add to them and to openapi.yaml, but never change one.

// status is what is known of a user's holdings.
type status string

const (
	statusOK         status = "ok"          // the last scan listed items
	statusNoAccess   status = "no_access"   // the last scan listed none
	statusFailing    status = "failing"     // the last attempt failed; an earlier scan stands, if any
	statusNotScanned status = "not_scanned" // no attempt yet
	// statusNotWatched is for a user who has left, in a list of a past time.
	statusNotWatched status = "not_watched"
)

func statuses() []status {
	return []status{statusOK, statusNoAccess, statusFailing, statusNotScanned}
}

func statusOf(u *snapshot.User) status {
	switch {
	case u.Attempted && !u.ScanSuccess:
		return statusFailing
	case u.LastSuccess.IsZero():
		return statusNotScanned
	case countItems(u) == 0:
		return statusNoAccess
	}
	return statusOK
}

func countItems(u *snapshot.User) (items int) {
	for _, t := range u.Types {
		items += t.Items
	}
	return items
}

// known reports whether a scan has listed the user's items of a type, where ""
// asks only whether there was a scan.
func known(u *snapshot.User, itemType string) bool {
	return !u.LastSuccess.IsZero() && (itemType == "" || u.Scope.Covers(itemType))
}

// person names a user.
type person struct {
	User     string         `json:"user"`
	ObjectID nullableString `json:"object_id"`
	Mail     nullableString `json:"mail"` // a guest's own address
}

// external reports whether the name is one that Entra made up for a guest.
func (p person) external() bool { return strings.Contains(p.User, "#ext#") }

// standing is a watched user and how far their holdings can be trusted.
type standing struct {
	person
	Watchlist      string    `json:"watchlist"`
	Guest          bool      `json:"guest"`
	Status         status    `json:"status"`
	LastSuccess    timestamp `json:"last_success"`
	LimitedToTypes []string  `json:"limited_to_types"` // nil: all types
}

func newStanding(u *snapshot.User) standing {
	s := standing{person{User: u.Name, ObjectID: nullableString(u.ObjectID)}, u.Watchlist, u.Guest, statusOf(u), timestamp{u.LastSuccess}, nil}
	if len(u.Scope) > 0 {
		s.LimitedToTypes = u.Scope
	}
	return s
}

func formerStanding(a store.Account) standing {
	p := person{User: a.Name, ObjectID: nullableString(a.ObjectID)}
	return standing{person: p, Guest: p.external(), Status: statusNotWatched}
}

type user struct {
	standing
	LastAttempt     timestamp      `json:"last_attempt"`
	LastError       nullableString `json:"last_error"`
	Items           *int           `json:"item_count"` // nil before the baseline
	PrivilegedItems *int           `json:"privileged_item_count"`
	Confirming      bool           `json:"confirming_loss"`
	Queued          bool           `json:"queued"`
	// Recent is for pages only: it points at the users whose history has news.
	Recent int `json:"-"`
}

func newUser(u *snapshot.User) user {
	record := user{
		standing: newStanding(u), LastAttempt: timestamp{u.LastAttempt}, LastError: nullableString(u.LastError),
		Confirming: u.Confirming, Queued: u.Queued,
	}
	for _, c := range []collector.ChangeCounts{u.RecentPrivileged, u.RecentOther} {
		record.Recent += int(c.Granted + c.Escalated + c.Reduced + c.Revoked)
	}
	if known(u, "") {
		record.Items, record.PrivilegedItems = new(countItems(u)), new(u.PrivilegedItems)
	}
	return record
}

type item struct {
	ID   nullableString `json:"item_id"`
	Name nullableString `json:"item_name"`
	Type nullableString `json:"type"`
	place
	// Holders is for pages only, since its count stops early.
	Holders int `json:"-"`
	// Twin is for pages only: another item in the same table looks the same.
	Twin bool `json:"-"`
}

func newItem(i access.Item, name string) item {
	return item{ID: nullableString(i.ID), Name: nullableString(name), Type: nullableString(i.Type)}
}

func inventoryItem(p grant.Place) item {
	i := newItem(access.Item{ID: p.Item.ID, Type: p.Item.Type}, p.Item.Name)
	i.place = placeOf(p)
	return i
}

// reach says what a holding record stands for.
type reach string

const (
	reachHeld    reach = "held"    // the user holds the item
	reachNone    reach = "none"    // no item: the user's last whole scan listed none that fits
	reachUnknown reach = "unknown" // for the item or, without one, for all that was asked for
)

type holding struct {
	standing
	Access         reach          `json:"access"`
	UnknownBecause nullableString `json:"unknown_because"`
	item
	// These are nil unless Access is reachHeld.
	Permissions           []string `json:"permissions"`
	PrivilegedPermissions []string `json:"privileged_permissions"`
	UnconfirmedLosses     []string `json:"unconfirmed_losses"`
	Paths                 []path   `json:"paths"` // also nil where they are unknown
}

func newHolding(s standing, h store.Holding, privileged access.Privileged) holding {
	permissions := append([]string{}, h.Permissions...)
	return holding{
		standing: s, Access: reachHeld, item: newItem(h.Item, h.ItemName), Permissions: permissions,
		PrivilegedPermissions: slices.DeleteFunc(slices.Clone(permissions), func(p string) bool { return !privileged.Any(p) }),
		UnconfirmedLosses:     append([]string{}, h.Doubted...),
	}
}

func unknownHolding(s standing, why store.Unknown) holding {
	return holding{standing: s, Access: reachUnknown, UnknownBecause: nullableString(why)}
}

func newPastHolding(s standing, h store.PastHolding, privileged access.Privileged) holding {
	record := newHolding(s, h.Holding, privileged)
	if h.Unknown != "" {
		record = unknownHolding(s, h.Unknown)
		record.item = newItem(h.Item, h.ItemName)
	}
	record.UnconfirmedLosses = nil
	return record
}

type change struct {
	ID           int64     `json:"id"`
	FoundAt      timestamp `json:"found_at"`
	PreviousScan timestamp `json:"previous_scan"`
	person
	Watched    bool        `json:"watched"`
	Kind       access.Kind `json:"kind"`
	Permission string      `json:"permission"`
	Privileged bool        `json:"privileged"`
	item
	Paths   []path         `json:"paths"`
	Finding *int64         `json:"finding"`
	Actor   nullableString `json:"actor"`
	NewItem *bool          `json:"new_item"`
}

func newChange(c store.Change) change {
	record := change{
		ID: c.ID, FoundAt: timestamp{c.FoundAt}, PreviousScan: timestamp{c.PreviousScan},
		person: person{User: c.User.Name, ObjectID: nullableString(c.User.ObjectID)}, Watched: c.User.LeftAt.IsZero(),
		Kind: c.Kind, Permission: c.Permission, Privileged: c.Privileged, item: newItem(c.Item, c.ItemName),
		Paths: newPaths(c.Paths), Actor: nullableString(c.Actor), NewItem: c.NewItem,
	}
	if record.place = newPlace(c.Context); c.Finding != 0 {
		record.Finding = &c.Finding
	}
	return record
}

// principal is whoever holds a grant.
type principal struct {
	Principal     nullableString `json:"principal"`
	PrincipalID   nullableString `json:"principal_id"`
	PrincipalType nullableString `json:"principal_type"`
	Mail          nullableString `json:"mail"` // a guest's own address
}

func newPrincipal(p grant.Principal) principal {
	record := principal{Principal: nullableString(p.Name), PrincipalID: nullableString(p.ID), PrincipalType: nullableString(p.Type)}
	if p.Type == grant.Guest {
		record.Mail = nullableString(p.Mail)
	}
	return record
}

// overview is the state of the budget and of the rotation.
type overview struct {
	APIUp  bool `json:"api_up"`
	Budget struct {
		Requests       int       `json:"requests"`
		Remaining      int       `json:"remaining_requests"`
		Window         seconds   `json:"window_seconds"`
		ThrottledUntil timestamp `json:"throttled_until"` // zero unless it is still to come
	} `json:"budget"`
	Users             int            `json:"watched_users"`
	ByStatus          map[status]int `json:"users_by_status"`
	FirstRotationLeft seconds        `json:"first_rotation_left_seconds"`
	Lists             []watchlist    `json:"watchlists"`
	Privileged        []string       `json:"privileged_permissions"`
}

type watchlist struct {
	Name     string  `json:"name"`
	Users    int     `json:"watched_users"`
	Interval seconds `json:"scan_interval_seconds"`
}

func newOverview(view *snapshot.View, api snapshot.Status, now time.Time) overview {
	o := overview{
		APIUp: api.Up, Users: len(view.Users), ByStatus: map[status]int{}, FirstRotationLeft: seconds(view.FirstRotationLeft),
		Lists: []watchlist{}, Privileged: append([]string{}, view.Privileged...),
	}
	o.Budget.Requests, o.Budget.Remaining, o.Budget.Window = api.Requests, api.Remaining, seconds(api.Window)
	if api.PausedUntil.After(now) {
		o.Budget.ThrottledUntil = timestamp{api.PausedUntil}
	}
	for _, s := range statuses() {
		o.ByStatus[s] = 0
	}
	for _, u := range view.Users {
		o.ByStatus[statusOf(u)]++
	}
	for _, l := range view.Lists {
		o.Lists = append(o.Lists, watchlist{l.Name, l.Users, seconds(l.Interval)})
	}
	return o
}
