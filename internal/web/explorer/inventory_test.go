package explorer

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	financeID  = "f1f1f1f1-0000-4000-8000-000000000001"
	unlistedID = "dddddddd-0000-4000-8000-000000000004" // only the inventory has it
	oddGroup   = "=Data <b>Eng</b>"
)

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// inventoryFixture is newFixture with two workspaces, four findings, and a user
// "zed" with a past: a baseline on 1 March, Write gained by the 4th, and the item
// Budget lost by the 10th.
func inventoryFixture(t *testing.T) *fixture {
	t.Helper()
	f := newFixture(t)
	var (
		ada      = grant.Principal{ID: "id-1", Type: grant.User, Name: "ada@example.com", Mail: "ada@example.com"}
		visitor  = grant.Principal{ID: "id-3", Type: grant.Guest, Name: "guest_example.org#ext#@example.com", Mail: "guest@example.org"}
		outsider = grant.Principal{ID: "id-99", Type: grant.User, Name: "out@example.com"}
		group    = grant.Principal{ID: "g-1", Type: grant.Group, Name: oddGroup}
		finance  = grant.Workspace{ID: financeID, Name: "Finance", Roles: []grant.RoleGrant{{Principal: group, Role: grant.Contributor}}}
		read     = []string{"Read"}
		sales    = grant.Item{ID: salesID, Type: "Lakehouse", Name: "Sales", LabelID: "l-1", SharesKnown: true, Shares: []grant.Share{
			{Principal: ada, Permissions: read}, {Principal: visitor, Permissions: read}, {Principal: outsider, Permissions: read},
		}}
	)
	f.groups = grant.NewGroups(map[string][]string{"g-1": {"id-1"}}, map[string]grant.Principal{"g-1": group, "id-1": ada})
	f.must(f.store.SaveLabels(map[string]string{"l-1": "Confidential", "l-2": "Public"}))
	_, err := f.store.CommitSweeps(march(10, 8), march(10, 8),
		grant.Contents{Workspace: finance, Items: []grant.Item{sales, {ID: unlistedID, Type: "Report", Name: "Unlisted"}}},
		grant.Contents{Workspace: grant.Workspace{ID: "w-2", Name: "Mine", Personal: true}, Items: []grant.Item{{ID: goneID, Type: "Report", Name: "Budget", SharesKnown: true}}})
	f.must(err)

	zed, known := f.watch("zed@example.com"), access.Known{}
	zed.Attempted, zed.ScanSuccess, zed.LastSuccess = true, true, march(10, 0)
	for _, day := range []int{1, 3, 4, 8, 10} {
		held := access.Holdings{{ID: salesID, Type: "Lakehouse"}: {Name: "Sales", Permissions: []string{"Read", "Write"}[:1+min(day/4, 1)]}}
		if day < 10 {
			held[access.Item{ID: goneID, Type: "Report"}] = access.Holding{Name: "Budget", Permissions: read}
		}
		next, record, changes := access.Apply(known, access.Scan{Holdings: held, Start: march(day, 0), End: march(day, 0).Add(time.Minute)}, f.view.Privileged)
		f.must(f.store.Commit(store.Scan{
			User: store.User{ID: zed.ID, UPN: zed.Name, ObjectID: zed.ObjectID, Summary: next.Summary}, Record: record, Old: known.Holdings, New: next.Holdings, Changes: changes,
			Contexts: map[string]grant.Context{salesID: {WorkspaceID: financeID, Workspace: "Finance", Sensitivity: "Confidential", Paths: []grant.Path{
				{Kind: grant.ByRole, Role: grant.Member, Groups: []grant.Principal{group}}, {Kind: grant.ByShare, Permissions: read},
			}}},
		}))
		known = next
	}

	raise := func(number int64, kind finding.Kind, direction grant.Direction, p grant.Principal, grants ...grant.Change) *finding.Finding {
		for i := range grants {
			g := &grants[i]
			g.Kind, g.Source, g.Direction, g.Principal, g.Workspace, g.FoundAt = grant.Kind(kind), grant.FromSweep, direction, p, finance, march(9, 0)
		}
		return &finding.Finding{Number: number, RaisedAt: march(int(number), 0), Subject: p, WorkspaceID: financeID, Grants: grants, Labels: finding.Labels{
			Kind: kind, Direction: direction, Privileged: number == 1, Principal: p.Name, PrincipalType: p.Type, Workspace: "Finance", Target: "Finance", Access: "Contributor",
		}}
	}
	role := raise(1, finding.Role, grant.Gained, group, grant.Change{From: grant.Viewer, To: grant.Contributor})
	role.Evidence = []finding.Evidence{{At: march(1, 0), Operation: "UpdateFolderAccess", Actor: "grace@example.com"}}
	f.must(f.store.Settle(finding.Outcome{
		Findings: []*finding.Finding{
			role, raise(2, finding.Share, grant.Gained, visitor, grant.Change{Item: sales, Permissions: read}),
			raise(3, finding.Membership, grant.Lost, ada, grant.Change{Group: group}), raise(4, finding.Unexplained, grant.Gained, ada),
		},
		Changes: []finding.Verdict{{ID: 3, Finding: 1, NewItem: new(false)}, {ID: 4, Finding: 4}},
	}))
	return f
}

