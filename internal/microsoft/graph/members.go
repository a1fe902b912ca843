package graph

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

var errNoType = errors.New("an entry does not say whether it is a user")

// Members returns the users in the group with that object id and in the groups
// nested in it, each once: all of them, or an error.
func (c *Client) Members(ctx context.Context, groupID string) ([]Person, error) {
	return c.MembersWhere(ctx, groupID, userlist.MaxUsers, func(Person) bool { return true })
}

// MembersWhere is Members for those that are wanted. More than limit of them
// are userlist.ErrTooMany.
func (c *Client) MembersWhere(ctx context.Context, groupID string, limit int, wanted func(Person) bool) ([]Person, error) {
	var members []Person
	seen := map[string]bool{}
	path := groupPath(groupID) + "/transitiveMembers"
	err := c.list(ctx, path, selectPerson+"&$top=999", func(o object) error {
		if o.Type == "" {
			return errNoType
		}
		if p := o.person(); c.isUser(o.Type) && !seen[p.ID] && wanted(p) {
			seen[p.ID] = true
			members = append(members, p)
		}
		if len(members) > limit {
			return userlist.ErrTooMany
		}
		return nil
	})
	if err != nil {
		return nil, c.membersError(ctx, groupID, err)
	}
	return members, nil
}

// DirectMembers returns the users, groups and applications that are themselves
// in a group, each once and sorted by id: all of them, or an error.
func (c *Client) DirectMembers(ctx context.Context, groupID string) ([]grant.Principal, error) {
	members := map[string]grant.Principal{}
	add := func(o object) error {
		if o.Type == "" {
			return errNoType
		}
		if p := c.principal(o); p.Type != "" {
			members[p.ID] = p
		}
		if len(members) > userlist.MaxUsers {
			return userlist.ErrTooMany
		}
		return nil
	}
	path := groupPath(groupID) + "/members"
	err := c.list(ctx, path, "$select=id,userPrincipalName,mail,userType,displayName&$top=999", add)
	if err == nil {
		// Graph leaves applications out unless they are asked for by type.
		answered := false
		err = c.list(ctx, path+"/microsoft.graph.servicePrincipal", "$select=id,displayName&$top=999", func(o object) error {
			answered, o.Type = true, "servicePrincipal"
			return add(o)
		})
		if microsoft.Status(err) == http.StatusBadRequest && !answered {
			c.warnOnce("listing applications", "Graph does not list the applications in groups; only their other members are known", "err", err)
			err = nil
		}
	}
	if err != nil {
		return nil, c.membersError(ctx, groupID, err)
	}
	return slices.SortedFunc(maps.Values(members), func(a, b grant.Principal) int { return cmp.Compare(a.ID, b.ID) }), nil
}

// membersError describes a failed listing of a group's members. A refusal does
// not say whether the membership is hidden, but the group does.
func (c *Client) membersError(ctx context.Context, groupID string, err error) error {
	needs := microsoft.ReadGroups
	if microsoft.Status(err) == http.StatusForbidden {
		group, _ := get[object](ctx, c, groupPath(groupID)+"?$select=id,visibility")
		if strings.EqualFold(group.Visibility, "HiddenMembership") {
			needs = microsoft.ReadHiddenMembers
		}
	}
	return fmt.Errorf("listing the members of group %s: %w", groupID, microsoft.Needs(needs, err))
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

// isUser reports whether a member of that type is a user. It warns once of
// each type that it does not know.
func (c *Client) isUser(odataType string) bool {
	name := typeName(odataType)
	switch name {
	case "user", "agentuser":
		return true
	case "group", "device", "orgcontact", "serviceprincipal", "agentidentity":
		return false
	}
	c.warnOnce(name, "A group has members of a type that is not understood; they are not watched", "type", odataType)
	return false
}

func typeName(odataType string) string {
	return strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(odataType), "#"), "microsoft.graph.")
}

func (c *Client) warnOnce(subject, message string, args ...any) {
	if _, warned := c.warned.LoadOrStore(subject, true); !warned {
		c.api.Logger.Warn(message, args...)
	}
}
