package userlist

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
)

// File is what a user file holds.
type File struct {
	Users    []string // as from Normalize, each once, in the file's order
	Warnings []string
}

// colour matches the terminal codes that PowerShell 7 can leave in a table.
var colour = regexp.MustCompile(`\x1b\[[\d;]*m`)

// Parse reads a plain list, a CSV export or a PowerShell table. Every row gives
// a user, is known to be none, or is reported with the path and its line.
func Parse(data []byte, path string) (File, error) {
	p := parser{Report: textfile.Report{Path: path}, seen: map[string]bool{}}
	text, err := p.Decode(data)
	if errors.Is(err, textfile.ErrWorkbook) {
		return File{}, fmt.Errorf("%w: save it as CSV", err)
	} else if err != nil {
		return File{}, err
	}
	start := cursor{colour.ReplaceAllLiteralString(text, ""), 1}
	if !start.more() {
		// This is also what a failed export leaves behind, so it must not empty a list.
		return File{}, fmt.Errorf("%s: the file is empty: if that is meant, put a comment line (#) in it", path)
	}
	if h, ok := findHeader(start); ok {
		p.preamble(start, &h)
		p.table(&h)
	} else {
		p.plain(start)
	}
	if err := p.Err(); err != nil {
		return File{}, err
	}
	if len(p.users) == 0 {
		p.Warnings = append(p.Warnings, path+": the file lists no users")
	}
	return File{p.users, p.Warnings}, nil
}

type parser struct {
	textfile.Report
	users []string
	seen  map[string]bool

	doubts         []string // the warnings of warnOnce
	warnedUnheaded bool
}

func (p *parser) stopped() bool { return p.Full() || len(p.users) > MaxUsers }

func (p *parser) add(line int, user string) {
	if p.seen[user] || p.stopped() {
		return
	}
	p.seen[user] = true
	p.Use(line, user)
	// A copy, so that the users do not keep the whole file in memory.
	if p.users = append(p.users, strings.Clone(user)); len(p.users) > MaxUsers {
		p.Fail(line, "%w", ErrTooMany)
	}
}

func (p *parser) noUser(line int, value string) {
	if strings.HasSuffix(value, "...") || strings.HasSuffix(value, "…") {
		p.Fail(line, "%s was cut short by PowerShell: write the file with Export-Csv", textfile.Quote(value))
		return
	}
	p.Fail(line, "%s is neither a user principal name (name@example.com) nor an object id", textfile.Quote(value))
}

// preamble warns of a user above the header, who is more likely part of a title
// but can be a row that sorting has moved there.
func (p *parser) preamble(c cursor, h *header) {
	for ; c.more() && c.line < h.body.line; c.skipLine() {
		if text := trim(c.peek()); !isComment(text) && usersIn(plainCells(text)) != nil {
			p.Warn(c.line, "%s stands above the header, and was taken for a title: start the line with # if it is one", textfile.Quote(text))
		}
	}
}

// maxDoubts bounds the warnings about a column that holds free text.
const maxDoubts = 10

// warnOnce gives a warning for the first row that it is about.
func (p *parser) warnOnce(line int, warning string) {
	if warning != "" && !slices.Contains(p.doubts, warning) && len(p.doubts) < maxDoubts {
		p.doubts = append(p.doubts, warning)
		p.Warn(line, "%s", warning)
	}
}

// table reads the rows under a header.
func (p *parser) table(h *header) {
	h.correctRoles()
	for r := range h.records {
		if p.stopped() {
			return
		}
		switch skip, kind := h.skips(r.cells); {
		case r.err != nil:
			p.Fail(r.line, "%w", r.err)
		case kind != "":
			p.warnOnce(r.line, fmt.Sprintf("rows of the type %s with no UPN are skipped: if they are users, change the type to User", textfile.Quote(kind)))
		case skip:
		case len(r.cells) > len(h.cells) && strings.Join(r.cells[len(h.cells):], "") != "":
			p.Fail(r.line, "the row has %d cells and the header %d: put a value that contains %q in quotation marks",
				len(r.cells), len(h.cells), h.separator)
		default:
			p.row(r.line, h, r.cells)
			p.unheaded(r.line, h, r.cells)
		}
	}
}

// row takes the user from the best column that has one. A bad UPN is a mistake
// even so, whereas a column called "ID" or "User" may hold something else.
func (p *parser) row(line int, h *header, row []string) {
	var bad []string
	for r := range typeColumn {
		values := h.values(row, r)
		switch users := usersIn(values); {
		case len(users) == 1:
			if IsObjectID(users[0]) {
				p.warnOnce(line, h.doubt(row, r))
			}
			p.add(line, users[0])
			return
		case len(users) > 1:
			p.Fail(line, "columns of the same kind name both %q and %q: keep one of the columns", users[0], users[1])
			return
		case values != nil && r == upnColumn:
			p.noUser(line, values[0])
			return
		}
		bad = append(bad, values...)
	}
	switch {
	case h.foreignID != "":
		p.Fail(line, "the row names no user, since the column %s has the ids of workspaces or other objects: "+
			"export the columns userPrincipalName and principalType, or remove the row", textfile.Quote(h.foreignID))
	case bad == nil:
		p.Fail(line, "the row has no user principal name or object id: fill it in or remove the row")
	default:
		p.noUser(line, bad[len(bad)-1])
	}
}

