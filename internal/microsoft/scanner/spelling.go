package scanner

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

func isOneOf(s string, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.EqualFold(s, word) })
}

// cleanID returns an id in lower case, and "" for the GUID that stands for none.
func cleanID(s string) string {
	if s == "00000000-0000-0000-0000-000000000000" {
		return ""
	}
	return strings.ToLower(access.CleanWord(s))
}

// typeOf returns the type, as List Access Entities spells it, of the items in a
// workspace's array. A name that is not known is kept.
func typeOf(array string) string {
	singular := strings.TrimSuffix(strings.ToLower(array), "s")
	switch singular {
	case "dataset":
		return "SemanticModel"
	case "sqlanalyticsendpoint":
		return "SQLEndpoint"
	}
	if spelling, known := access.ItemType(singular); known {
		return spelling
	}
	spelling, _ := access.ItemType(array)
	return spelling
}

// splitRight returns the sorted permissions in a right such as ReadWriteReshare.
// Words that are not known are kept.
func splitRight(right string) []string {
	var permissions []string
	for rest := right; ; {
		if rest = strings.TrimLeftFunc(rest, isSeparator); rest == "" {
			break
		}
		word := firstWord(rest)
		switch rest = rest[len(word):]; {
		case isOneOf(word, "Owner"):
			permissions = append(permissions, "Read", "Reshare", "Write")
		case !isOneOf(word, "None"):
			permissions = append(permissions, word)
		}
	}
	return spell(permissions)
}

// firstWord returns the longest known permission that s starts with, such as
// ReadAll, or else s up to its next capital or separator.
func firstWord(s string) string {
	oneCase := s == strings.ToLower(s) || s == strings.ToUpper(s)
	var plain, known string
	for i, c := range s + " " {
		ends := isSeparator(c) || unicode.IsUpper(c) && !oneCase
		if i == 0 || !ends && !oneCase {
			continue
		}
		if _, ok := access.Permission(s[:i]); ok {
			known = s[:i]
		}
		if ends {
			plain = cmp.Or(plain, s[:i])
		}
	}
	return cmp.Or(known, plain)
}

func isSeparator(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) }

// spell returns the permissions as scans spell them, sorted and each once.
func spell(words []string) (permissions []string) {
	for _, word := range words {
		if word, _ = access.Permission(access.CleanWord(word)); word != "" {
			permissions = append(permissions, word)
		}
	}
	slices.Sort(permissions)
	return slices.Clip(slices.Compact(permissions))
}

// wireUser is a principal as Power BI's admin APIs write it.
type wireUser struct {
	GraphID       string `json:"graphId"`
	Identifier    string `json:"identifier"` // a person's UPN
	EmailAddress  string `json:"emailAddress"`
	DisplayName   string `json:"displayName"`
	PrincipalType string `json:"principalType"`
	UserType      string `json:"userType"`
}

// principal returns a principal without an id if the service gave nothing to key it on.
func (u wireUser) principal() grant.Principal {
	p := grant.Principal{ID: cleanID(cmp.Or(u.GraphID, u.Identifier, u.EmailAddress)), Name: access.CleanName(u.DisplayName)}
	mail := address(u.EmailAddress)
	upn := cmp.Or(address(u.Identifier), mail)
	switch {
	case isOneOf(u.PrincipalType, "None", "EntireTenant"):
		return grant.Everyone(grant.Organization)
	case isOneOf(u.PrincipalType, "Group"):
		p.Type, p.Mail = grant.Group, mail
	case isOneOf(u.PrincipalType, "App", "ServicePrincipal", "ServicePrincipalProfile"):
		p.Type = grant.ServicePrincipal
	case upn == "" && u.Identifier != "" && cleanID(u.Identifier) != p.ID:
		// Fabric's own identities come as users with a name that is no address. They cannot be scanned.
		p.Type = grant.ServicePrincipal
	case isOneOf(u.UserType, "Guest") || strings.Contains(upn, "#ext#"):
		p.Type, p.Name, p.Mail = grant.Guest, upn, mail
	default:
		p.Type, p.Name, p.Mail = grant.User, upn, mail
	}
	return p
}

// address returns a UPN or a mail address in lower case, and "" for other text.
func address(s string) string {
	if !strings.Contains(s, "@") {
		return ""
	}
	return strings.ToLower(strings.TrimSpace(access.CleanName(s)))
}
