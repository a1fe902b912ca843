// Package label makes label values of text that users or the service write, so
// that no such text fails a scrape.
package label

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"unicode/utf8"
)

const (
	// MaxBytes is the longest value. Prometheus counts label_value_length_limit
	// in bytes, and fails the whole scrape for one value above it.
	MaxBytes = 200

	maxNameCharacters = 128
	ellipsis          = "…"
)

// Value returns s as valid UTF-8 of at most MaxBytes. A value that had to be cut
// ends in an ellipsis and a hash of the whole, so that two with the same start
// remain two series.
func Value(s string) string {
	if s = valid(s); len(s) <= MaxBytes {
		return s
	}
	hash := sha256.Sum256([]byte(s))
	return cut(s, fmt.Sprintf("%s%x", ellipsis, hash[:8]))
}

// ItemName is Value for the item_name label. The item's id tells it apart, so it
// needs no hash, and has at most 128 characters.
func ItemName(s string) string {
	s = valid(s)
	if utf8.RuneCountInString(s) > maxNameCharacters {
		s = fmt.Sprintf("%.*s%s", maxNameCharacters-1, s, ellipsis)
	}
	if len(s) > MaxBytes {
		s = cut(s, ellipsis)
	}
	return s
}

func valid(s string) string { return strings.ToValidUTF8(s, string(utf8.RuneError)) }

// cut returns as many whole characters of s as leave room for end, and then end.
func cut(s, end string) string { return strings.ToValidUTF8(s[:MaxBytes-len(end)], "") + end }
