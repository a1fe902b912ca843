package watch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

var (
	// ErrNotFound is wrapped where the directory has no such group or user.
	ErrNotFound = errors.New("not found in the directory")
	// ErrAmbiguous is wrapped where several groups have the same display name.
	ErrAmbiguous = errors.New("use an object id")
)

const (
	selectPerson = "$select=id,userPrincipalName,mail,userType"
	// maxPages leaves room for the largest roster among devices and nested groups.
	maxPages = 2000
)

// Graph makes the three calls to Microsoft Graph that the exporter needs.
type Graph struct {
	client *fabric.Client
	// patience is how often a throttled request is sent again. The client's Gate
	// does the waiting.
	patience int
	limit    int
}

// NewGraph returns a Graph that sends each request once.
func NewGraph(client *fabric.Client) *Graph { return &Graph{client: client, limit: userlist.MaxUsers} }

// GroupID returns the object id of the one group with that display name. Given
// an object id, it returns that without a request.
func (g *Graph) GroupID(ctx context.Context, group string) (string, error) {
	if userlist.IsObjectID(group) {
		return strings.ToLower(group), nil
	}
	filter := "displayName eq '" + strings.ReplaceAll(group, "'", "''") + "'"
	var ids []string
	err := g.list(ctx, "/v1.0/groups", "$filter="+escape(filter)+"&$select=id", func(o object) error {
		ids = append(ids, strings.ToLower(o.ID))
		return nil
	})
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

// Members returns the users in the group with that object id and in the groups
// nested in it, each once: all of them, or an error.
func (g *Graph) Members(ctx context.Context, groupID string) ([]Person, error) {
	return g.members(ctx, groupID, func(Person) bool { return true })
}

// members is Members for those that are wanted. No others count towards the limit.
func (g *Graph) members(ctx context.Context, groupID string, wanted func(Person) bool) ([]Person, error) {
	var members []Person
	seen := map[string]bool{}
	path := "/v1.0/groups/" + url.PathEscape(groupID) + "/transitiveMembers"
	err := g.list(ctx, path, selectPerson+"&$top=999", func(o object) error {
		if o.Type == "" {
			return errors.New("an entry does not say whether it is a user")
		}
		if p := o.person(); strings.EqualFold(o.Type, "#microsoft.graph.user") && !seen[p.ID] && wanted(p) {
			seen[p.ID] = true
			members = append(members, p)
		}
		if len(members) > g.limit {
			return userlist.ErrTooMany
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("listing the members of group %s: %w", groupID, err)
	}
	return members, nil
}

// User returns the user with that UPN or object id.
func (g *Graph) User(ctx context.Context, user string) (Person, error) {
	path := "/v1.0/users/" + url.PathEscape(user)
	if strings.HasPrefix(user, "$") {
		// OData reserves path segments that start with "$".
		path = "/v1.0/users('" + url.PathEscape(strings.ReplaceAll(user, "'", "''")) + "')"
	}
	o, err := get[object](ctx, g, path+"?"+selectPerson)
	switch {
	case microsoft.Status(err) == http.StatusNotFound:
		return Person{}, fmt.Errorf("user %s was %w", user, ErrNotFound)
	case err != nil:
		return Person{}, fmt.Errorf("looking up user %s: %w", user, err)
	case o.ID == "":
		return Person{}, fmt.Errorf("looking up user %s: the answer has no id", user)
	}
	return o.person(), nil
}

// object is a user, a group or any other member of a group.
type object struct {
	Type     string `json:"@odata.type"`
	ID       string `json:"id"`
	UPN      string `json:"userPrincipalName"`
	Mail     string `json:"mail"`
	UserType string `json:"userType"`
}

func (o object) person() Person {
	p := Person{ID: strings.ToLower(o.ID), Mail: strings.ToLower(o.Mail), UserType: strings.ToLower(o.UserType)}
	if strings.Contains(o.UPN, "@") {
		p.UPN = strings.ToLower(o.UPN)
	}
	return p
}

type page struct {
	Value    []object `json:"value"`
	NextLink string   `json:"@odata.nextLink"`
}

// list visits the objects of every page. Only the query of a next link is used,
// so the token goes to the configured host whatever the link says.
func (g *Graph) list(ctx context.Context, path, query string, visit func(object) error) error {
	for asked := map[string]bool{}; query != "" && !asked[query] && len(asked) < maxPages; {
		asked[query] = true
		p, err := get[page](ctx, g, path+"?"+query)
		switch {
		case microsoft.Status(err) == http.StatusNotFound && len(asked) == 1:
			return ErrNotFound
		case err != nil:
			return fmt.Errorf("page %d: %w", len(asked), err)
		case p.Value == nil:
			return fmt.Errorf("page %d: the answer is not a list", len(asked))
		}
		for _, o := range p.Value {
			if o.ID == "" {
				return fmt.Errorf("page %d: an entry has no id", len(asked))
			}
			if err := visit(o); err != nil {
				return err
			}
		}
		if p.NextLink == "" {
			return nil
		}
		_, query, _ = strings.Cut(p.NextLink, "?")
		query = strings.NewReplacer(" ", "%20", "#", "%23").Replace(query)
	}
	return fmt.Errorf("the links to the next page do not come to an end: %w", fabric.ErrLimit)
}

func get[T object | page](ctx context.Context, g *Graph, pathAndQuery string) (answer T, err error) {
	body, err := g.client.Get(ctx, pathAndQuery)
	for i := 0; i < g.patience && microsoft.Status(err) == http.StatusTooManyRequests; i++ {
		body, err = g.client.Get(ctx, pathAndQuery)
	}
	if err != nil {
		return answer, err
	}
	defer body.Close()
	if err := json.NewDecoder(body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("reading the answer: %w", err)
	}
	return answer, nil
}

func escape(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
