package userlist

import (
	"slices"
	"strings"
	"unicode"
)

// role is what a column holds. Those that name a user come first, best first.
type role int

const (
	upnColumn role = iota
	idColumn
	bareIDColumn // an id whose heading does not say of what
	loginColumn
	mailColumn
	principalColumn
	principalIDColumn
	typeColumn
	roles
)

func roleOf(heading string) (role, bool) {
	// Entra's bulk templates: "User name [userPrincipalName] Required".
	if _, rest, ok := strings.Cut(heading, "["); ok {
		heading, _, _ = strings.Cut(rest, "]")
	}
	// Flattened JSON: "principal.userDetails.userPrincipalName", "users.identifier".
	if path := strings.Split(heading, "."); len(path) > 1 && slices.Contains([]string{"principal", "user", "users"}, letters(path[0])) {
		if last := letters(path[len(path)-1]); last != "id" && last != "type" && last != "" {
			heading = last
		}
	}
	switch letters(heading) {
	case "userprincipalname", "userprincipalnames", "userprincipalnameupn", "upn", "upns", "principalname",
		"userupn", "memberupn", "memberobjectidorupn", "benutzerprinzipalname":
		return upnColumn, true
	case "userid", "userobjectid", "memberobjectid", "externaldirectoryobjectid":
		return idColumn, true
	case "id", "objectid", "objektid":
		return bareIDColumn, true
	case "user", "users", "username", "login", "signinname", "account", "member", "members", "identifier":
		return loginColumn, true
	case "mail", "email", "emails", "mailaddress", "emailaddress", "useremail", "primarysmtpaddress":
		return mailColumn, true
	case "principal", "userprincipal", "useridentifier", "principalemail", "useremailaddress", "usermail", "memberemail":
		return principalColumn, true
	case "principalid", "principalobjectid", "graphid", "usergraphid":
		return principalIDColumn, true
	case "objecttype", "membertype", "principaltype", "usertype", "objectclass", "odatatype", "type":
		return typeColumn, true
	}
	return 0, false
}

// letters reduces a heading or a type to what all its spellings share.
func letters(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, s)
}

// header is the row that names the columns of an export.
type header struct {
	layout
	cells   []string
	columns [roles][]int
	known   int    // columns with a role
	body    cursor // the line after the header

	foreignID string // the heading of a column of ids that are not the users'
}

// maxPreamble is how many lines with content may stand above a header.
const maxPreamble = 30

// findHeader returns the best header above the first user, if there is one. A
// title such as "Members" is a header too, until a better one follows.
func findHeader(c cursor) (best header, found bool) {
	mentions := 0
	for n := 0; n < maxPreamble && c.more(); c.skipLine() {
		if isComment(c.peek()) {
			continue
		}
		n++
		if cells := plainCells(c.peek()); len(usersIn(cells)) > 0 {
			// One line such as "Exported by;ada@example.com" can be part of a title.
			mentions++
			if _, first := userIn(cells[0]); first || mentions > 1 || found && best.findsUser(c.peek()) {
				break
			}
		} else if h, ok := headerAt(c); ok && h.known >= best.known {
			best, found = h, true
		}
	}
	return best, found
}

// headerAt reads the line at c as a header, in the layout that explains it best.
func headerAt(c cursor) (best header, found bool) {
	line := c.peek()
	body := c
	body.skipLine()
	try := func(l layout, cells []string) {
		h := header{layout: l, cells: cells, body: body}
		for i, cell := range cells {
			if r, ok := roleOf(cell); ok && len(h.columns[r]) < maxPreamble {
				h.columns[r] = append(h.columns[r], i)
				h.known++
			}
		}
		if h.known > len(h.columns[typeColumn]) && len(cells) > len(best.cells) {
			best, found = h, true
		}
	}
	for _, separator := range []byte(separators) {
		if cells, _, err := separated(line, separator); err == nil {
			try(layout{separator: separator}, cells)
		}
	}
	if spans := underlined(c); len(spans) > 1 {
		cells := make([]string, len(spans))
		for i, s := range spans {
			cells[i] = s.text
		}
		try(layout{spans: spans}, cells)
	}
	return best, found
}

// isComment is true for a line that starts with "#", as PowerShell's "#TYPE"
// does, unless that is the heading of a column of row numbers.
func isComment(line string) bool {
	rest, ok := strings.CutPrefix(strings.TrimPrefix(trim(line), `"`), "#")
	rest = strings.TrimPrefix(rest, `"`)
	return ok && (rest == "" || !strings.Contains(separators, rest[:1]))
}

// values returns the cells of a row that have that role and are not empty.
func (h *header) values(row []string, r role) []string {
	var values []string
	for _, i := range h.columns[r] {
		if i < len(row) && row[i] != "" {
			values = append(values, row[i])
		}
	}
	return values
}

// heading returns that of a column, as letters does.
func (h *header) heading(column int) string { return letters(h.cells[column]) }

// users returns the users in those columns of a row that can name one.
func (h *header) users(row []string) []string {
	var users []string
	for r := range typeColumn {
		users = append(users, usersIn(h.values(row, r))...)
	}
	return users
}

// findsUser reports whether a line has a user where the header expects one.
func (h *header) findsUser(line string) bool {
	row, _ := h.next(&cursor{rest: line})
	return h.users(row) != nil
}

// startsWithUser reports whether the first column is one that names the user.
func (h *header) startsWithUser() bool {
	r, ok := roleOf(h.cells[0])
	return ok && r != typeColumn
}

// record is a row under the header, or why it cannot be read.
type record struct {
	line  int
	cells []string
	err   error
}

// records yields the rows, without comments, a template's example and repeats of
// the header.
func (h *header) records(yield func(record) bool) {
	for c := h.body; c.more(); {
		// A display name in the first column can start with "#" too.
		if text := c.peek(); isComment(text) && (h.startsWithUser() || !h.findsUser(text)) {
			c.skipLine()
			continue
		}
		r := record{line: c.line}
		r.cells, r.err = h.next(&c)
		if r.err == nil && (slices.EqualFunc(r.cells, h.cells, strings.EqualFold) || isBoilerplate(r.cells[0])) {
			continue
		}
		if !yield(r) {
			return
		}
	}
}

// rows yields the records before the first that cannot be read, which fails the
// file whatever follows.
func (h *header) rows(yield func([]string) bool) {
	for r := range h.records {
		if r.err != nil || !yield(r.cells) {
			return
		}
	}
}