func TestListsWithTheInventory(t *testing.T) {
	f := inventoryFixture(t)
	const g = "guest_example.org#ext#"
	for _, c := range []struct{ target, fields, want string }{
		{"users?guest=true", "mail", "guest"},
		{"users?q=Guest@example.org", "mail", "guest"},
		{"users/guest@example.org/items?type=App", "mail", "guest"},
		{"items/" + zeroID + "/users?type=App&q=guest@example.org", "mail", "guest"},
		{"changes?user=guest@example.org", "id", ""},
		{"findings?principal=guest@example.org", "number", "2"},
		{"items?workspace=FINANCE", "item_name workspace sensitivity", "Sales:Finance:Confidential"},
		{"items?workspace_id=w-2", "item_name", ""},
		{"items?sensitivity=confidential", "item_name", "Sales"},
		{"items?sensitivity=l-2", "item_name", ""},
		{"users/id-1/items?workspace=Finance", "paths", "[map[group:" + oddGroup + " kind:role role:Contributor] map[group:<nil> kind:share role:<nil>]]"},
		{"users/id-1/items?type=Gadget", "workspace paths", "<nil>:<nil>"},
		{"holdings?sensitivity=Confidential&guest=false", "user access", "ada:held empty:none narrow:held new:unknown stale:held typo:unknown zed:held"},
		{"items/" + unlistedID + "/users", "user", ""},
		{"changes?workspace=Finance", "id sensitivity finding", "4:Confidential:4"},
		{"changes?workspace=Mine", "id", ""},
		{"changes?sensitivity=l-1&kind=escalated", "id", "4"},
		{"changes?user=zed@example.com&sensitivity=Public", "id", ""},
		{"changes?finding=1", "id actor new_item", "3:grace:false"},
		{"findings", "number", "4 3 2 1"},
		{"findings?direction=gained&from=2026-03-02&workspace=finance", "number", "4 2"},
		{"findings?kind=share", "mail", "guest"},
		{"findings?privileged=true&q=grace", "number actor", "1:grace"},
		{"findings?principal=id-1&target=finance", "number", "4 3"},
		{"workspaces", "workspace item_count", "Finance:2 Mine:1"},
		{"workspaces?personal=true", "workspace", "Mine"},
		{"workspaces?q=F1F1+nan", "workspace", "Finance"},
		{"workspaces/" + financeID + "/grants", "kind principal watched", "role:" + oddGroup + ":false share:ada:true share:" + g + ":true share:out:false"},
		{"workspaces/" + financeID + "/grants?kind=share&principal_type=user", "principal", "ada out"},
		{"workspaces/" + financeID + "/grants?principal=Guest@example.org", "item_name", "Sales"},
		{"items/" + salesID + "/grants?q=out@", "principal", "out"},
		{"items/" + unlistedID + "/grants", "role", "Contributor"},
	} {
		if rows, _ := f.walk(c.target, 2, strings.Fields(c.fields)...); strings.Join(rows, " ") != c.want {
			t.Errorf("%s gives %q, want %q", c.target, rows, c.want)
		}
	}

	for target, parts := range map[string][]string{
		"findings/1":                          {`"operation":"UpdateFolderAccess"`, `Finance, by grace@example.com."`, "from Contributor to Viewer in the workspace Finance."},
		"findings/2":                          {`"revoke":["Take Read on Sales in the workspace Finance from guest_`},
		"findings/3":                          {`"group_id":"g-1"`, `"revoke":[]`},
		"findings/4":                          {`"grants":[]`, `as Member of the workspace Finance."]`, "!Take Read"},
		"findings?format=csv":                 {",'" + oddGroup + ",group,g-1,"},
		"changes?finding=4&format=csv":        {`,Finance,Confidential,"role Member through ` + oddGroup + `, share",4,`},
		"workspaces/" + financeID + "/grants": {`"items_with_unknown_shares":1`},
		"items/" + unlistedID + "/grants?format=csv": {"\nrole,'" + oddGroup, "\nunknown,,,,,false,,,,Unlisted,"},
	} {
		mustHave(t, target, f.get("/api/v1/"+target, http.StatusOK), parts...)
	}
	for target, name := range map[string]string{
		"items?workspace=Finanse": "workspace", "changes?workspace_id=w-3": "workspace_id", "holdings?sensitivity=Secret": "sensitivity",
		"items?workspace=Finance&workspace_id=w-2": "workspace_id", "changes?finding=0": "finding", "findings?kind=granted": "kind",
		"findings?direction=up": "direction", "findings?from=2026-03-02&to=2026-03-01": "to", "workspaces/w-2/grants?kind=link": "kind",
		"holdings?at=March": "at", "holdings?at=2026-03-13": "at", "holdings?at=0001-01-01T00:00:00Z": "at", "changes?at=2026-03-01": "at",
	} {
		mustHave(t, target, f.get("/api/v1/"+target, http.StatusBadRequest), `"parameter":"`+name+`"`)
	}
	for _, target := range []string{"findings/5", "findings/one", "workspaces/w-3/grants", "items/" + oddID + "/grants"} {
		f.get("/api/v1/"+target, http.StatusNotFound)
	}
}

