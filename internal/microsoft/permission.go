package microsoft

import (
	"errors"
)

// Permission is an application permission of Microsoft Graph.
type Permission string

// The permissions that the exporter's calls need.
const (
	ReadGroups        Permission = "GroupMember.Read.All"
	ReadUsers         Permission = "User.Read.All"
	ReadHiddenMembers Permission = "Member.Read.Hidden"
	ReadAudits        Permission = "AuditLog.Read.All"
	ReadLabels        Permission = "SensitivityLabel.Read"
)

// permissionError exists because Graph's refusals do not say what is missing.
type permissionError struct {
	error
	permission Permission
}

func (e permissionError) Unwrap() error { return e.error }

// Needs returns the error of a call that needs p. If it is a refusal, it is
// marked for LackedPermission.
func Needs(p Permission, err error) error {
	if !Denied(err) {
		return err
	}
	return permissionError{err, p}
}

// LackedPermission returns the permission for lack of which a call failed, or "".
func LackedPermission(err error) Permission {
	marked, _ := errors.AsType[permissionError](err)
	return marked.permission
}
