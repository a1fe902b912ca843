package simulator

import (
	"slices"
	"sort"
)

// share is what was given to one principal on an item.
type share struct {
	holder      *principal
	permissions []string
}

func (t *Tenant) seededWith(u *user, i int) bool {
	return u != nil && i < t.opts.Items && (i-u.first+t.opts.Items)%t.opts.Items < u.seeded
}

// permissions returns p's own share of an item, which must not be modified.
func (t *Tenant) permissions(p *principal, i int) []string {
	if permissions, ok := p.shares[i]; ok || !t.seededWith(p.user, i) {
		return permissions
	}
	if p.user.editor>>(i/len(itemKinds)%64)&1 == 1 {
		return t.items[i].kind.editor
	}
	return t.items[i].kind.viewer
}

// sharesOf returns an item's shares and links, in a time that grows with their
// number and not with the tenant.
func (t *Tenant) sharesOf(i int) []share {
	var shares []share
	add := func(p *principal) {
		if permissions := t.permissions(p, i); len(permissions) > 0 {
			shares = append(shares, share{p, permissions})
		}
	}
	// The users seeded with the item are those whose runs start nearest before it.
	count := len(t.byFirst)
	after := sort.Search(count, func(n int) bool { return t.byFirst[n].first > i })
	for n := 1; n <= count && t.seededWith(t.byFirst[(after-n+count)%count], i); n++ {
		add(&t.byFirst[(after-n+count)%count].principal)
	}
	for _, p := range t.items[i].holders {
		add(p)
	}
	return shares
}

// setShare replaces p's share of an item, and takes it away if given no permissions.
func (a Actor) setShare(p *principal, i int, permissions []string) {
	t, it := a.t, &a.t.items[i]
	before, after := t.permissions(p, i), sorted(permissions)
	if slices.Equal(before, after) || it.deleted {
		return
	}
	t.touch(it.home)
	a.record(it.grant(p, before), it.grant(p, after))
	if p.shares == nil {
		p.shares = map[int][]string{}
	}
	p.shares[i] = after
	switch {
	case t.seededWith(p.user, i):
	case len(after) == 0:
		delete(p.shares, i)
		it.holders = remove(it.holders, p)
	case len(before) == 0:
		it.holders = append(it.holders, p)
	}
}

// without returns old less the permissions, or nothing if none are given.
func without(old, permissions []string) []string {
	return slices.DeleteFunc(slices.Clone(old), func(p string) bool {
		return len(permissions) == 0 || slices.Contains(permissions, p)
	})
}

// Share adds to a principal's share of an item. A report's model is shared too, with Read.
func (a Actor) Share(itemID, who string, permissions ...string) {
	defer a.lock()()
	t, i, p := a.t, a.t.mustItem(itemID), a.t.mustPrincipal(who)
	a.setShare(p, i, slices.Concat(t.permissions(p, i), permissions))
	if model, ok := t.itemByID[t.items[i].model]; ok {
		a.setShare(p, model, union(t.permissions(p, model), readOnly))
	}
	a.logShare(i, p)
}

// Unshare takes permissions from a principal's share. Given none, it takes the share.
func (a Actor) Unshare(itemID, who string, permissions ...string) {
	defer a.lock()()
	i, p := a.t.mustItem(itemID), a.t.mustPrincipal(who)
	a.setShare(p, i, without(a.t.permissions(p, i), permissions))
	a.logShare(i, p)
}

// LinkToOrganization makes a link to an item for the whole organization, by default with Read.
func (a Actor) LinkToOrganization(itemID string, permissions ...string) {
	a.link(OrgLinks, itemID, "CreateShareLink", union(readOnly, sorted(permissions)))
}

// Unlink undoes [Actor.LinkToOrganization].
func (a Actor) Unlink(itemID string) { a.link(OrgLinks, itemID, "DeleteShareLink", nil) }

// PublishToWeb opens an item to the internet.
func (a Actor) PublishToWeb(itemID string) { a.link(WebLinks, itemID, "PublishToWebReport", readOnly) }

// Unpublish undoes [Actor.PublishToWeb].
func (a Actor) Unpublish(itemID string) { a.link(WebLinks, itemID, "DeleteEmbedCode", nil) }

func (a Actor) link(list API, itemID, operation string, permissions []string) {
	defer a.lock()()
	i := a.t.mustItem(itemID)
	a.setShare(a.t.links[list], i, permissions)
	a.t.sharers[link{list, i}] = a.userID()
	var fields object
	if list == OrgLinks {
		fields = object{"SharingScope": "Organization"}
		if len(permissions) > 0 {
			operation, fields["SharingAction"] = "Share"+noun(a.t.items[i].Type), operation
		}
	}
	a.logItem(operation, &a.t.items[i], fields)
}

// link is an item in one of the two widely shared lists.
type link struct {
	list API
	item int
}
