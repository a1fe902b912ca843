package userlist

import (
	"slices"
	"strings"
)

// kind is what a cell says that its row is about.
type kind int

const (
	unknownKind kind = iota
	userKind
	standingKind // "Member" or "Guest": a user's type, but also a role that a group can hold
	otherKind    // a group, an application or another principal that is no user
)

// otherKinds are the last words of the types that are no user.
var otherKinds = []string{
	"group", "distributionlist", "device", "computer", "contact", "app", "application",
	"serviceprincipal", "serviceprincipalprofile", "managedidentity", "entiretenant",
}

// kindOf also reports whether the cell is the bare name of a type, as "Group"
// is and "Sales group" is not.
func kindOf(cell string) (k kind, bare bool) {
	name := strings.TrimPrefix(letters(cell), "microsoftgraph")
	switch name {
	case "user", "agentuser":
		return userKind, true
	case "member", "guest":
		return standingKind, true
	case "securitygroup":
		return otherKind, true
	}
	if slices.ContainsFunc(otherKinds, func(other string) bool { return strings.HasSuffix(name, other) }) {
		return otherKind, slices.Contains(otherKinds, name)
	}
	return unknownKind, false
}

func isOtherKind(cell string) bool {
	k, bare := kindOf(cell)
	return k == otherKind && bare
}

func isAddress(user string) bool { return strings.Contains(user, "@") }

// skips reports whether a row is about a group, a device or another object that
// is no user. Where that is only a guess, it also returns the type.
func (h *header) skips(row []string) (skip bool, guessedType string) {
	hasUPN := usersIn(h.values(row, upnColumn)) != nil
	isUser, unknown := false, ""
	for _, i := range h.columns[typeColumn] {
		if i >= len(row) || row[i] == "" {
			continue
		}
		k, _ := kindOf(row[i])
		heading, name := h.heading(i), letters(row[i])
		switch {
		case hasUPN:
			// Only users have a UPN, and a column called "Type" can mean anything.
			// But Power BI's cmdlets give a group's mail address as its UPN.
			if name == "group" && (heading == "principaltype" || heading == "usertype") {
				return true, ""
			}
		case k == otherKind:
			if _, headed := roleOf(h.cells[i]); !headed && slices.ContainsFunc(h.users(row), isAddress) {
				return true, row[i] // The column may say how a user came by their access.
			}
			return true, ""
		case name == "none" && heading == "principaltype": // the whole organization
			return true, ""
		case k == unknownKind:
			unknown = row[i]
		default:
			isUser = true
		}
	}
	// Whatever the type is called in this language, a user would have a UPN.
	if users := h.users(row); unknown != "" && !isUser && h.columns[upnColumn] != nil && h.values(row, upnColumn) == nil &&
		slices.ContainsFunc(users, IsObjectID) {
		return true, unknown
	}
	return false, ""
}

// saysUser reports whether a type column calls the row a user.
func (h *header) saysUser(row []string) bool {
	return slices.ContainsFunc(h.values(row, typeColumn), func(cell string) bool {
		k, _ := kindOf(cell)
		return k == userKind || k == standingKind
	})
}
