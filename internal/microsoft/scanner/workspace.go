package scanner

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// maxEntries bounds the memory that a workspace of tiny items and users can claim.
const maxEntries = 500_000

// The most entries that a decoder remembers, and the longest.
const maxSeen, maxSeenBytes = 2000, 1000

// workspaceDecoder decodes the workspaces of one result.
type workspaceDecoder struct {
	*reader
	entries int                 // the items and users of this workspace so far
	itemErr error               // about the first of its items that has an unreadable user
	rights  map[string][]string // what splitRight returned; shares hold the same slices

	// Most entries in the lists of users recur from item to item, so each is decoded once.
	entry *reader
	seen  map[string]userEntry // by its bytes
}

// userEntry is an entry in a list of users.
type userEntry struct {
	principal grant.Principal
	right     string
}

func newWorkspaceDecoder() *workspaceDecoder {
	return &workspaceDecoder{
		reader: newReader(new(bytes.Buffer)), rights: map[string][]string{},
		entry: newReader(new(bytes.Buffer)), seen: map[string]userEntry{},
	}
}

func (d *workspaceDecoder) workspace() (w Workspace) {
	d.entries, d.itemErr = 0, nil
	w.Err = errNoUsers
	for key := range d.members() {
		switch string(key) {
		case "id":
			w.ID = cleanID(d.text())
		case "name":
			w.Name = d.text()
		case "type":
			w.Personal = isOneOf(d.text(), "PersonalGroup", "Personal")
		case "state":
			w.Gone = isGone(d.text())
		case "users":
			w.Err = d.users(func(p grant.Principal, right string) {
				if role := grant.ParseRole(right); role != grant.NoRole {
					w.Roles = append(w.Roles, grant.RoleGrant{Principal: p, Role: role})
				}
			})
		default:
			w.Items = d.appendItems(w.Items)
		}
	}
	switch {
	case w.ID == "":
		w.Gone, w.Err = false, errors.New("the workspace has no id")
	case w.Gone:
		w.Err = nil
	case d.entries > maxEntries:
		w.Err = fmt.Errorf("the workspace has more than %d items and grants", maxEntries)
	}
	if w.Err != nil || w.Gone {
		w.Roles, w.Items = nil, nil
		return w
	}
	w.SharesErr = d.itemErr
	if len(w.Items) > 0 && !slices.ContainsFunc(w.Items, func(item grant.Item) bool { return item.SharesKnown }) {
		w.SharesErr = cmp.Or(w.SharesErr, errNoItemUsers)
	}
	return w
}

// appendItems reads the value of a workspace's key. New kinds of item come without
// notice, so any array of objects with an id is taken for items.
func (d *workspaceDecoder) appendItems(items []grant.Item) []grant.Item {
	if d.peek() != '[' {
		d.skip()
		return items
	}
	itemType := typeOf(access.CleanWord(string(d.key)))
	for range d.elements() {
		if item := d.item(itemType); item.ID != "" && d.hasRoom() {
			items = append(items, item)
		}
	}
	return items
}