// unheaded warns, once, of a user in a column that has no heading. Excel pads a
// title such as "Users" to the width of the sheet, which makes it a header.
func (p *parser) unheaded(line int, h *header, row []string) {
	for i := range min(len(row), len(h.cells)) {
		if h.cells[i] != "" || p.warnedUnheaded {
			continue
		}
		if user, ok := userIn(row[i]); ok && !p.seen[user] {
			p.warnedUnheaded = true
			p.Warn(line, "%q is in a column without a heading, which is not read: put one user on each line", user)
		}
	}
}

// maxTitle is how many lines above a list without a header can be its title.
const maxTitle = 3

// plain reads a file without a header: one user a line, or all on one line.
func (p *parser) plain(c cursor) {
	var titles []cursor
	started := false
	for ; c.more() && !p.stopped(); c.skipLine() {
		text := trim(c.peek())
		if isComment(text) || isBoilerplate(text) {
			continue
		}
		if !started && len(titles) < maxTitle && isTitle(text) {
			titles = append(titles, c)
			continue
		}
		if !started {
			if started = true; p.oneLine(c) {
				break
			}
		}
		cells := plainCells(text)
		misspelt := slices.IndexFunc(cells, func(cell string) bool {
			_, ok := userIn(cell)
			return !ok && strings.Contains(cell, "@")
		})
		switch users := usersIn(cells); {
		case len(users) == 0:
			p.noUser(c.line, text)
		case misspelt >= 0:
			p.noUser(c.line, cells[misspelt])
		case !slices.ContainsFunc(users, isAddress) && slices.ContainsFunc(cells, isOtherKind):
			// The id of a group or an application, beside its type.
		case len(users) == 1:
			p.add(c.line, users[0])
		default:
			p.Fail(c.line, "the row names both %q and %q: put one user on each line, "+
				"or add a header with userPrincipalName above the column to use", users[0], users[1])
		}
	}
	for _, title := range titles {
		if text := trim(title.peek()); !started {
			p.noUser(title.line, text)
		} else {
			p.Warn(title.line, "%s is no user, and was taken for a title: start the line with # if it is one", textfile.Quote(text))
		}
	}
}

// oneLine reads the line at c if it is the last, and lists several users.
func (p *parser) oneLine(c cursor) bool {
	line, cells := c.line, plainCells(c.peek())
	if c.skipLine(); c.more() || len(usersIn(cells)) < 2 {
		return false
	}
	for _, cell := range cells {
		if user, ok := userIn(cell); ok {
			p.add(line, user)
		} else if !p.stopped() {
			p.noUser(line, cell)
		}
	}
	return true
}

// isBoilerplate is true for Excel's hint at the separator, and for the lines
// that Entra's templates come with.
func isBoilerplate(text string) bool {
	text = strings.TrimPrefix(text, `"`)
	return slices.ContainsFunc([]string{"sep=", "version:v", "Example:"}, func(prefix string) bool {
		return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
	})
}

// isTitle is false for a line that has a user, or what looks like a misspelt one.
func isTitle(text string) bool {
	return !strings.Contains(text, "@") && !slices.ContainsFunc(plainCells(text), func(cell string) bool {
		_, ok := userIn(cell)
		return ok || !strings.Contains(cell, " ") && (strings.ContainsAny(cell, `.\`) || strings.Count(cell, "-") > 1)
	})
}

// plainCells returns the cells of a line that are not empty, for the separator
// that shows the most users.
func plainCells(line string) []string {
	line, _, _ = strings.Cut(line, " #")
	best, most := []string{line}, 0
	for _, separator := range []byte(separators) {
		if separator != ',' && strings.IndexByte(line, separator) < 0 {
			continue
		}
		cells, _, err := separated(line, separator)
		if errors.Is(err, ErrTooMany) {
			cells = strings.SplitN(line, string(separator), MaxUsers+2)
		}
		if n := len(usersIn(cells)); n > most {
			best, most = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" }), n
		}
	}
	return best
}

// usersIn returns the users among cells. A user in neighbouring cells counts once.
func usersIn(cells []string) []string {
	var users []string
	for _, cell := range cells {
		if user, ok := userIn(cell); ok {
			users = append(users, user)
		}
	}
	return slices.Compact(users)
}
