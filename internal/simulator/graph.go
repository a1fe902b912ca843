package simulator

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const (
	graphDefaultTop = "100"
	graphMaxTop     = 999
)

// serveGraph answers for one user, users and groups by name, one group and a group's members.
func (t *Tenant) serveGraph(c *call) reply {
	rest, aboutGroups := strings.CutPrefix(strings.TrimSuffix(c.URL.Path, "/"), "/v1.0/groups")
	switch {
	case !aboutGroups && c.has(BareIDs):
		return c.notAllowed(&Fault{})
	case rest == "/v1.0/users":
		return serveByName(t, c, t.users, func(u *user) string { return u.DisplayName }, c.graphUser)
	case !aboutGroups && c.user == nil:
		return c.graphNotFound(c.subject)
	case !aboutGroups:
		return jsonReply(http.StatusOK, encode(c.graphUser(c.user)))
	case rest == "":
		return serveByName(t, c, t.groups, func(g *group) string { return g.Name }, graphGroup)
	}

	id, relation, _ := strings.Cut(rest[1:], "/")
	i := slices.IndexFunc(t.groups, func(g *group) bool { return strings.EqualFold(g.ID, id) })
	switch {
	case len(id) != len(zeroID):
		return c.refuse(http.StatusBadRequest, "Request_BadRequest", "Invalid object identifier '"+id+"'.")
	case i < 0:
		return c.graphNotFound(id)
	case relation == "":
		return jsonReply(http.StatusOK, encode(graphGroup(t.groups[i])))
	case t.groups[i].hidden:
		return c.notAllowed(&Fault{})
	case relation == "members", relation == "members/microsoft.graph.servicePrincipal":
		return t.serveDirectMembers(c, t.groups[i], relation != "members")
	case relation == "transitiveMembers":
		return t.serveMembers(c, t.groups[i], false)
	case relation == "transitiveMembers/microsoft.graph.user" && c.Header.Get("ConsistencyLevel") == "eventual" && c.query.Get("$count") == "true":
		return t.serveMembers(c, t.groups[i], true)
	default:
		return c.refuse(http.StatusBadRequest, "Request_UnsupportedQuery", "The query is not supported.")
	}
}

func (c *call) graphNotFound(name string) reply {
	return c.refuse(http.StatusNotFound, "Request_ResourceNotFound", "Resource '"+name+"' does not exist.")
}

func serveByName[T any](t *Tenant, c *call, all []T, nameOf func(T) string, describe func(T) object) reply {
	literal, ok := strings.CutPrefix(c.query.Get("$filter"), "displayName eq ")
	name := unquote(literal)
	if c.query.Has("$filter") && (!ok || name == "") {
		return c.refuse(http.StatusBadRequest, "BadRequest", "Invalid filter clause.")
	}
	found := slices.DeleteFunc(slices.Clone(all), func(v T) bool { return name != "" && !strings.EqualFold(nameOf(v), name) })
	return t.graphPage(c, len(found), func(i int) object { return describe(found[i]) })
}

// serveMembers lists nested groups and a device beside the users, as Graph does.
func (t *Tenant) serveMembers(c *call, g *group, usersOnly bool) reply {
	users, nested := g.transitive()
	var others []object
	if !usersOnly {
		for _, child := range nested {
			others = append(others, typed("group", graphGroup(child)))
		}
		if g.Name == AllStaff {
			others = append(others, typed("device", object{"id": "44444444-4444-4444-8444-444444444444", "displayName": "Sample kiosk"}))
		}
	}
	return t.graphPage(c, len(others)+len(users), func(i int) object {
		if i < len(others) {
			return others[i]
		}
		u := users[i-len(others)]
		return typed(cmp.Or(u.Type, "user"), c.graphUser(u))
	})
}

// serveDirectMembers lists service principals only when cast to them, as Graph does.
func (t *Tenant) serveDirectMembers(c *call, g *group, applications bool) reply {
	members := slices.DeleteFunc(slices.Clone(g.members), func(p *principal) bool { return (p.graphType() == "servicePrincipal") != applications })
	return t.graphPage(c, len(members), func(i int) object {
		p := members[i]
		switch {
		case p.user != nil:
			return typed(p.graphType(), c.graphUser(p.user))
		case p.group != nil:
			return typed("group", graphGroup(p.group))
		default: // A cast leaves the type out.
			return object{"id": p.other.ID, "displayName": p.other.Name}
		}
	})
}

func (p *principal) graphType() string {
	switch {
	case p.user != nil:
		return cmp.Or(p.user.Type, "user")
	case p.group != nil:
		return "group"
	default:
		return "servicePrincipal"
	}
}

func (t *Tenant) serveLabels(c *call) reply {
	return t.graphPage(c, len(t.labels), func(i int) object {
		l := t.labels[i]
		return object{"id": l.ID, "name": l.Name, "displayName": l.Name, "priority": i}
	})
}

func (t *Tenant) graphPage(c *call, total int, entry func(i int) object) reply {
	top, err := strconv.Atoi(cmp.Or(c.query.Get("$top"), graphDefaultTop))
	if err != nil || top < 1 || top > graphMaxTop {
		return c.refuse(http.StatusBadRequest, "Request_UnsupportedQuery", "$top must be between 1 and 999.")
	}
	var from cursor
	if c.later {
		var ok bool
		if from, ok = parseCursor(c.query.Get("$skiptoken")); !ok {
			return c.refuse(http.StatusBadRequest, "Request_BadRequest", "The skip token is not valid.")
		}
	}
	end := min(from.offset+min(top, t.opts.PageSize), total)
	entries := []object{}
	for i := from.offset; i < end; i++ {
		entries = append(entries, entry(i))
	}
	answer := object{"value": entries}
	if token := c.next(from, cursor{offset: end}, end < total); token != "" {
		origin, query := c.origin(), maps.Clone(c.query)
		if c.has(ForeignURI) {
			origin = foreignHost
		}
		query.Del("$skiptoken")
		query.Set("$top", strconv.Itoa(top))
		answer["@odata.nextLink"] = origin + c.URL.EscapedPath() + "?" + query.Encode() + "&$skiptoken=" + token
	}
	return jsonReply(http.StatusOK, encode(answer))
}

// graphUser returns the selected properties. Like Graph, it leaves userType out
// unless that is asked for.
func (c *call) graphUser(u *user) object {
	known := object{"id": u.ID}
	if !c.has(BareIDs) {
		known = object{
			"id": u.ID, "userPrincipalName": u.UPN, "mail": u.Mail, "displayName": u.DisplayName, "userType": u.userType(),
			"accountEnabled": !u.disabled,
		}
	}
	selected := object{}
	for property := range strings.SplitSeq(cmp.Or(c.query.Get("$select"), "id,userPrincipalName,mail,displayName"), ",") {
		selected[property] = known[property]
	}
	return selected
}

func (u *user) userType() string {
	if u.Guest {
		return "Guest"
	}
	return "Member"
}

func graphGroup(g *group) object {
	o := object{"id": g.ID, "displayName": g.Name}
	if g.hidden {
		o["visibility"] = "HiddenMembership"
	}
	return o
}

func typed(name string, o object) object {
	o["@odata.type"] = "#microsoft.graph." + name
	return o
}
