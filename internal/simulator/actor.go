package simulator

import (
	"maps"
	"strings"
)

// Owner is the actor of the edits that name none. It is no account of the tenant.
const Owner = "workspace.owner@example.com"

// Actor does things to a tenant in someone's name.
type Actor struct {
	t    *Tenant
	name string
	log  Log
}

// By returns an actor, named by any UPN or as an application. Unless log is
// Unlogged, each act leaves an event, or for a membership an audit record.
func (t *Tenant) By(actor string, log Log) Actor { return Actor{t, actor, log} }

// Quietly returns an actor who leaves no event.
func (t *Tenant) Quietly() Actor { return t.By(Owner, Unlogged) }

func (a Actor) lock() (unlock func()) {
	a.t.mu.Lock()
	return a.t.mu.Unlock
}

// userID names the actor as the activity log does: by UPN, or an application by id.
func (a Actor) userID() string {
	if p := a.t.principals[a.name]; p != nil && p.user == nil {
		return p.other.ID
	}
	return a.name
}

// noun returns the word for a type of item in the names of operations.
func noun(itemType string) string {
	switch itemType {
	case "Report", "Dashboard", "Dataflow", "Datamart", "Warehouse", "App":
		return itemType
	case "PaginatedReport":
		return "Report"
	case "SemanticModel":
		return "Dataset"
	default:
		return "Artifact"
	}
}

func (a Actor) logWorkspace(operation string, w *workspace, more object) {
	if a.log.Shape == NoEvent {
		return
	}
	fields := object{
		"RecordType": 20, "OrganizationId": TenantID, "Workload": "PowerBI", "IsSuccess": true, "ClientIP": "192.0.2.10",
		"Operation": operation, "Activity": operation, "UserId": a.userID(), "WorkspaceId": w.ID, "WorkSpaceName": w.Name,
	}
	if operation == "UpdateFolderAccess" {
		delete(fields, "WorkspaceId")
		fields["FolderObjectId"], fields["FolderDisplayName"] = w.ID, w.Name
	}
	maps.Copy(fields, more)
	a.t.logEvent(a.log.Lag, fields)
}

// logItem names a Fabric item's id in ObjectId, where a Power BI item has its name.
func (a Actor) logItem(operation string, it *item, more object) {
	fields := object{"ObjectId": it.ID, "ObjectType": it.Type, "ObjectDisplayName": it.Name, "ItemName": it.Name}
	if kind := noun(it.Type); kind != "Artifact" && kind != "Warehouse" {
		fields = object{
			"ObjectId": it.Name, "ItemName": it.Name, "ArtifactId": it.ID, "ArtifactName": it.Name, "ArtifactKind": kind,
			kind + "Id": it.ID, kind + "Name": it.Name,
		}
	}
	if model, ok := a.t.itemByID[it.model]; ok {
		fields["Datasets"] = []object{{"DatasetId": it.model, "DatasetName": a.t.items[model].Name}}
	}
	maps.Copy(fields, more)
	a.logWorkspace(operation, it.home, fields)
}

func (a Actor) logShare(i int, p *principal) {
	it, to := &a.t.items[i], p.recipient()
	permissions := strings.Join(a.t.permissions(p, i), "")
	switch {
	case a.log.Shape != Share:
		a.logEdit(i, to)
	case it.Type == "App":
		a.logItem("UpdateApp", it, object{"OrgAppPermission": object{
			"recipients": "Sample audience(" + to.DisplayName + ")", "permissions": "Sample audience(" + permissions + ")",
		}})
	default:
		entry := object{"RecipientName": to.DisplayName, "ObjectId": to.ID, "ResharePermission": permissions}
		if p.user != nil {
			entry["RecipientEmail"], entry["UserPrincipalName"] = to.Mail, to.UPN
		}
		a.logItem("Share"+noun(it.Type), it, object{"SharingInformation": []object{entry}})
	}
}

// logRole leaves UpdateFolderAccess, unless the Log asks for another shape that fits a role.
func (a Actor) logRole(w *workspace, p *principal, role Role) {
	to := p.recipient()
	switch {
	case a.log.Shape == Restore:
		a.logWorkspace("RestoreWorkspace", w, nil)
	case a.log.Shape == Convert:
		a.logWorkspace("ConvertPersonalWorkspaceToWorkspace", w, nil)
	case a.log.Shape == Membership && p.user != nil:
		operation := "AddGroupMembers"
		if role == NoRole {
			operation = "DeleteGroupMembers"
		}
		a.logWorkspace(operation, w, object{"MembershipInformation": []object{{"MemberEmail": to.Mail}}})
	case a.log.Shape == WorkspaceAccess:
		a.logWorkspace("UpdateWorkspaceAccess", w, object{"WorkspaceAccessList": []object{{
			"WorkspaceId": w.ID, "UserAccessList": []object{{
				"GroupUserAccessRight": role, "UserEmailAddress": to.Mail, "Identifier": p.identifier(), "PrincipalType": p.scannerType(),
			}},
		}}})
	default:
		key := "UserObjectId"
		if to.group {
			key = "GroupObjectId"
		}
		a.logWorkspace("UpdateFolderAccess", w, object{"FolderAccessRequests": []object{{"RolePermissions": role, key: to.ID}}})
	}
}