// item returns an item without an id for what is no item, or is deleted.
func (d *workspaceDecoder) item(itemType string) grant.Item {
	item := grant.Item{Type: itemType}
	var objectID, displayName, owner string
	var gone bool
	var usersErr error
	for key := range d.members() {
		switch string(key) {
		case "id":
			item.ID = cleanID(d.text())
		case "objectid":
			objectID = cleanID(d.text())
		case "name":
			item.Name = d.text()
		case "displayname":
			displayName = d.text()
		case "state":
			gone = isGone(d.text())
		case "reporttype":
			if isOneOf(d.text(), "PaginatedReport") {
				item.Type = "PaginatedReport"
			}
		case "sensitivitylabel":
			item.LabelID = cleanID(d.textUnder("labelid"))
		case "datasetid":
			item.Model = cleanID(d.text())
		case "appid":
			item.App = cleanID(d.text())
		case "originalreportobjectid", "originalreportid":
			// Where both come, the second may be a number, which reads as empty.
			item.Original = cmp.Or(cleanID(d.text()), item.Original)
		case "createddatetime", "createddate":
			item.Created = microsoft.ParseTime(d.text())
		case "createdbyid":
			item.Creator = cleanID(d.text())
		case "configuredbyid":
			owner = cleanID(d.text())
		case "users":
			usersErr = d.shares(&item)
		default:
			d.skip()
		}
	}
	if gone {
		return grant.Item{}
	}
	item.ID, item.Name, item.Creator = cmp.Or(item.ID, objectID), cmp.Or(item.Name, displayName), cmp.Or(item.Creator, owner)
	if d.itemErr == nil && usersErr != nil && !errors.Is(usersErr, errNoUsers) && item.ID != "" {
		d.itemErr = fmt.Errorf("item %s: %w", item.ID, usersErr)
	}
	return item
}

// shares reads an item's users. An entry that stays unreadable must not hide what
// the others gain, so they count as a partial list.
func (d *workspaceDecoder) shares(item *grant.Item) error {
	item.Shares = nil
	err := d.users(func(p grant.Principal, right string) {
		permissions, ok := d.rights[right]
		if !ok {
			if permissions = splitRight(right); len(d.rights) < 1000 {
				d.rights[right] = permissions
			}
		}
		if len(permissions) > 0 {
			item.Shares = append(item.Shares, grant.Share{Principal: p, Permissions: permissions, Source: grant.FromSweep})
		}
	})
	item.Partial = err != nil && len(item.Shares) > 0
	item.SharesKnown = err == nil || item.Partial
	return err
}

var (
	errNoUsers     = errors.New("the workspace came without a list of its users")
	errNoItemUsers = errors.New("no item came with a list of its users")
)

// users reads a list of users. An entry that cannot be read is an error, since
// to leave it out would look like a grant that was taken.
func (d *workspaceDecoder) users(each func(p grant.Principal, right string)) (err error) {
	if d.peek() != '[' {
		err = errNoUsers
	}
	for range d.elements() {
		switch u := d.user(); {
		case u.principal.ID == "":
			err = errors.New("one of the users has no id")
		case u.right == "":
			err = fmt.Errorf("the user %q has no access right", u.principal)
		case d.hasRoom():
			each(u.principal, u.right)
		}
	}
	return err
}

func (d *workspaceDecoder) user() userEntry {
	raw := d.raw()
	u, ok := d.seen[string(raw)]
	if ok {
		return u
	}
	d.entry.reset(raw, d.above+d.dec.StackDepth())
	u = readUser(d.entry)
	d.fail(d.entry.err)
	if len(d.seen) == maxSeen {
		clear(d.seen)
	}
	if len(raw) <= maxSeenBytes {
		d.seen[string(raw)] = u
	}
	return u
}

func readUser(r *reader) userEntry {
	var u wireUser
	var right string
	for key := range r.members() {
		switch string(key) {
		case "graphid":
			u.GraphID = r.text()
		case "identifier":
			u.Identifier = r.text()
		case "emailaddress":
			u.EmailAddress = r.text()
		case "displayname":
			u.DisplayName = r.text()
		case "principaltype":
			u.PrincipalType = r.text()
		case "usertype":
			u.UserType = r.text()
		default:
			if bytes.HasSuffix(key, []byte("useraccessright")) {
				right = cmp.Or(access.CleanWord(r.text()), right)
			} else {
				r.skip()
			}
		}
	}
	return userEntry{u.principal(), right}
}

func (d *workspaceDecoder) hasRoom() bool {
	d.entries++
	return d.entries <= maxEntries
}

// isGone is false for an orphaned workspace: it has no admin, but its other grants hold.
func isGone(state string) bool {
	return isOneOf(strings.TrimSpace(state), "Deleted", "Removing", "Inactive")
}
