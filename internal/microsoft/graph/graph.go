// Package graph reads users, groups, their changes and label names from Microsoft Graph.
package graph

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

var (
	// ErrNotFound is wrapped where the directory has no such group or user.
	ErrNotFound = errors.New("not found in the directory")
	// ErrAmbiguous is wrapped where several groups have the same display name.
	ErrAmbiguous = errors.New("use an object id")
)

// Final reports whether err is a working directory's answer about one group or
// user, which asking again soon will not change.
func Final(err error) bool {
	return errors.Is(err, ErrNotFound) || errors.Is(err, ErrAmbiguous) || errors.Is(err, userlist.ErrTooMany) ||
		microsoft.LackedPermission(err) == microsoft.ReadHiddenMembers
}

const selectPerson = "$select=id,userPrincipalName,mail,userType,accountEnabled"

// Person is a user as Graph describes them, in lower case. Without the
// permission User.Read.All, only the ID is filled in.
type Person struct {
	ID, UPN, Mail, UserType string
	Account                 Account
}

// Guest goes by the user type, and where that is unknown by the UPN.
func (p Person) Guest() bool {
	return p.UserType == "guest" || p.UserType == "" && strings.Contains(p.UPN, "#ext#")
}

// Account says whether a user can sign in. It is empty where that is unknown.
type Account string

// The states of an account.
const (
	Enabled  Account = "enabled"
	Disabled Account = "disabled"
	Deleted  Account = "deleted"
)

// Client calls Graph. It is safe for concurrent use.
type Client struct {
	api    *microsoft.API
	warned sync.Map // the subjects of warnOnce
}

// New returns a client for the API microsoft.Graph.
func New(api *microsoft.API) *Client { return &Client{api: api} }

// GroupID returns the object id of the one group with that display name. Given
// an object id, it returns that without a request.
func (c *Client) GroupID(ctx context.Context, group string) (string, error) {
	if userlist.IsObjectID(group) {
		return strings.ToLower(group), nil
	}
	ids, err := c.GroupsNamed(ctx, group)
	switch {
	case err != nil:
		return "", fmt.Errorf("looking up group %q: %w", group, err)
	case len(ids) == 0:
		return "", fmt.Errorf("group %q was %w: check its display name, or use its object id", group, ErrNotFound)
	case len(ids) > 1:
		return "", fmt.Errorf("group %q matches %d groups: %w (%s)", group, len(ids), ErrAmbiguous, strings.Join(ids[:min(len(ids), 5)], ", "))
	}
	return ids[0], nil
}

// GroupName returns the display name of the group with that object id.
func (c *Client) GroupName(ctx context.Context, groupID string) (string, error) {
	group, err := get[object](ctx, c, groupPath(groupID)+"?$select=id,displayName")
	return group.Name, err
}

func groupPath(id string) string { return "/v1.0/groups/" + url.PathEscape(id) }

// GroupsNamed returns the object ids of the groups with that display name.
func (c *Client) GroupsNamed(ctx context.Context, name string) (ids []string, err error) {
	err = c.list(ctx, "/v1.0/groups", named(name)+"&$select=id", func(o object) error {
		ids = append(ids, strings.ToLower(o.ID))
		return nil
	})
	return ids, microsoft.Needs(microsoft.ReadGroups, err)
}

// UsersNamed returns the users with that display name.
func (c *Client) UsersNamed(ctx context.Context, name string) (people []Person, err error) {
	err = c.list(ctx, "/v1.0/users", named(name)+"&"+selectPerson, func(o object) error {
		people = append(people, o.person())
		return nil
	})
	return people, microsoft.Needs(microsoft.ReadUsers, err)
}

func named(name string) string {
	return filter("displayName eq '" + strings.ReplaceAll(name, "'", "''") + "'")
}

// User returns the user with that UPN or object id.
func (c *Client) User(ctx context.Context, user string) (Person, error) {
	path := "/v1.0/users/" + url.PathEscape(user)
	if strings.HasPrefix(user, "$") {
		// OData reserves path segments that start with "$".
		path = "/v1.0/users('" + url.PathEscape(strings.ReplaceAll(user, "'", "''")) + "')"
	}
	o, err := get[object](ctx, c, path+"?"+selectPerson)
	switch {
	case microsoft.Status(err) == http.StatusNotFound:
		return Person{}, fmt.Errorf("user %s was %w", user, ErrNotFound)
	case err != nil:
		return Person{}, fmt.Errorf("looking up user %s: %w", user, microsoft.Needs(microsoft.ReadUsers, err))
	case o.ID == "":
		return Person{}, fmt.Errorf("looking up user %s: the answer has no id", user)
	}
	return o.person(), nil
}

// object is a user, a group or any other member of a group.
type object struct {
	Type       string `json:"@odata.type"`
	ID         string `json:"id"`
	UPN        string `json:"userPrincipalName"`
	Mail       string `json:"mail"`
	UserType   string `json:"userType"`
	Enabled    *bool  `json:"accountEnabled"`
	Name       string `json:"displayName"`
	Visibility string `json:"visibility"` // of a group
}

func (o object) person() Person {
	p := Person{ID: strings.ToLower(o.ID), Mail: strings.ToLower(o.Mail), UserType: strings.ToLower(o.UserType)}
	if strings.Contains(o.UPN, "@") {
		p.UPN = strings.ToLower(o.UPN)
	}
	if o.Enabled != nil {
		if p.Account = Disabled; *o.Enabled {
			p.Account = Enabled
		}
	}
	return p
}
