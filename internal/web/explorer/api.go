package explorer

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// answer is a page of a list in JSON.
type answer[R any] struct {
	// The subject of the list, where it has one.
	User      *user      `json:"user,omitempty"`
	Items     []item     `json:"items,omitempty"`
	Workspace *workspace `json:"workspace,omitempty"`
	Coverage  *coverage  `json:"coverage,omitempty"`
	// SharesUnknown counts the items whose shares a list of grants lacks.
	SharesUnknown *int `json:"items_with_unknown_shares,omitempty"`
	// UnknownBecause says why Data is nil.
	UnknownBecause store.Unknown `json:"unknown_because,omitempty"`

	Data       []R            `json:"data"` // nil: unknown
	NextCursor nullableString `json:"next_cursor"`
}

func (r *request) statusAPI() error {
	return r.writeJSON(http.StatusOK, newOverview(r.view, r.Status(), r.Clock.Now()))
}

func (r *request) usersAPI() error {
	users, err := r.matchingUsers()
	if err != nil {
		return err
	}
	return writeList(r, "users", r.userList(users))
}

func (r *request) userItemsAPI() error {
	name := r.in.PathValue("user")
	u, err := r.findSubject(name)
	if err != nil {
		return err
	}
	if u == nil {
		if _, err := r.formerUser(name); err != nil {
			return err
		}
		return notFound("%q is no longer watched, so their holdings are unknown: ask for a past time (\"at\"), or for /api/v1/changes", name)
	}
	if err := r.checkType(); err != nil {
		return err
	}
	if r.format == "csv" {
		return writeCSV(r, "holdings-"+u.User, r.review([]subject{*u}))
	}
	a := answer[holding]{User: &u.user, UnknownBecause: u.lacks(r.itemType)}
	if a.UnknownBecause != "" {
		return r.writeJSON(http.StatusOK, a)
	}
	return writePage(r, a, r.userHoldings(*u, store.AsStored))
}

func (r *request) itemsAPI() error {
	if err := r.checkType(); err != nil {
		return err
	}
	return writeList(r, "items", r.items(0))
}

func (r *request) itemUsersAPI() error {
	id, items, err := r.pathItems()
	if err != nil {
		return err
	}
	unknown, covered, err := r.unknownHolders(items)
	if err != nil {
		return err
	}
	if r.format != "csv" {
		return writePage(r, answer[holding]{Items: items, Coverage: &covered}, r.holders(id))
	}
	// A file has no place for the coverage, so it names those users at its end.
	unknown = slices.DeleteFunc(unknown, func(h holding) bool { return !r.searchFinds(h.standing) })
	return writeCSV(r, "item-"+id, r.holders(id), r.placed(listOf(unknown)))
}

func (r *request) holdingsAPI() error {
	users, err := r.chosenSubjects()
	if err := cmp.Or(err, r.checkType()); err != nil {
		return err
	}
	return writeList(r, "holdings", r.review(users))
}

func (r *request) changesAPI() error {
	changes, err := r.changes()
	if err != nil {
		return err
	}
	return writeList(r, "changes", changes)
}

func (r *request) findingsAPI() error {
	f, err := r.findingFilter()
	if err != nil {
		return err
	}
	return writeList(r, "findings", r.findings(f))
}

func (r *request) findingAPI() error {
	f, err := r.findFinding(r.in.PathValue("number"))
	if err != nil {
		return err
	}
	return r.writeJSON(http.StatusOK, f)
}

func (r *request) workspacesAPI() error { return writeList(r, "workspaces", r.workspaces()) }

func (r *request) workspaceGrantsAPI() error {
	grants, w, err := r.workspaceGrants(r.in.PathValue("id"))
	if err != nil {
		return err
	}
	return writeGrants(r, "workspace-"+w.ID, answer[grantRecord]{Workspace: new(newWorkspace(w.WorkspaceHead))}, grants, w.Contents...)
}

func (r *request) itemGrantsAPI() error {
	grants, p, err := r.itemGrants(strings.ToLower(r.in.PathValue("id")))
	if err != nil {
		return err
	}
	return writeGrants(r, "item-"+p.Item.ID, answer[grantRecord]{Items: []item{inventoryItem(p)}}, grants, p.Item)
}

// writeGrants also owns up to the items whose shares no sweep has listed: JSON
// counts them, and a file ends with a row for each.
func writeGrants(r *request, name string, a answer[grantRecord], grants list[grantRecord], items ...grant.Item) error {
	unknown := each(withUnknownShares(items), func(i grant.Item) grantRecord {
		return grantRecord{Kind: "unknown", item: inventoryItem(grant.Place{Item: i})}
	})
	if r.format == "csv" {
		return writeCSV(r, name+"-grants", grants, listOf(unknown))
	}
	a.SharesUnknown = new(len(unknown))
	return writePage(r, a, grants)
}

// writeList answers in the format that was asked for.
func writeList[R csvRecord](r *request, name string, l list[R]) error {
	if r.format == "csv" {
		return writeCSV(r, name, l)
	}
	return writePage(r, answer[R]{}, l)
}

// writePage answers with a, filled with the page that was asked for.
func writePage[R any](r *request, a answer[R], l list[R]) error {
	page, err := l(store.Paging{Cursor: r.cursor, Limit: cmp.Or(r.limit, defaultLimit)})
	if err != nil {
		return err
	}
	a.Data, a.NextCursor = append([]R{}, page.Rows...), nullableString(encodeCursor(page.Next, r.in.Pattern))
	return r.writeJSON(http.StatusOK, a)
}

func (r *request) writeJSON(code int, value any) error {
	body, err := json.Marshal(value)
	if err == nil {
		r.write(code, "application/json", append(body, '\n'))
	}
	return err
}

func (r *request) write(code int, contentType string, body []byte) {
	r.w.Header().Set("Content-Type", contentType)
	r.w.WriteHeader(code)
	_, _ = r.w.Write(body) // fails only when the client has gone
}