func TestHoldingsAtAPastTime(t *testing.T) {
	f := inventoryFixture(t)
	const fields = "item_name access permissions unknown_because"
	for query, want := range map[string]string{
		"at=2026-03-02":                  "Sales:held:[Read]:<nil> Budget:held:[Read]:<nil>",
		"at=2026-03-03":                  "Sales:unknown:<nil>:changed_between_scans Budget:held:[Read]:<nil>",
		"at=2026-03-03T01:00:00%2B01:00": "Sales:held:[Read]:<nil> Budget:held:[Read]:<nil>",
		"at=2026-03-09":                  "Sales:held:[Read Write]:<nil> Budget:unknown:<nil>:changed_between_scans",
		"at=2026-03-10":                  "Sales:held:[Read Write]:<nil>",
		"at=2026-03-02&q=BUD+report":     "Budget:held:[Read]:<nil>",
		"at=2026-03-02&q=aaaa":           "Sales:held:[Read]:<nil>",
		"at=2026-03-02&type=report":      "Budget:held:[Read]:<nil>",
		"at=2026-03-02&workspace=Mine":   "Budget:held:[Read]:<nil>",
		"at=2026-03-02&sensitivity=l-1":  "Sales:held:[Read]:<nil>",
		"at=2026-03-02&permission=write": "",
		"at=2026-03-03&permission=write": "Sales:unknown:<nil>:changed_between_scans",
		"at=2026-03-05&privileged=false": "Budget:held:[Read]:<nil>",
	} {
		if rows, _ := f.walk("users/zed@example.com/items?"+query, 1, strings.Fields(fields)...); strings.Join(rows, " ") != want {
			t.Errorf("%s gives %q, want %q", query, rows, want)
		}
	}
	for target, parts := range map[string][]string{
		"users/zed@example.com/items?at=2026-02-28":           {`"unknown_because":"not_watched","data":null`},
		"users/old-ada/items?at=2026-03-05":                   {`"status":"not_watched"`, `"data":null`},
		"users/id-1/items?at=2026-03-10":                      {`"workspace":"Finance"`, `"paths":null`, `!"paths":[`},
		"items/" + goneID + "/users?at=2026-03-02&q=zed":      {`"access":"held"`, `"watched_users":9,"unknown_users":4`},
		"items/" + goneID + "/users?at=2026-03-02&format=csv": {"zed@example.com,held,Budget", "new@example.com,unknown,", ",old-ada,,false,not_watched"},
	} {
		mustHave(t, target, f.get("/api/v1/"+target, http.StatusOK), parts...)
	}
	mustHave(t, "the file's name", f.request("/api/v1/holdings?at=2026-03-02&format=csv").Header().Get("Content-Disposition"), "as-of-2026-03-02T235959Z")

	f.must(f.store.Prune(t.Context(), march(3, 0)))
	mustHave(t, "a pruned day", f.get("/api/v1/holdings?at=2026-03-02", http.StatusOK), "beyond_retention", `!"held"`)
}
