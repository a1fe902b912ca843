package explorer

import (
	"net/http"
	"testing"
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
	} {
		mustHave(t, target, text(f.get(target, http.StatusOK)), parts...)
	}
	for _, target := range []string{"/findings/5", "/workspaces/w-3", "/workspaces/finance", "/workspaces/w-3/grants"} {
		mustHave(t, target, text(f.get(target, http.StatusNotFound)), "Not Found")
	}
	mustHave(t, "a mistyped form", f.get("/findings?from=2026-03-02&to=2026-03-01", http.StatusBadRequest), "is earlier than", `value="2026-03-02"`)
}
