package config

import (
	"fmt"
	"regexp"
	"strings"
)

const secretAdvice = "secrets do not belong in this file: save it in a file of its own, and name that in auth.client_secret_file"

var (
	// plainKey matches a key that is safe to show: one that is not run together
	// with its value, or itself something pasted.
	plainKey  = regexp.MustCompile(`^[A-Za-z_. -]{1,32}\d?$`)
	secretKey = regexp.MustCompile(`(?i)secret|password|token`)
)

// homes says where the keys belong that are most often indented wrongly.
var homes = []struct{ place, keys string }{
	{"at the top level, not indented", "auth cloud endpoints budget scan changes directory activity_log inventory watch"},
	{"in an entry of watch", "name users groups files workspaces types"},
	{"under auth", "method tenant_id client_id client_secret_file client_certificate_file"},
	{"under endpoints", "fabric power_bi graph"},
	{"under budget", "requests window"},
	{"under scan", "min_interval timeout"},
	{"under changes", "privileged recent_window retention"},
	{"under directory", "delta_interval"},
	{"under inventory", "personal_workspaces label_names"},
}

// unknownKey words the mistake of a key that a section does not have.
func unknownKey(section, key string, fields []field) string {
	cause := "unknown key"
	if plainKey.MatchString(key) {
		cause += fmt.Sprintf(" %q", key)
	}
	if section != "" {
		cause += " in " + section
	}
	for _, home := range homes {
		if strings.Contains(" "+home.keys+" ", " "+key+" ") {
			return cause + ": it belongs " + home.place
		}
	}
	if secretKey.MatchString(key) && !strings.Contains(strings.ToLower(key), "file") {
		return cause + ": " + secretAdvice
	}
	if near := nearest(key, strings.Split(names(fields), ", ")); near != "" {
		return fmt.Sprintf("%s: did you mean %q?", cause, near)
	}
	return cause + ": the keys here are " + names(fields)
}

func names(fields []field) string {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.name
	}
	return strings.Join(names, ", ")
}

// nearest returns the choice that s is most likely a misspelling of, or "".
func nearest(s string, choices []string) string {
	if len(s) > 64 {
		return ""
	}
	s = strings.ToLower(s)
	best, least := "", max(2, len(s)/3)+1
	for _, choice := range choices {
		edits := distance(s, choice)
		if len(s) >= 4 && (strings.Contains(choice, s) || strings.Contains(s, choice)) {
			edits = min(edits, 2)
		}
		if edits < least {
			best, least = choice, edits
		}
	}
	return best
}

// distance is the Levenshtein distance.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
