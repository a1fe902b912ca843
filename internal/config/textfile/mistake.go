package textfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// maxMistakes keeps the report on a wholly wrong file readable.
const maxMistakes = 10

// Mistake returns an error of the form "path: line 3: cause".
func Mistake(path string, line int, format string, args ...any) error {
	return fmt.Errorf("%s: line %d: %w", path, line, fmt.Errorf(format, args...))
}

// Report collects what is wrong, and what is doubtful, in the file at Path.
type Report struct {
	Path     string
	Warnings []string
	mistakes []error
	guessed  bool // the encoding, and Use has not said so yet
}

// Fail records a mistake.
func (r *Report) Fail(line int, format string, args ...any) {
	switch {
	case len(r.mistakes) < maxMistakes:
		r.mistakes = append(r.mistakes, Mistake(r.Path, line, format, args...))
	case !r.Full():
		r.mistakes = append(r.mistakes, fmt.Errorf("%s: further mistakes are not shown", r.Path))
	}
}

// Warn records something that is valid but doubtful.
func (r *Report) Warn(line int, format string, args ...any) {
	r.Warnings = append(r.Warnings, Mistake(r.Path, line, format, args...).Error())
}

// Full reports whether further mistakes would go unrecorded.
func (r *Report) Full() bool { return len(r.mistakes) > maxMistakes }

// Err returns the mistakes, one a line, or nil.
func (r *Report) Err() error { return errors.Join(r.mistakes...) }

var (
	clientSecret = regexp.MustCompile(`[\w.~-]{3}\dQ~[\w.~-]{31}`)
	longToken    = regexp.MustCompile(`[\w.~+/=-]{20,}`)
)

// HasClientSecret reports whether s holds what has the form of a client secret
// issued by Microsoft Entra.
func HasClientSecret(s string) bool { return strings.Contains(s, "Q~") && clientSecret.MatchString(s) }

// Quote returns a value as a message may show it: quoted and cut to length, or
// just "the value" where it could be a secret that was pasted in the wrong place.
func Quote(value string) string {
	for _, token := range longToken.FindAllString(value, -1) {
		if strings.ContainsAny(token, "0123456789") && token != strings.ToLower(token) {
			return "the value"
		}
	}
	if runes := []rune(value); len(runes) > 80 {
		value = string(runes[:80]) + "…"
	}
	return strconv.Quote(value)
}

// Count writes a number with its noun, as in "1 user" and "2 users".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
