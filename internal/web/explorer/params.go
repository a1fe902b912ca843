package explorer

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
	// Each word of a search is a condition in SQL.
	maxSearchWords = 32

	endOfDay = 24*time.Hour - time.Millisecond
)

// params is a request's query string. One that was not given is zero.
type params struct {
	// filters is the parameters that choose rows, as a link or a form repeats them.
	filters url.Values

	search, user, item          string
	itemType, permission        string
	watchlist                   string
	status                      status
	kind                        string // each list has its own: see kindOf
	privileged, guest, personal *bool
	from, to, at                time.Time

	workspace, workspaceID, sensitivity string
	principal, target                   string
	principalType                       grant.PrincipalType
	direction                           grant.Direction
	finding                             int64
	span                                string // of the overview's chart

	cursor *store.Cursor
	limit  int
	format string
}

// parse reads a query string that may have the allowed names. An empty value,
// as a form sends for a blank field, counts as not given.
func (p *params) parse(in *http.Request, allowed []string) error {
	p.filters = url.Values{}
	var seen []string
	// url.ParseQuery would not say which parameter it cannot decode.
	for pair := range strings.SplitSeq(in.URL.RawQuery, "&") {
		if pair == "" {
			continue
		}
		name, escaped, _ := strings.Cut(pair, "=")
		value, err := url.QueryUnescape(escaped)
		value = strings.TrimSpace(value)
		switch {
		case len(allowed) == 0:
			err = errors.New("unknown here: this path takes no parameters")
		case !slices.Contains(allowed, name):
			err = fmt.Errorf("unknown here: use %s", either(allowed))
		case slices.Contains(seen, name):
			err = errors.New("given more than once")
		case err != nil || !utf8.ValidString(value):
			err = errors.New("not percent-encoded UTF-8")
		case value != "":
			err = p.set(name, value, in.Pattern)
		}
		if err != nil {
			return badParameter(name, "%v", err)
		}
		seen = append(seen, name)
	}
	switch {
	case p.format == "csv" && p.cursor != nil:
		return badParameter("cursor", "a CSV file is always complete: leave it out")
	case p.format == "csv" && p.limit != 0:
		return badParameter("limit", "a CSV file is always complete: leave it out")
	}
	return nil
}

func (p *params) set(name, value, route string) (err error) {
	switch name {
	case "cursor":
		p.cursor, err = decodeCursor(value, route)
	case "limit":
		if p.limit, err = strconv.Atoi(value); err != nil || p.limit < 1 || p.limit > maxLimit {
			err = fmt.Errorf("%q is not a number from 1 to %d", value, maxLimit)
		}
	case "format":
		p.format, err = oneOf(value, []string{"json", "csv"})
	case "status", "kind", "privileged", "guest", "personal", "direction", "principal_type":
		err = p.setFilter(name, value)
		p.filters.Set(name, strings.ToLower(value)) // so that a form can select it
	default:
		err = p.setFilter(name, value)
		p.filters.Set(name, value)
	}
	return err
}

func (p *params) setFilter(name, value string) (err error) {
	switch name {
	case "q":
		if p.search = value; len(strings.Fields(value)) > maxSearchWords {
			err = fmt.Errorf("more than %d words", maxSearchWords)
		}
	case "user":
		p.user = value
	case "item":
		p.item = strings.ToLower(value)
	case "type":
		p.itemType, _ = access.ItemType(value)
	case "permission":
		p.permission = value
	case "watchlist":
		p.watchlist = value
	case "status":
		p.status, err = oneOf(value, statuses())
	case "kind":
		p.kind = value
	case "privileged":
		p.privileged, err = parseBool(value)
	case "guest":
		p.guest, err = parseBool(value)
	case "from":
		p.from, err = parseTime(value, 0)
	case "to":
		p.to, err = parseTime(value, endOfDay)
	case "at":
		if p.at, err = parseTime(value, endOfDay); err == nil && p.at.Unix() < 0 {
			err = fmt.Errorf("%q is before 1970", value)
		}
	case "workspace":
		p.workspace = value
	case "workspace_id":
		p.workspaceID = strings.ToLower(value)
	case "sensitivity":
		p.sensitivity = value
	case "personal":
		p.personal, err = parseBool(value)
	case "principal":
		p.principal = value
	case "principal_type":
		p.principalType, err = oneOf(value, principalTypes())
	case "span":
		p.span, err = oneOf(value, each(spans(), func(s span) string { return s.Name }))
	case "target":
		p.target = value
	case "direction":
		p.direction, err = oneOf(value, []grant.Direction{grant.Gained, grant.Lost})
	case "finding":
		if p.finding, err = strconv.ParseInt(value, 10, 64); err != nil || p.finding < 1 {
			err = fmt.Errorf("%q is not the number of a finding", value)
		}
	}
	return err
}

