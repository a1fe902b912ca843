package graph

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// DirectMembers returns the users, groups and applications that are themselves
// in a group, each once and sorted by id: all of them, or an error.
func (c *Client) DirectMembers(ctx context.Context, groupID string) ([]grant.Principal, error) {
	members := map[string]grant.Principal{}
	add := func(o object) error {
		if o.Type == "" {
			return errors.New("an entry does not say whether it is a user")
		}
		if p := c.principal(o); p.Type != "" {
			members[p.ID] = p
		}
		if len(members) > userlist.MaxUsers {
			return userlist.ErrTooMany
		}
		return nil
	}
	path := "/v1.0/groups/" + url.PathEscape(groupID) + "/members"
	err := c.list(ctx, path, "$select=id,userPrincipalName,mail,userType,displayName&$top=999", add)
	if err == nil {
		// Graph leaves applications out unless they are asked for by type.
		answered := false
		err = c.list(ctx, path+"/microsoft.graph.servicePrincipal", "$select=id,displayName&$top=999", func(o object) error {
			answered, o.Type = true, "servicePrincipal"
			return add(o)
		})
		if microsoft.Status(err) == http.StatusBadRequest && !answered {
			if _, warned := c.warned.LoadOrStore(http.StatusBadRequest, true); !warned {
				c.api.Logger.Warn("Graph does not list the applications in groups; only their other members are known", "err", err)
			}
			err = nil
		}
	}
	if err != nil {
		return nil, fmt.Errorf("listing the members of group %s: %w", groupID, microsoft.Needs(c.membersPermission(ctx, groupID, err), err))
	}
	return slices.SortedFunc(maps.Values(members), func(a, b grant.Principal) int { return cmp.Compare(a.ID, b.ID) }), nil
}

// principal describes a member. It has no Type if it can hold no access, as a device.
func (c *Client) principal(o object) grant.Principal {
	person := o.person()
	p := grant.Principal{ID: person.ID, Name: o.Name}
	switch name := typeName(o.Type); {
	case name == "group":
		p.Type = grant.Group
	case name == "serviceprincipal" || name == "agentidentity":
		p.Type = grant.ServicePrincipal
	case c.isUser(o.Type):
		p.Type, p.Name, p.Mail = grant.User, person.UPN, person.Mail
		if person.Guest() {
			p.Type = grant.Guest
		}
	}
	return p
}

// GroupName returns the display name of the group with that object id.
func (c *Client) GroupName(ctx context.Context, groupID string) (string, error) {
	group, err := get[object](ctx, c, "/v1.0/groups/"+url.PathEscape(groupID)+"?$select=id,displayName")
	return group.Name, err
}
