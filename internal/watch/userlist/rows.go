package userlist

import (
	"errors"
	"slices"
	"strings"
	"unicode"
)

// separators are those that may stand between cells, likeliest first.
const separators = ",;\t|"

var errQuote = errors.New(`a quotation mark (") is not closed at the end of its cell`)

// cursor is a place in a file. A copy of it can look ahead.
type cursor struct {
	rest string
	line int // of the start of rest
}

// peek returns the current line.
func (c *cursor) peek() string {
	line, _, _ := strings.Cut(c.rest, "\n")
	return line
}

func (c *cursor) skipLine() {
	_, c.rest, _ = strings.Cut(c.rest, "\n")
	c.line++
}

// more moves on to the next line that says something, if there is one.
func (c *cursor) more() bool {
	for c.rest != "" && !strings.ContainsFunc(c.peek(), isContent) {
		c.skipLine()
	}
	return c.rest != ""
}

// isContent is false for what empty rows and rules are made of.
func isContent(r rune) bool {
	return !strings.ContainsRune(separators+"\"-=:`", r) && !unicode.IsSpace(r) && !unicode.Is(unicode.Cf, r)
}

// layout is how a file's rows divide into cells: at fixed places where it has
// spans, else at the separator.
type layout struct {
	separator byte
	spans     []span
}

// next reads one row. It always moves c forward.
func (l layout) next(c *cursor) ([]string, error) {
	if l.spans != nil {
		defer c.skipLine()
		return aligned(c.peek(), l.spans), nil
	}
	cells, size, err := separated(c.rest, l.separator)
	if err != nil {
		c.skipLine()
		return nil, err
	}
	c.line += strings.Count(c.rest[:size], "\n")
	c.rest = c.rest[size:]
	return cells, nil
}

// separated returns the cells of the first row of CSV text, and its size.
// encoding/csv will not do: it either refuses a space after a closing quote, or
// lets an open quote swallow the rows that follow.
func separated(text string, separator byte) (cells []string, size int, err error) {
	ends := string(separator) + "\n"
	for rest := text; len(cells) <= MaxUsers; rest = rest[1:] {
		end := strings.IndexAny(rest, ends)
		if end < 0 {
			end = len(rest)
		}
		cell := trim(rest[:end])
		if strings.HasPrefix(cell, `"`) {
			_, rest, _ = strings.Cut(rest, `"`)
			if cell, rest, err = quoted(rest, ends); err != nil {
				return nil, 0, err
			}
		} else {
			rest = rest[end:]
		}
		cells = append(cells, cell)
		if rest == "" || rest[0] == '\n' {
			return cells, len(text) - max(len(rest)-1, 0), nil
		}
	}
	return nil, 0, ErrTooMany
}

// quoted reads a cell from just after its opening quote up to one of ends.
func quoted(text, ends string) (cell, rest string, err error) {
	for rest = text; ; rest = rest[1:] {
		var found bool
		if _, rest, found = strings.Cut(rest, `"`); !found {
			return "", "", errQuote
		}
		if !strings.HasPrefix(rest, `"`) {
			break
		}
	}
	cell = strings.ReplaceAll(text[:len(text)-len(rest)-1], `""`, `"`)
	end := strings.IndexAny(rest, ends)
	if end < 0 {
		end = len(rest)
	}
	// Outlook writes "Lovelace, Ada" <ada@example.com>.
	after := trim(rest[:end])
	if after != "" && !strings.HasPrefix(after, "<") {
		return "", "", errQuote
	}
	return trim(cell + after), rest[end:], nil
}

// span is a word and its place in a line, counted in characters.
type span struct {
	text     string
	from, to int
}

func words(line string) []span {
	var spans []span
	position := 0
	for word := range strings.SplitSeq(line, " ") {
		end := position + len([]rune(word))
		if word != "" {
			spans = append(spans, span{word, position, end})
		}
		position = end + 1
	}
	return spans
}

// maxTableWidth is far above that of any console, and bounds the work on a row.
const maxTableWidth = 4096

// underlined returns the columns of a PowerShell table whose header is at c, or
// nil if no row of dashes follows it.
func underlined(c cursor) []span {
	header := []rune(c.peek())
	c.skipLine()
	rule := c.peek()
	if strings.Trim(rule, "- ") != "" || len(rule) > maxTableWidth {
		return nil
	}
	spans := words(rule)
	for i, s := range spans {
		spans[i].text = string(header[min(s.from, len(header)):min(s.to, len(header))])
	}
	return spans
}

// aligned gives each column the word that lies most under its header. Words are
// never cut, because wide characters in a name shift the rest of the row.
func aligned(line string, columns []span) []string {
	cells := make([]string, len(columns))
	row := words(line[:min(len(line), 4*maxTableWidth)])
	for i, column := range columns {
		first := slices.IndexFunc(row, func(word span) bool { return word.to > column.from })
		if first < 0 {
			break
		}
		row = row[first:]
		most := 0
		for _, word := range row {
			if word.from >= column.to {
				break
			}
			if overlap := min(word.to, column.to) - max(word.from, column.from); overlap > most {
				cells[i], most = word.text, overlap
			}
		}
	}
	return cells
}
