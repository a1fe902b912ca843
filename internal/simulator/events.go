package simulator

import (
	"maps"
	"time"
)

// Log says whether and how an edit appears in the activity log.
type Log struct {
	Shape Shape
	Lag   time.Duration // from the edit until its event can be read
}

// Unlogged leaves no event.
var Unlogged Log

// Logged leaves an event that can be read after lag: the one that fits the act of
// an [Actor], and ShareArtifact for other edits.
func Logged(lag time.Duration) Log { return Log{Share, lag} }

// Shape is the way in which an event names whom it affects. A group is named by
// its object id in every shape but AppAudience.
type Shape int

// The shapes.
const (
	NoEvent         Shape = iota
	Share                 // ShareArtifact: SharingInformation with mail, UPN and object id
	ShareByMail           // ShareReport: SharingInformation with the mail address alone
	FolderAccess          // UpdateFolderAccess: FolderAccessRequests with the object id alone
	Membership            // AddGroupMembers: MembershipInformation with the mail address
	WorkspaceAccess       // UpdateWorkspaceAccess: WorkspaceAccessList, nested, with mail and UPN
	AppAudience           // UpdateApp: OrgAppPermission.recipients with the display name alone
	Restore               // RestoreWorkspace: the actor becomes its admin
	Convert               // ConvertPersonalWorkspaceToWorkspace: the actor becomes its admin
	TakeOver              // TakeOverArtifact: the actor is the one affected
)

// event is an entry of the activity log.
type event struct {
	at, readable time.Time
	fields       []byte // a JSON object without CreationTime, whose form depends on the request
}

// recipient is a user, or a group with only ID and DisplayName set.
type recipient struct {
	User
	group bool
}

// LogEvent enters an event of any shape, such as one that changes no access. It
// adds CreationTime, and an Id unless there is one.
func (t *Tenant) LogEvent(lag time.Duration, fields map[string]any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.logEvent(lag, fields)
}

func (t *Tenant) logEvent(lag time.Duration, fields object) {
	all := object{"Id": newID(t.jitter)}
	maps.Copy(all, fields)
	now := t.opts.Now().Round(0)
	t.events = append(t.events, event{now.UTC().Truncate(time.Second), now.Add(lag), encode(all)})
	for t.opts.Retention > 0 && now.Sub(t.events[0].readable) > t.opts.Retention {
		t.events = t.events[1:]
	}
}

func (t *Tenant) logOwnRead(u *user) {
	const operation = "GetUserAccessEntitiesAsAdmin"
	t.logEvent(0, object{"Operation": operation, "Activity": operation, "UserId": ClientID, "ObjectId": u.UPN})
}

// logEdit leaves the event of an edit in the shape that the Log asks for.
func (a Actor) logEdit(i int, to recipient) {
	t, log := a.t, a.log
	if log.Shape == NoEvent {
		return
	}
	it := t.items[i]
	fields := object{
		"RecordType": 20, "OrganizationId": TenantID, "Workload": "PowerBI", "IsSuccess": true,
		"UserId": a.userID(), "ClientIP": "192.0.2.10",
		"ArtifactId": it.ID, "ArtifactName": it.Name, "ArtifactKind": it.Type, "WorkSpaceName": it.Workspace,
		"WorkspaceId": it.WorkspaceID,
	}
	var operation string
	switch {
	case log.Shape == AppAudience:
		operation, fields["OrgAppPermission"] = "UpdateApp", object{
			"recipients": "Sample audience(" + to.DisplayName + ")", "permissions": "Sample audience(Read,CopyOnWrite)",
		}
	case to.group && log.Shape == FolderAccess:
		operation, fields["FolderAccessRequests"] = "UpdateFolderAccess", []object{{"GroupId": 4711, "GroupObjectId": to.ID}}
	case to.group:
		operation, fields["SharingInformation"] = "ShareArtifact", []object{{"RecipientName": to.DisplayName, "ObjectId": to.ID}}
	case log.Shape == Share:
		operation, fields["SharingInformation"] = "ShareArtifact", []object{{
			"RecipientEmail": to.Mail, "RecipientName": to.DisplayName, "UserPrincipalName": to.UPN, "ObjectId": to.ID,
		}}
	case log.Shape == ShareByMail:
		operation, fields["SharingInformation"] = "ShareReport", []object{{"RecipientEmail": to.Mail, "ResharePermission": "Read"}}
	case log.Shape == FolderAccess:
		operation, fields["FolderAccessRequests"] = "UpdateFolderAccess", []object{{"UserId": 4711, "UserObjectId": to.ID}}
	case log.Shape == Membership:
		operation, fields["MembershipInformation"] = "AddGroupMembers", []object{{"MemberEmail": to.Mail}}
	case log.Shape == WorkspaceAccess:
		operation, fields["WorkspaceAccessList"] = "UpdateWorkspaceAccess", []object{{
			"UserAccessList": []object{{"UserEmailAddress": to.Mail, "Identifier": to.UPN, "PrincipalType": "User"}},
		}}
	case log.Shape == Restore:
		operation, fields["UserId"] = "RestoreWorkspace", to.UPN
	case log.Shape == Convert:
		operation, fields["UserId"] = "ConvertPersonalWorkspaceToWorkspace", to.UPN
	case log.Shape == TakeOver:
		operation, fields["UserId"] = "TakeOverArtifact", to.UPN
	}
	fields["Operation"], fields["Activity"] = operation, operation
	t.logEvent(log.Lag, fields)
}
