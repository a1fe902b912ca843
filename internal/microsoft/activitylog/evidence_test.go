package activitylog

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// In these, $I, $M, $W and $P are the ids of an item, a model, a workspace and a
// principal. want is "kind direction by actor on targets in workspace for names".
var evidenceTests = []struct{ name, event, want string }{
	{
		"a report with its model", `"Operation":"ShareReport","ObjectId":"Plan of bo@contoso.com","ArtifactId":"$I","ReportId":"$I","WorkspaceId":"$W",
		"WorkSpaceName":"PersonalWorkspace ann@contoso.com","RequestId":"$ID","CapacityId":"$ID","UserKey":"$ID","Datasets":[{"DatasetId":"$M"}],
		"SharingInformation":[{"RecipientEmail":"Ada@contoso.com","ObjectId":"$P"}]`,
		"share gained by ann@contoso.com on [$I $M] in $W for [$P ada@contoso.com]",
	},
	{
		"a Fabric item, to oneself", `"Operation":"ShareArtifact","ObjectId":"$I","SharingInformation":[{"UserPrincipalName":"ann@contoso.com"}]`,
		"share gained by ann@contoso.com on [$I] in  for [ann@contoso.com]",
	},
	{
		"a role", `"Operation":"UpdateFolderAccess","FolderObjectId":"$W","FolderAccessRequests":[{"UserId":7,"UserObjectId":"$P"}]`,
		"role  by ann@contoso.com on [$W] in $W for [$P]",
	},
	{
		"an access list", `"Operation":"UpdateWorkspaceAccess","WorkspaceAccessList":[{"WorkspaceId":"$W","UserAccessList":[{"Identifier":"$P"}]}]`,
		"role  by ann@contoso.com on [$W] in $W for [$P]",
	},
	{
		"a role taken", `"Activity":"DeleteGroupMembers","WorkspaceId":"$W","MembershipInformation":[{"MemberEmail":"ada@contoso.com"}]`,
		"role lost by ann@contoso.com on [$W] in $W for [ada@contoso.com]",
	},
	{"the actor becomes admin", `"Operation":"RestoreWorkspace","WorkspaceId":"$W"`, "role gained by ann@contoso.com on [$W] in $W for [ann@contoso.com]"},
	{
		"an app", `"Operation":"UpdateApp","AppId":"$I","OrgAppPermission":{"recipients":"A(Sales),B(Entire Organization)"}`,
		"share  by ann@contoso.com on [$I] in  for [organization sales]",
	},
	{"a link", `"Operation":"ShareReport","ArtifactId":"$I","SharingScope":"Organization"`, "share gained by ann@contoso.com on [$I] in  for [organization]"},
	{
		"a link deleted", `"Operation":"ShareReport","ArtifactId":"$I","SharingScope":"Organization","SharingAction":"DeleteShareLink"`,
		"share lost by ann@contoso.com on [$I] in  for [organization]",
	},
	{"published", `"Operation":"PublishToWebReport","ReportId":"$I"`, "share gained by ann@contoso.com on [$I] in  for [internet]"},
	{"unpublished", `"Operation":"DeleteEmbedCode","ReportId":"$I"`, "share lost by ann@contoso.com on [$I] in  for [internet]"},
	{"a report on an old model", `"Operation":"CreateReport","ReportId":"$I","DatasetId":"$M","WorkspaceId":"$W"`, "creation  by  on [$I] in $W for []"},
	{"a copy", `"Operation":"CopyReport","ArtifactId":"$M","ReportId":"$M","CopiedReportId":"$I"`, "creation  by  on [$I] in  for []"},
	{"wrong types", `"Operation":"ShareReport","Datasets":7,"WorkspaceId":[],"ArtifactId":"$I"`, "share gained by ann@contoso.com on [$I] in  for []"},
	{"failed", `"Operation":"ShareReport","IsSuccess":false,"ArtifactId":"$I"`, ""},
	{"failed, in words", `"Operation":"ShareReport","IsSuccess":"False","ArtifactId":"$I"`, ""},
	{"an app installed", `"Operation":"InstallApp","AppId":"$I"`, ""},
	{"a view", `"Operation":"ViewReport","ArtifactId":"$I"`, ""},
}

func withIDs(text string) string {
	const tail = "-0000-4000-8000-000000000000"
	return strings.NewReplacer("$ID", sampleID, "$I", "1111111a"+tail, "$M", "2222222b"+tail, "$W", "3333333c"+tail, "$P", "4444444d"+tail).Replace(text)
}

func byAnn(fields string) string { return withIDs(`{"UserId":"Ann@contoso.com",` + fields + `}`) }

func TestEvidence(t *testing.T) {
	for _, tt := range evidenceTests {
		var got string
		if e := decodeEvent(t, byAnn(tt.event)).Evidence; e.Kind != "" {
			got = fmt.Sprintf("%s %s by %s on %s in %s for %s", e.Kind, e.Direction, e.Actor, e.Targets, e.Workspace, e.Names)
		}
		if want := withIDs(tt.want); got != want {
			t.Errorf("%s:\n got %s\nwant %s", tt.name, got, want)
		}
	}
}

func TestEvidenceHasRolesOnlyInKnownWords(t *testing.T) {
	for fields, want := range map[string]string{
		`"FolderAccessRequests":[{"RolePermissions":"admin"},{"RolePermissions":"None"}]`:    `["" "Admin"]`,
		`"WorkspaceAccessList":[{"UserAccessList":[{"GroupUserAccessRight":"Viewer"}]}]`:     `["Viewer"]`,
		`"FolderAccessRequests":[{"RolePermissions":"Admin"},{"RolePermissions":"ReadAll"}]`: `[]`,
		`"FolderAccessRequests":[{"RolePermissions":"Admin"},{"RolePermissions":7}]`:         `[]`,
	} {
		if got := fmt.Sprintf("%q", decodeEvent(t, `{"Operation":"UpdateFolderAccess",`+fields+"}").Evidence.Roles); got != want {
			t.Errorf("%s: got %s, want %s", fields, got, want)
		}
	}
}

// Evidence is filed only under ids, and never takes its target for its principal.
func FuzzEvidence(f *testing.F) {
	for _, tt := range evidenceTests {
		f.Add(byAnn(tt.event))
	}
	f.Fuzz(func(t *testing.T, text string) {
		var e Event
		if json.Unmarshal([]byte(text), &e) != nil {
			return
		}
		for _, id := range e.Evidence.FiledUnder() {
			if !userlist.IsObjectID(id) || id != strings.ToLower(id) || slices.Contains(e.Evidence.Names, id) || e.Evidence.Key == "" {
				t.Errorf("got %+v", e.Evidence)
			}
		}
	})
}