func kinds() []access.Kind {
	return []access.Kind{access.Granted, access.Escalated, access.Reduced, access.Revoked}
}

func principalTypes() []grant.PrincipalType {
	return []grant.PrincipalType{grant.User, grant.Guest, grant.Group, grant.ServicePrincipal, grant.Organization, grant.Internet}
}

// kindOf returns the kind parameter, as one of the kinds that a list has.
func kindOf[K ~string](r *request, kinds []K) (K, error) {
	kind, err := oneOf(r.kind, kinds)
	if err != nil && r.kind != "" {
		return "", badParameter("kind", "%v", err)
	}
	return kind, nil
}

func (p *params) checkSpan() error {
	if !p.to.IsZero() && p.to.Before(p.from) {
		return badParameter("to", `is earlier than "from"`)
	}
	return nil
}

func oneOf[S ~string](value string, choices []S) (S, error) {
	if i := slices.Index(choices, S(strings.ToLower(value))); i >= 0 {
		return choices[i], nil
	}
	return "", fmt.Errorf("%q is not %s", value, either(choices))
}

// either words a choice: "a, b or c".
func either[S ~string](choices []S) string {
	var text strings.Builder
	for i, choice := range choices {
		if i > 0 && i == len(choices)-1 {
			text.WriteString(" or ")
		} else if i > 0 {
			text.WriteString(", ")
		}
		text.WriteString(string(choice))
	}
	return text.String()
}

func parseBool(value string) (*bool, error) {
	choice, err := oneOf(value, []string{"true", "false"})
	return new(choice == "true"), err
}

// parseTime reads a time, or a date as the given time of that day in UTC.
func parseTime(value string, timeOfDay time.Duration) (time.Time, error) {
	if day, err := time.Parse(time.DateOnly, value); err == nil {
		return day.Add(timeOfDay), nil
	}
	// The + of a time zone arrives as a space unless it was escaped.
	t, err := time.Parse(time.RFC3339, strings.ReplaceAll(value, " ", "+"))
	if err != nil {
		return t, fmt.Errorf("%q is not a date such as 2026-01-31 or a time such as 2026-01-31T09:00:00Z", value)
	}
	return t, nil
}

// cursorHead is the part of an encoded cursor before its text.
type cursorHead struct {
	Route        uint32 // a checksum: another route's cursor would silently skip rows
	Major, Minor int64
	Back         bool
}

// encodeCursor returns "" for nil.
func encodeCursor(c *store.Cursor, route string) string {
	if c == nil {
		return ""
	}
	head := cursorHead{crc32.ChecksumIEEE([]byte(route)), c.Major, c.Minor, c.Back}
	data, _ := binary.Append(nil, binary.BigEndian, head) // fails only on a type of no fixed size
	return base64.RawURLEncoding.EncodeToString(append(data, c.Text...))
}

func decodeCursor(text, route string) (*store.Cursor, error) {
	var head cursorHead
	data, textErr := base64.RawURLEncoding.DecodeString(text)
	n, err := binary.Decode(data, binary.BigEndian, &head)
	if textErr != nil || err != nil || head.Route != crc32.ChecksumIEEE([]byte(route)) {
		return nil, errors.New("not one that this list gave out: leave it out to start at the first page")
	}
	return &store.Cursor{Text: string(data[n:]), Major: head.Major, Minor: head.Minor, Back: head.Back}, nil
}
