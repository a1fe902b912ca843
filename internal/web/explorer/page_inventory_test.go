package explorer

import (
	"net/http"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

func TestPagesWithTheInventory(t *testing.T) {
	f := inventoryFixture(t)
	for target, parts := range map[string][]string{
		"/overview":                {"Finding 4", "Finding 1", "last 30 days", "3 gained 1 of them privileged 1 lost 0 of them"},
		"/overview?span=day":       {"No finding was raised in this time"},
		"/findings?direction=lost": {"Finding 3", "!Finding 2"},
		"/findings?q=nobody":       {"No finding on record matches"},
		"/findings/1": {
			"Still stands Lower " + oddGroup + " from Contributor to Viewer", "UpdateFolderAccess", "Learnt later The actor was grace@example.com.",
			"From Viewer to Contributor", "User ada@example.com", "Contributor of Finance", "escalated",
		},
		"/findings/2": {"The guest guest@example.org was given", "Still stands Take Read on Sales in the workspace Finance from guest@example.org.", "Actor unknown"},
		"/findings/3": {"Nothing: this act took access away", "paths that it closed"},
		"/findings/4": {"as Member of the workspace Finance. The role is now Contributor.", "No sweep has shown the act itself"},
		"/workspaces": {"Finance " + financeID, "Mine personal"},
		"/workspaces/" + financeID: {
			"Open to guests 1", oddGroup + " Group Contributor role", "guest@example.org Guest watched Share Read Sales", "out@example.com User Share",
			"Sales Guest Lakehouse Confidential 3", "Unlisted Report unknown", "No sweep has listed those of 1 item", "Finding 1",
		},
		"/workspaces/" + financeID + "?q=unlisted":             {"Unlisted Report", "!Sales Guest Lakehouse", "out@example.com"},
		"/workspaces/" + financeID + "/grants?principal=id-99": {"out@example.com", "!ada@"},
		"/users?guest=true":                                  {"guest@example.org Guest", "!#ext#"},
		"/users?q=guest@example.org":                         {"guest@example.org Guest"},
		"/users/guest@example.org":                           {"guest@example.org Guest"},
		"/users/ada@example.com":                             {"Sales Lakehouse in Finance Confidential Write (privileged) Read Contributor role through " + oddGroup + " Share", "Finding 1"},
		"/users/ada@example.com?sensitivity=Public":          {"None of this user's items matches"},
		"/users/ada@example.com/items/" + salesID:            {"Group " + oddGroup, "Contributor of Finance", "Share Read", "Permissions Write"},
		"/users/empty@example.com/items/" + salesID:          {"No path is known", "did not list this item"},
		"/users/new@example.com/items/" + salesID:            {"Permissions unknown No scan"},
		"/items?workspace=Finance":                           {"Sales Confidential Lakehouse Finance", "!Portal"},
		"/items/" + salesID:                                  {"Lakehouse in Finance Confidential", "out@example.com User Share Read", "!Only watched users"},
		"/items/" + unlistedID:                               {oddGroup + " Group Contributor role", "Its shares are unknown", "No watched user is known"},
		"/items/" + salesID + "/grants?principal_type=guest": {"guest@example.org", "!out@"},

		"/changes/4": {"Finding Finding 4", "Member of Finance"},

		"/users/zed@example.com?at=2026-03-02": {"as of 2026-03-02 23:59:59", "Budget Report in Mine Read Sales Lakehouse in Finance Confidential Read Latest"},
		"/users/zed@example.com?at=2026-03-09": {"Budget Report in Mine unknown It changed between the scans"},
		"/users/zed@example.com?at=2026-02-28": {"access at that time is unknown. They were on no watch list then.", "!held no"},
		"/users/zed@example.com?at=2026-03-10": {"still to come"},
		"/users/old-ada?at=2026-03-05":         {"No longer watched", "access at that time is unknown"},
		"/items/" + goneID + "?at=2026-03-09":  {"zed@example.com unknown It changed between", "and the list may mark more"},
		"/items/" + goneID + "?at=2026-03-02":  {"zed@example.com Read", "The access of 4 users is unknown", "Whose access is unknown", "!Everyone with a grant"},
	} {
		mustHave(t, target, text(f.get(target, http.StatusOK)), parts...)
	}
	for _, target := range []string{"/findings/5", "/workspaces/w-3", "/workspaces/finance", "/workspaces/w-3/grants"} {
		mustHave(t, target, text(f.get(target, http.StatusNotFound)), "Not Found")
	}
	mustHave(t, "a mistyped form", f.get("/findings?from=2026-03-02&to=2026-03-01", http.StatusBadRequest), "is earlier than", `value="2026-03-02"`)
}

func TestADayBeyondTheRetentionIsUnknown(t *testing.T) {
	f := inventoryFixture(t)
	f.must(f.store.Prune(t.Context(), march(3, 0)))
	for target, part := range map[string]string{
		"/users/zed@example.com":              "older than changes.retention",
		"/items/" + salesID:                   "older than changes.retention",
		"/api/v1/items/" + salesID + "/users": `"watched_users":9,"unknown_users":9`,
	} {
		mustHave(t, target, f.get(target+"?at=2026-03-02", http.StatusOK), part)
	}
}

func TestExposureOnTheOverview(t *testing.T) {
	f := inventoryFixture(t)
	f.inventory = snapshot.Inventory{Enabled: true, Workspaces: 2, Watched: []snapshot.WatchedWorkspace{{ID: financeID, Name: "Finance", GuestItems: 7}, {ID: "w-2"}}}
	_, _, err := f.store.CommitLinks(grant.Internet, map[string][]grant.Share{
		salesID: {{Principal: grant.Everyone(grant.Internet), Permissions: []string{"Read"}}},
	}, march(10, 9), march(10, 9))
	f.must(err)
	mustHave(t, "the overview", text(f.get("/overview", http.StatusOK)),
		"Published to the web 1 item in the tenant Finance 1", "organization 0 items", "Open to guests 7 items in 2 watched workspaces Finance 7 Coverage")
}

func TestWhetherAGrantStillStands(t *testing.T) {
	f := inventoryFixture(t)
	var (
		ada     = grant.Principal{ID: "id-1", Type: grant.User, Name: "ada@example.com"}
		other   = grant.Principal{ID: "id-2", Type: grant.User, Name: "empty@example.com"}
		group   = grant.Principal{ID: "g-1", Type: grant.Group, Name: "Team"}
		finance = grant.Workspace{ID: financeID, Name: "Finance"}
		sales   = grant.Item{ID: salesID, Name: "Sales"}
		number  = int64(4)
	)
	share := func(p grant.Principal, i grant.Item, permissions ...string) grant.Change {
		return grant.Change{Kind: grant.ShareKind, Principal: p, Workspace: finance, Item: i, Permissions: permissions}
	}
	check := func(raised finding.Finding, parts ...string) {
		t.Helper()
		number++
		raised.Number, raised.Direction, raised.RaisedAt = number, grant.Gained, march(10, 9)
		f.must(f.store.Settle(finding.Outcome{Findings: []*finding.Finding{&raised}}))
		mustHave(t, "a finding", text(f.get("/"+findingRecord{Number: number}.Path(), http.StatusOK)), parts...)
	}
	for _, c := range []struct {
		change        grant.Change
		state, detail string
	}{
		{share(ada, sales, "Read", "Write"), "Still stands", "Still held: Read."},
		{share(ada, sales, "Write"), "No longer stands", "last swept"},
		{share(group, sales, "Write"), "May still stand", "hides a share"},
		{share(ada, grant.Item{ID: unlistedID}, "Read"), "May still stand", "No sweep has listed"},
		{grant.Change{Kind: grant.RoleKind, Principal: ada, Workspace: finance, To: grant.Admin}, "No longer stands", "last swept"},
		{grant.Change{Kind: grant.RoleKind, Principal: group, Workspace: finance, From: grant.Contributor, To: grant.Admin}, "No longer stands", "last swept"},
		{grant.Change{Kind: grant.RoleKind, Principal: ada, Workspace: grant.Workspace{ID: "w-3"}, To: grant.Admin}, "May still stand", "does not have its workspace"},
		{grant.Change{Kind: grant.MembershipKind, Principal: ada, Group: group}, "Still stands", "Entra"},
		{grant.Change{Kind: grant.MembershipKind, Principal: other, Group: group}, "No longer stands", "Entra"},
		{grant.Change{Kind: grant.MembershipKind, Principal: ada, Group: grant.Principal{ID: "g-2"}}, "May still stand", "does not list"},
	} {
		c.change.Direction = grant.Gained
		check(finding.Finding{Labels: finding.Labels{Kind: finding.Kind(c.change.Kind)}, Grants: []grant.Change{c.change}}, c.state, c.detail)
	}
	check(finding.Finding{Labels: finding.Labels{Kind: finding.Appeared}}, "may just be new")
	check(finding.Finding{Labels: finding.Labels{Kind: finding.Unexplained}}, "No grant is known", "!may just be new")
	// The log is ahead of the sweeps.
	logged := finding.Labels{Kind: finding.Share, Principal: ada.Name, PrincipalType: ada.Type, Workspace: "Finance", Target: "Sales", Access: "Write"}
	check(finding.Finding{Labels: logged, Subject: ada, WorkspaceID: financeID, TargetID: salesID},
		"May still stand Take Write on Sales in the workspace Finance from ada@example.com. No sweep has shown it")
}

func TestAFindingAboutPublishing(t *testing.T) {
	f := inventoryFixture(t)
	internet := grant.Everyone(grant.Internet)
	f.must(f.store.Settle(finding.Outcome{Findings: []*finding.Finding{{
		Number: 5, RaisedAt: march(10, 9), Subject: internet, Items: 1,
		Labels: finding.Labels{Kind: finding.Share, Direction: grant.Gained, PrincipalType: grant.Internet},
		Grants: []grant.Change{{
			Kind: grant.ShareKind, Source: grant.FromLinks, Direction: grant.Gained, Principal: internet, Item: grant.Item{ID: salesID}, Permissions: []string{"Read"},
		}},
	}}}))
	mustHave(t, "the list", text(f.get("/findings", http.StatusOK)), "Finding 5 · share · 1 item")
	mustHave(t, "its page", text(f.get("/findings/5", http.StatusOK)), "Reaches 1 item", "Delete the embed code", "!last swept")
}

func TestAGrantMarksItsPrivileges(t *testing.T) {
	f := inventoryFixture(t)
	f.view.Privileged = access.Privileged{"Read"}
	for _, target := range []string{"/workspaces/" + financeID, "/workspaces/" + financeID + "/grants", "/items/" + salesID} {
		mustHave(t, target, text(f.get(target, http.StatusOK)), "out@example.com User Share Read (privileged)")
	}
}

func TestItemsOfOneNameShowTheirIDs(t *testing.T) {
	f := emptyFixture(t)
	held := access.Holding{Name: "Sales", Permissions: []string{"Read"}}
	f.scanned("ada@example.com", access.Holdings{{ID: salesID, Type: "Report"}: held, {ID: oddID, Type: "Report"}: held, {ID: goneID, Type: "Lakehouse"}: held})
	mustHave(t, "the user's page", text(f.get("/users/id-1", http.StatusOK)), salesID, oddID, "!"+goneID)
}

func TestAWorkspaceThatOnlyTheHistoryHas(t *testing.T) {
	f := emptyFixture(t)
	f.must(f.store.Commit(store.Scan{
		User: store.User{ID: 1, UPN: "ada@example.com"}, Changes: []access.Change{{Item: access.Item{ID: salesID, Type: "Report"}, Kind: access.Revoked, PreviousScan: march(1, 0), FoundAt: march(1, 1)}},
		Contexts: map[string]grant.Context{salesID: {WorkspaceID: financeID, Workspace: "Finance"}},
	}))
	mustHave(t, "its page", text(f.get("/workspaces/"+financeID, http.StatusOK)), "no longer has this workspace", "revoked", "!Open to guests")
}

func TestTheLinkToFabricFollowsTheCloud(t *testing.T) {
	f := inventoryFixture(t)
	f.handler.(*explorer).Cloud = "us_government_high"
	mustHave(t, "a workspace", f.get("/workspaces/w-2", http.StatusOK), `href="https://app.high.powerbigov.us/groups/w-2"`, "!microsoft.com")
}
