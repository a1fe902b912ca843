package simulator

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

var itemUsersPath = regexp.MustCompile(`^/v1/admin/workspaces/([^/]+)/items/([^/]+)/users/?$`)

// serveItemUsers answers List Item Access Details, which has no lag and hides no permission.
func (t *Tenant) serveItemUsers(c *call) reply {
	ids := itemUsersPath.FindStringSubmatch(strings.ToLower(c.URL.Path))
	i, ok := t.itemByID[ids[2]]
	if !ok || t.items[i].deleted || t.items[i].WorkspaceID != ids[1] {
		return c.refuse(http.StatusNotFound, "ItemNotFound", "The workspace has no such item.")
	}
	it := &t.items[i]
	if powerBI := it.section > sectionOf("Datamart"); powerBI && !strings.EqualFold(c.query.Get("type"), it.Type) {
		return c.refuse(http.StatusBadRequest, "InvalidItemType", "An item of Power BI needs its type.")
	}
	roles := it.home.roles
	if t.opts.RolesNotRepeated {
		roles = nil
	}
	b := []byte(`{"accessDetails":[`)
	for _, s := range users(it.Type, t.sharesOf(i), roles) {
		if s.holder.link {
			continue
		}
		b = append(append(comma(b), `{"principal":`...), encode(s.holder.fabricPrincipal())...)
		b = appendString(append(b, `,"itemAccessDetails":{"type":`...), it.Type)
		b = appendPermissions(append(b, `,"permissions":[`...), c, s.permissions, false)
		b = append(appendPermissions(append(b, `],"additionalPermissions":[`...), c, s.permissions, true), "]}}"...)
	}
	return jsonReply(http.StatusOK, append(b, "]}"...))
}

func (p *principal) fabricPrincipal() object {
	switch who := p.describe(); {
	case p.user != nil:
		return object{"id": who.ID, "displayName": p.user.DisplayName, "type": "User", "userDetails": object{"userPrincipalName": who.Name}}
	case p.group != nil:
		return object{"id": who.ID, "displayName": who.Name, "type": "Group", "groupDetails": object{"groupType": "SecurityGroup"}}
	case who.Type == Organization:
		return object{"id": TenantID, "type": "EntireTenant"}
	default:
		return object{"id": who.ID, "displayName": who.Name, "type": "ServicePrincipal"}
	}
}

// serveLinks answers for one of the two lists of widely shared items.
func (t *Tenant) serveLinks(c *call) reply {
	from := cursor{scope: string(c.api)}
	if c.later {
		at, ok := parseCursor(unquote(c.query.Get("continuationToken")))
		if !ok || at.scope != from.scope {
			return c.refuse(http.StatusBadRequest, "BadRequest", "The token must be of this list, in single quotes, encoded once.")
		}
		from = at
	}
	shares, shareType := t.links[c.api].shares, "Link"
	if c.api == WebLinks {
		shareType = "PublishToWeb"
	}
	items := page(slices.Sorted(maps.Keys(shares)), from.offset, t.opts.PageSize)
	b := append(c.appendKey([]byte{'{'}, listKey(c.api)), '[')
	for _, i := range items {
		it := &t.items[i]
		b = c.appendField(c.appendField(append(comma(b), '{'), "artifactId", it.ID), "displayName", it.Name)
		b = c.appendField(c.appendField(b, "artifactType", it.Type), "accessRight", runTogether(shares[i]))
		b = c.appendKey(c.appendField(b, "shareType", shareType), "sharer")
		b = append(append(b, encode(t.sharer(t.sharers[link{c.api, i}]))...), '}')
	}
	b = append(b, ']')
	to := cursor{offset: from.offset + len(items), scope: from.scope}
	if token := c.next(from, to, to.offset < len(shares)); token != "" {
		b = c.appendField(b, "continuationUri", foreignHost+c.URL.Path+"?continuationToken='"+token+"'")
		b = c.appendField(b, "continuationToken", token)
	}
	return jsonReply(http.StatusOK, append(b, '}'))
}

func (t *Tenant) sharer(actor string) object {
	if isApplication(actor) {
		return object{"identifier": actor, "graphId": actor, "principalType": "App"}
	}
	o := object{"displayName": "Sample sharer", "emailAddress": actor, "identifier": actor, "principalType": "User"}
	if u := t.findUser(actor); u != nil {
		o["displayName"], o["emailAddress"], o["graphId"] = u.DisplayName, u.Mail, u.ID
	}
	return o
}
