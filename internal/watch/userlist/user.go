// Package userlist reads users from the lists and exports that admins keep.
//
// A file says who is watched and nothing else. An object id or a user type
// beside a UPN is not taken over, so every form of a list gives the same users,
// and a stale export cannot contradict the directory.
package userlist

import (
	"errors"
	"strings"
	"unicode"
)

// MaxUsers is the largest number of users that can be watched.
const MaxUsers = 100_000

// ErrTooMany is wrapped by every error about MaxUsers.
var ErrTooMany = errors.New("more than 100,000 users, which is the limit")

// maxUPNBytes is well above the 113 characters that Entra allows.
const maxUPNBytes = 320

// Normalize returns a user principal name or object id in lower case, without
// the spaces around it. It returns false if s is neither.
func Normalize(s string) (user string, ok bool) {
	s = strings.ToLower(trim(s))
	if id := strings.TrimSuffix(strings.TrimPrefix(s, "{"), "}"); IsObjectID(id) {
		return id, true
	}
	if !isUPN(s) {
		return "", false
	}
	return s, true
}

// IsObjectID reports whether s is a GUID in its usual form, in any letter case.
func IsObjectID(s string) bool {
	if len(s) != 36 {
		return false
	}
	for i, r := range s {
		if i == 8 || i == 13 || i == 18 || i == 23 {
			if r != '-' {
				return false
			}
		} else if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
			return false
		}
	}
	return true
}

func isUPN(s string) bool {
	name, domain, _ := strings.Cut(s, "@")
	return len(s) <= maxUPNBytes && name != "" && consistsOf(name, "'.-_!#^~+$&=") &&
		consistsOf(domain, ".-") && strings.Contains(domain, ".") && !strings.Contains("."+domain+".", "..")
}

// consistsOf reports whether s has only letters, digits and that punctuation.
func consistsOf(s, punctuation string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) && !strings.ContainsRune(punctuation, r)
	})
}

// trim removes spaces, and the invisible characters that come along when text
// is copied from a web page.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

// userIn is Normalize for a cell, which may also have the dress that a mail
// program, a script or a spreadsheet gives an address.
func userIn(cell string) (string, bool) {
	cell, _, _ = strings.Cut(cell, " #")
	cell = strings.TrimRight(trim(cell), separators)
	if name, address, ok := strings.Cut(cell, "<"); ok && strings.HasSuffix(address, ">") && !strings.Contains(name, "@") {
		cell = strings.TrimSuffix(address, ">")
	}
	cell = strings.ReplaceAll(cell, "’", "'")
	return Normalize(strings.TrimPrefix(strings.Trim(cell, "'"), "mailto:"))
}
