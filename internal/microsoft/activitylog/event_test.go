package activitylog

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/paging"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

const sampleID = "0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11"

// In these, $ID stands for sampleID.
var eventTests = []struct{ name, event, names, groups string }{
	{"user in a share", `{"Operation":"ShareReport","UserId":"actor@contoso.com","SharingInformation":[
		{"RecipientEmail":"Ada@Contoso.com","UserPrincipalName":"ada.l@contoso.com","ObjectId":"$ID"}]}`, "$ID ada.l@contoso.com ada@contoso.com", ""},
	{"group in a share", `{"Operation":"ShareReport","SharingInformation":[{"RecipientName":"Sales","UserPrincipalName":"","ObjectId":"$ID"}]}`, "$ID", "$ID"},
	{"user in a workspace role", `{"Operation":"UpdateFolderAccess","FolderAccessRequests":[{"UserId":7,"UserObjectId":"$ID"}]}`, "$ID", ""},
	{"group in a workspace role", `{"Operation":"UpdateFolderAccess","FolderAccessRequests":[{"GroupObjectId":"$ID"}]}`, "$ID", "$ID"},
	{"group in an access list", `{"Operation":"UpdateWorkspaceAccess","WorkspaceAccessList":[{"UserAccessList":[{"Identifier":"$ID"}]}]}`, "$ID", "$ID"},
	{"app in an access list", `{"Operation":"UpdateWorkspaceAccess","UserAccessList":[{"Identifier":"$ID","PrincipalType":"App"}]}`, "$ID", ""},
	{"named under Activity", `{"Activity":"updateapp","UserInformation":{"UsersAdded":["$ID"]}}`, "$ID", "$ID"},
	{"ids of other things", `{"Operation":"ShareDataset","Id":"$ID","ObjectId":"$ID","WorkspaceId":"$ID","CapacityId":"$ID","RequestId":"$ID",
		"ActivityId":"$ID","OrganizationId":"$ID","ArtifactId":"$ID","ReportId":"$ID","FolderObjectId":"$ID","ShareLinkId":"$ID","AppId":"$ID",
		"ItemName":"$ID","Datasets":[{"DatasetId":"$ID","Id":"$ID"}],"WorkspaceAccessList":[{"WorkspaceId":"$ID"}]}`, "$ID", ""},
	{"blank id", `{"Operation":"ShareReport","GroupObjectId":"00000000-0000-0000-0000-000000000000"}`, "", ""},
	{"actor who is not affected", `{"Operation":"ShareReport","UserId":"actor@contoso.com","UserKey":"$ID"}`, "", ""},
	{"actor who is affected", `{"Operation":"TakeOverDataset","UserId":"actor@contoso.com","UserKey":"$ID"}`, "$ID actor@contoso.com", ""},
	{"a read", `{"Operation":"GetUserAccessEntitiesAsAdmin","ObjectId":"ada@contoso.com"}`, "", ""},
	{"unknown shape", `{"Operation":"ShareWarehouse","New":[[{"To":"Ada <ada@contoso.com>; 'o'neil@contoso.com',{$ID}"}]]}`, "$ID ada@contoso.com o'neil@contoso.com", "$ID"},
	{"JSON in a string", `{"Operation":"ShareReport","SharingInformation":"[{\"ReportId\":\"$ID\",\"To\":\"ada\\u0040contoso.com\"}]"}`, "$ID ada@contoso.com", ""},
	{"address as a key", `{"Operation":"ShareReport","Roles":{"ada@contoso.com":"Admin"}}`, "ada@contoso.com", ""},
	{"guests", `{"Operation":"ShareReport","To":["bo_fabrikam.com#EXT#@contoso.com","live.com#cy@example.com"]}`, "bo_fabrikam.com#ext#@contoso.com cy@example.com", ""},
	{"wrong types", `{"Id":1,"CreationTime":{},"Operation":[],"Activity":"ShareReport","Size":1e999,"To":"ada@contoso.com"}`, "ada@contoso.com", ""},
	{"no object", `["ShareReport","ada@contoso.com"]`, "", ""},
}

func withID(text string) string { return strings.ReplaceAll(text, "$ID", sampleID) }

func decodeEvent(t *testing.T, text string) (e Event) {
	t.Helper()
	if err := json.Unmarshal([]byte(withID(text)), &e); err != nil {
		t.Fatal(err)
	}
	return e
}

func TestWhomAnEventNames(t *testing.T) {
	for _, tt := range eventTests {
		t.Run(tt.name, func(t *testing.T) {
			e := decodeEvent(t, tt.event)
			if strings.Join(e.Names, " ") != withID(tt.names) || strings.Join(e.Groups, " ") != withID(tt.groups) {
				t.Errorf("got names %q and groups %q, want %q and %q", e.Names, e.Groups, tt.names, tt.groups)
			}
		})
	}
}

