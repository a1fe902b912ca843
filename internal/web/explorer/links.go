package explorer

import (
	"cmp"
	"maps"
	"net/url"
	"strconv"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
)

// links is what a part of a page needs to link to others. A link is Root
// followed by a path from this file.
type links struct {
	Root   string
	At     string    // the page's "at", as it was given
	Then   timestamp // what that means
	Ahead  bool      // whether that is still to come
	portal string
}

func (r *request) links() links {
	l := links{Root: r.root(), At: r.filters.Get("at"), Then: timestamp{r.at}, Ahead: r.at.After(r.Clock.Now()), portal: "https://app.fabric.microsoft.com"}
	if r.Cloud == "us_government_high" {
		l.portal = "https://app.high.powerbigov.us"
	}
	return l
}

// cell is a record with the links of its page, since a template takes one argument.
type cell struct {
	links
	Row any
}

// With returns the argument for a template that shows a record with links.
func (l links) With(row any) cell { return cell{l, row} }

// Dated returns a link to a page of holdings that keeps this page's date.
func (l links) Dated(path string) string {
	if l.At == "" {
		return l.Root + path
	}
	separator := "?"
	if strings.Contains(path, "?") {
		separator = "&"
	}
	return l.Root + path + separator + "at=" + url.QueryEscape(l.At)
}

// InFabric returns the address of a workspace in Fabric itself.
func (l links) InFabric(id nullableString) string {
	return l.portal + "/groups/" + url.PathEscape(string(id))
}

// frame is what every page has.
type frame struct {
	links
	Section, Title string
	Self           string // this page without its parameters
	Filters        url.Values
}

func (r *request) frame(section, title string) frame {
	f := frame{r.links(), section, title, r.root() + r.in.URL.EscapedPath()[1:], url.Values{}}
	maps.Copy(f.Filters, r.filters)
	if r.itemType != "" {
		f.Filters.Set("type", r.itemType) // respelt, so that a form can select it
	}
	return f
}

// Filtered reports whether a list is narrowed by anything but its date.
func (f frame) Filtered() bool { return len(f.Filters) > len(f.Filters["at"]) }

func withQuery(path string, query url.Values) string {
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

func itemQuery(i access.Item) url.Values {
	query := url.Values{"item": {i.ID}}
	if i.Type != "" {
		query.Set("type", i.Type)
	}
	return query
}

func userPath(name string) string { return "users/" + url.PathEscape(name) }

// UserPath returns the path of the user's page.
func (s standing) UserPath() string { return userPath(s.reference()) }

// reference names the account. The name of one who left may since have gone to another.
func (s standing) reference() string {
	if s.Status == statusNotWatched {
		return cmp.Or(string(s.ObjectID), s.User)
	}
	return s.User
}

// Path returns the path of the holding's page.
func (h holding) Path() string { return h.UserPath() + "/" + h.ItemPath() }

// UserPath returns the path of the user's page. The name of a user who left may
// since have gone to another account.
func (c change) UserPath() string {
	if c.Watched {
		return userPath(c.User)
	}
	return userPath(cmp.Or(string(c.ObjectID), c.User))
}

// Path returns the path of the change's page.
func (c change) Path() string { return "changes/" + strconv.FormatInt(c.ID, 10) }

// ItemPath returns the path of the item's page.
func (i item) ItemPath() string {
	return withQuery("items/"+url.PathEscape(string(i.ID)), url.Values{"type": {string(i.Type)}})
}

// WorkspacePath returns the path of the workspace's page.
func (p place) WorkspacePath() string { return workspacePath(string(p.WorkspaceID)) }

func workspacePath(id string) string { return "workspaces/" + url.PathEscape(id) }

// Path returns the path of the finding's page.
func (f findingRecord) Path() string { return "findings/" + strconv.FormatInt(f.Number, 10) }

// principalPath returns the path of the page that tells most about a principal:
// a watched user's own, and for any other their findings.
func (r *request) principalPath(p grant.Principal) string {
	if u := r.watched(p); u != nil {
		return userPath(u.Name)
	}
	return withQuery("findings", url.Values{"principal": {cmp.Or(p.ID, p.Name)}})
}

// watched returns the watched user that a principal is, or nil.
func (r *request) watched(p grant.Principal) *snapshot.User {
	if !p.Person() { // anyone may give a group or an application a person's name
		return nil
	}
	if u := r.view.Find(p.Name); u != nil && (u.ObjectID == "" || p.ID == "" || u.ObjectID == p.ID) {
		return u
	}
	return nil
}
