package activitylog

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// subject is the fields of an event that say who acted, and on what.
type subject struct {
	UserID    string
	IsSuccess json.RawMessage

	WorkspaceID, FolderObjectID string
	WorkspaceAccessList         []struct {
		WorkspaceID    string
		UserAccessList []struct{ GroupUserAccessRight string }
	}
	FolderAccessRequests []struct{ RolePermissions string }

	ArtifactID string
	ObjectID   string // the id of a Fabric item, but the name of a Power BI item

	ReportID, DashboardID, DataflowID, DatasetID, AppID string
	CopiedReportID, CopiedDashboardID                   string
	Datasets                                            []struct{ DatasetID string }

	SharingScope, SharingAction string // of a link
}

func (s subject) failed() bool {
	return strings.EqualFold(strings.Trim(string(s.IsSuccess), `"`), "false")
}

// evidence completes the evidence of an event whose names have been searched for.
func (s subject) evidence(e *Event, operation string, means meaning) finding.Evidence {
	if means.kind == "" {
		return finding.Evidence{}
	}
	workspaces := []string{s.WorkspaceID, s.FolderObjectID}
	for _, entry := range s.WorkspaceAccessList {
		workspaces = append(workspaces, entry.WorkspaceID)
	}
	v := finding.Evidence{
		Key: e.Key, At: e.At, Operation: operation, Kind: means.kind, Direction: means.direction, Workspace: firstID(workspaces...),
	}
	switch means.kind {
	case finding.Creation:
		v.Targets = ids(s.made(operation))
		return v // Who made an item is not needed.
	case grant.RoleKind:
		v.Workspace = cmp.Or(v.Workspace, firstID(s.ObjectID))
		if v.Targets = ids(v.Workspace); v.Direction == "" {
			v.Roles = s.roles()
		}
	default:
		items := []string{firstID(s.ArtifactID, s.ObjectID), s.ReportID, s.DashboardID, s.DataflowID, s.DatasetID, s.AppID}
		for _, model := range s.Datasets {
			items = append(items, model.DatasetID)
		}
		v.Targets = ids(items...)
	}
	v.Actor = strings.TrimPrefix(strings.ToLower(s.UserID), "live.com#")
	if action := strings.ToLower(s.SharingAction); strings.HasPrefix(action, "delete") || strings.HasPrefix(action, "remove") {
		v.Direction = grant.Lost
	}

	v.Names = slices.DeleteFunc(e.Evidence.Names, func(name string) bool { return name == v.Workspace || slices.Contains(v.Targets, name) })
	for _, name := range e.DisplayNames {
		v.Names = append(v.Names, strings.ToLower(name))
	}
	if e.Everyone || strings.EqualFold(s.SharingScope, "Organization") {
		v.Names = append(v.Names, string(grant.Organization))
	}
	if strings.EqualFold(operation, publishToWeb) || strings.EqualFold(operation, unpublish) {
		v.Names = append(v.Names, string(grant.Internet))
	}
	slices.Sort(v.Names)
	v.Names = slices.Compact(v.Names)
	return v
}

// roles returns the roles that an event sets, or nil unless it names each in a known word.
func (s subject) roles() (roles []grant.Role) {
	var words []string
	for _, request := range s.FolderAccessRequests {
		words = append(words, request.RolePermissions)
	}
	for _, workspace := range s.WorkspaceAccessList {
		for _, user := range workspace.UserAccessList {
			words = append(words, user.GroupUserAccessRight)
		}
	}
	for _, word := range words {
		role := grant.ParseRole(word)
		if !role.Documented() && !strings.EqualFold(word, "None") {
			return nil
		}
		roles = append(roles, role)
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// made returns the item that an event made. Others that it names, such as a new
// report's model or the original of a copy, may be old.
func (s subject) made(operation string) string {
	if strings.HasPrefix(strings.ToLower(operation), "copy") {
		return firstID(s.CopiedReportID, s.CopiedDashboardID)
	}
	return firstID(s.ArtifactID, s.ObjectID, s.ReportID, s.DashboardID, s.DataflowID, s.DatasetID)
}

// ids returns those values that are ids, in order, each once and in lower case.
func ids(values ...string) (found []string) {
	seen := map[string]bool{}
	for _, id := range values {
		if id = strings.ToLower(id); userlist.IsObjectID(id) && !isBlankID(id) && !seen[id] {
			seen[id], found = true, append(found, id)
		}
	}
	return found
}

func firstID(values ...string) string { return cmp.Or(ids(values...)...) }