func TestRecipientsOfAnApp(t *testing.T) {
	for recipients, want := range map[string]string{
		"Field team(SalesReps,Others)":    "Others|SalesReps",
		"A(One,Two), B(Two,Three)":        "One|Three|Two",
		"A(Sales (North,South),R&D)":      "R&D|Sales (North,South)",
		"A(Lovelace, Ada,Sales)":          "Ada|Lovelace|Lovelace, Ada|Sales",
		"Smile :)(Sales), Sad :((Others)": "Others|Sales",
		"営業(営業部)":                         "営業部",
		"A(), B( , ),C($ID)":              "",
		"A(Sales),B(entire organization)": "Sales|everyone",
		"Entire Organization(Sales)":      "Sales",
		"no list":                         "",
	} {
		permission := `{"recipients":"` + recipients + `","permissions":"A(Read,CopyOnWrite)"}`
		for _, value := range []string{permission, strconv.Quote(permission)} {
			e := decodeEvent(t, `{"Operation":"CreateApp","ItemName":"Plan (draft)","OrgAppPermission":`+value+`}`)
			got := e.DisplayNames
			if e.Everyone {
				got = append(got, "everyone")
			}
			if strings.Join(got, "|") != want {
				t.Errorf("%s names %q, want %s", value, got, want)
			}
		}
	}
}

func TestOperations(t *testing.T) {
	for want, operations := range map[effect]string{
		onRecipients: `ShareReport ShareDashboard ShareDataset ShareArtifact ShareDatamart ShareWarehouse ShareLakehouseTable
			UpdateFolderAccess UpdateWorkspaceAccess AddGroupMembers DeleteGroupMembers AddWorkspaceRoleViaAdminApi
			UpdateWorkspaceRoleViaAdminApi DeleteWorkspaceRoleViaAdminApi CreateApp UpdateApp`,
		onActorToo: `InstallApp AddAdminPersonalWorkspaceAccess RemoveAdminPersonalWorkspaceAccess TakeOverDataset TakeOverArtifact TookOverDataflow
			RestoreWorkspace RestoreWorkspaceViaAdminApi ConvertPersonalWorkspaceToWorkspace`,
		onNobody: `ViewReport ExportActivityEvents GetUserArtifactAccessAsAdmin Share`,
	} {
		for operation := range strings.FieldsSeq(operations) {
			if got := meaningOf(operation).effect; got != want {
				t.Errorf("%s has effect %d, want %d", operation, got, want)
			}
		}
	}
}

func TestCreationTimeIsUTC(t *testing.T) {
	want := time.Date(2026, 3, 3, 10, 0, 0, 0, time.UTC)
	for _, text := range []string{"2026-03-03T10:00:00", "2026-03-03T10:00:00Z", "2026-03-03T10:00:00.000", "2026-03-03T11:00:00+01:00"} {
		if got := decodeEvent(t, `{"CreationTime":"`+text+`"}`).At; !got.Equal(want) {
			t.Errorf("%s was read as %s", text, got)
		}
	}
}

func TestEventsAreToldApart(t *testing.T) {
	key := func(fields string) string { return decodeEvent(t, `{"Operation":"ShareReport",`+fields+`}`).Key }
	if key(`"Id":"a","To":1`) != key(`"To":2,"Id":"a"`) {
		t.Error("one Id gave two keys")
	}
	for _, id := range []string{`null`, `7`, `"00000000-0000-0000-0000-000000000000"`} {
		if key(`"Id":`+id+`,"To":1`) == key(`"Id":`+id+`,"To":2`) {
			t.Errorf("two events with the Id %s got one key", id)
		}
	}
}

// No event, however odd, costs the one after it.
func FuzzEvent(f *testing.F) {
	for _, tt := range eventTests {
		f.Add(withID(tt.event))
	}
	f.Add("null")
	f.Fuzz(func(t *testing.T, odd string) {
		page := `{"list":[` + odd + `,{"Operation":"InstallApp","UserId":"ada@contoso.com"}]}`
		if !json.Valid([]byte(odd)) || !json.Valid([]byte(page)) {
			return
		}
		var events []Event
		_, err := paging.Decode(strings.NewReader(page), "list", func(e Event) { events = append(events, e) })
		if err != nil || len(events) != 2 || !slices.Equal(events[1].Names, []string{"ada@contoso.com"}) {
			t.Fatalf("got %v, %v", events, err)
		}
		for _, group := range events[0].Groups {
			if !userlist.IsObjectID(group) {
				t.Errorf("Graph would be asked about %q", group)
			}
		}
	})
}
