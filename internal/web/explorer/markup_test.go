package explorer

import (
	"encoding/csv"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// TestNamesStayText gives everything that can be named a name full of markup and
// formulas, and asks every route for it.
func TestNamesStayText(t *testing.T) {
	const markup = `=1+1"'></title></svg><xss onload=x>&lt;]]>{{.}};@sum(1)`
	f := emptyFixture(t)
	var (
		ada       = grant.Principal{ID: "id-1", Type: grant.Guest, Name: "ada#ext#@example.com", Mail: markup + "mail"}
		group     = grant.Principal{ID: "g-1", Type: grant.Group, Name: markup + "group"}
		workspace = grant.Workspace{ID: salesID, Name: markup + "workspace", Roles: []grant.RoleGrant{{Principal: group, Role: grant.Admin}}}
		item      = grant.Item{ID: salesID, Type: "Report", Name: markup + "item", LabelID: "l-1", SharesKnown: true}
		held      = access.Item{ID: salesID, Type: "Report"}
	)
	f.groups = grant.NewGroups(map[string][]string{"g-1": {"id-1"}}, map[string]grant.Principal{"g-1": group, "id-1": ada})
	f.inventory = snapshot.Inventory{Enabled: true, Workspaces: 1, Watched: []snapshot.WatchedWorkspace{{ID: salesID, Name: workspace.Name, GuestItems: 1}}}
	f.must(f.store.SaveLabels(map[string]string{"l-1": markup + "label"}))
	_, err := f.store.CommitSweeps(march(10, 8), march(10, 8), grant.Contents{Workspace: workspace, Items: []grant.Item{item}})
	f.must(err)
	f.scanned(ada.Name, access.Holdings{held: {Name: item.Name, Permissions: []string{"Read"}}})
	f.must(f.store.Commit(store.Scan{
		User:    store.User{ID: 1, UPN: ada.Name, ObjectID: ada.ID},
		Changes: []access.Change{{Item: held, ItemName: item.Name, Permission: "Read", Kind: access.Granted, PreviousScan: march(10, 8), FoundAt: march(10, 9)}},
		Contexts: map[string]grant.Context{salesID: {
			WorkspaceID: salesID, Workspace: workspace.Name, Sensitivity: markup + "label", Paths: []grant.Path{{Kind: grant.ByRole, Role: grant.Admin, Groups: []grant.Principal{group}}},
		}},
	}))
	f.must(f.store.Settle(finding.Outcome{Changes: []finding.Verdict{{ID: 1, Finding: 1}}, Findings: []*finding.Finding{{
		Number: 1, RaisedAt: march(10, 9), Subject: group, WorkspaceID: salesID, TargetID: salesID,
		Labels: finding.Labels{
			Kind: finding.Role, Direction: grant.Gained, Principal: group.Name, PrincipalType: group.Type, Workspace: workspace.Name,
			Target: workspace.Name, Access: "Admin", Sensitivity: markup + "label",
		},
		Grants:   []grant.Change{{Kind: grant.RoleKind, Direction: grant.Gained, Principal: group, Workspace: workspace, To: grant.Admin}},
		Evidence: []finding.Evidence{{Operation: markup + "operation", Actor: markup + "actor"}},
	}}}))

	// An address is in several elements, so names are compared without their spaces.
	squeeze := strings.NewReplacer(" ", "").Replace
	for _, route := range routes() {
		id := salesID
		if strings.Contains(route.path, "changes") {
			id = "1"
		}
		target := strings.NewReplacer("{user}", ada.ID, "{id}", id, "{number}", "1").Replace(route.path)
		if !strings.HasPrefix(target, "/api/") {
			page := f.get(target, http.StatusOK)
			mustHave(t, target, page, "!<xss", `!1+1"`, "!ZgotmplZ")
			mustHave(t, target, squeeze(text(page)), squeeze(markup))
		} else if strings.Contains(route.parameters, "format") {
			rows, err := csv.NewReader(strings.NewReader(f.get(target+"?format=csv", http.StatusOK))).ReadAll()
			f.must(err)
			cells := strings.Join(each(rows, func(row []string) string { return strings.Join(row, "\n") }), "\n")
			if formula := regexp.MustCompile(`(?m)(^|;)[=@].*`).FindString(cells); formula != "" || !strings.Contains(cells, "=1+1") {
				t.Errorf("%s has the formula %q, or lacks the name:\n%s", target, formula, cells)
			}
		}
	}

	page := f.get("/findings/1", http.StatusOK)
	drawn := squeeze(text("<main" + regexp.MustCompile(`(?s)<svg.*?</svg>`).FindString(page)))
	for _, name := range []string{"mail", "group", "workspace", "item", "label"} {
		mustHave(t, "the picture", drawn, squeeze(markup+name))
	}
	mustHave(t, "the finding", squeeze(text(page)), squeeze(markup+"actor"), squeeze(markup+"operation"))
}
