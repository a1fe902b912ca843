package explorer

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Label returns the status in words.
func (s status) Label() string {
	switch s {
	case statusNoAccess:
		return "No access"
	case statusFailing:
		return "Scan failing"
	case statusNotScanned:
		return "Not scanned yet"
	case statusNotWatched:
		return "No longer watched"
	default:
		return "Scanned"
	}
}

// Title returns the item's name, or something to click on where it has none.
func (i item) Title() string { return cmp.Or(strings.TrimSpace(string(i.Name)), "(no name)") }

// Words returns a duration roughly, in its two largest units.
func (s seconds) Words() string {
	d := time.Duration(s).Round(time.Second)
	both := func(large time.Duration, largeName string, small time.Duration, smallName string) string {
		return strings.TrimSuffix(fmt.Sprintf("%d %s %d %s", d/large, largeName, d%large/small, smallName), " 0 "+smallName)
	}
	switch {
	case d < time.Minute:
		return fmt.Sprintf("%d s", max(d/time.Second, 1))
	case d < time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 48*time.Hour:
		return both(time.Hour, "h", time.Minute, "min")
	default:
		return both(24*time.Hour, "days", time.Hour, "h")
	}
}

func ago(d time.Duration) string {
	if d < time.Second {
		return "just now"
	}
	return seconds(d).Words() + " ago"
}

// number groups the digits of a count.
func number(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", number(n/1000), n%1000)
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

// Reach returns whom and what a finding reaches. It leaves out a count of no
// watched users, which would make an act for outsiders look harmless.
func (f findingRecord) Reach() string {
	if f.Users == 0 {
		return plural(f.Items, "item")
	}
	return plural(f.Users, "watched user") + " and " + plural(f.Items, "item")
}

// Shown returns the name that people know a user by: of a guest, their own address.
func (p person) Shown() string { return cmp.Or(string(p.Mail), p.User) }

// Shown returns the name that people know a principal by.
func (p principal) Shown() string { return shownName(p.whole()) }

func (p principal) whole() grant.Principal {
	return grant.Principal{ID: string(p.PrincipalID), Type: grant.PrincipalType(p.PrincipalType), Name: string(p.Principal), Mail: string(p.Mail)}
}

func shownName(p grant.Principal) string {
	switch p.Type {
	case grant.Guest:
		return cmp.Or(p.Mail, p.String())
	case grant.Organization:
		return "The whole organization"
	case grant.Internet:
		return "Anyone on the internet"
	default:
		return p.String()
	}
}

// Sort returns the principal's type in words.
func (p principal) Sort() string { return typeWords(grant.PrincipalType(p.PrincipalType)) }

func typeWords(t grant.PrincipalType) string {
	if t == grant.ServicePrincipal {
		return "Application"
	}
	return capital(cmp.Or(string(t), "user"))
}

// capital starts one of the explorer's own words, which are ASCII, with a capital letter.
func capital(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

// WorkspaceTitle returns the workspace's name, or else its id.
func (p place) WorkspaceTitle() string {
	return cmp.Or(strings.TrimSpace(string(p.Workspace)), string(p.WorkspaceID))
}

// words splits a text into the pieces of each word. Only an address has several.
func words(text string) [][]string { return each(strings.Split(text, " "), pieces) }

// pieces splits a word where a line may break inside an address.
func pieces(text string) []string {
	var parts []string
	start := 0
	for i := range len(text) {
		if i > start && (text[i] == '@' || strings.HasPrefix(text[i:], "#ext#")) {
			parts, start = append(parts, text[start:i]), i
		}
	}
	return append(parts, text[start:])
}

// because explains a store.Unknown.
func because(why nullableString) string {
	switch store.Unknown(why) {
	case store.BeyondRetention:
		return "That time is older than changes.retention, and its history has been deleted."
	case store.NotWatched:
		return "They were on no watch list then."
	case store.BeforeBaseline:
		return "No scan on record had listed their access by then."
	case store.TypeNotListed:
		return "Their scans did not ask for items of this type."
	case store.BetweenScans:
		return "It changed between the scans before and after that time."
	case store.ChangedSilently:
		return "It has changed since, at a time that is not on record."
	default:
		return string(why)
	}
}
