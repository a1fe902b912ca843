package explorer

import (
	"encoding/csv"
	"fmt"
	"io"
	"iter"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	// A download may take any time, while each batch is taken within batchTimeout.
	batchRows    = 1000
	batchTimeout = time.Minute

	// Without it, Excel reads UTF-8 as the system's code page.
	byteOrderMark = "\uFEFF"
	incomplete    = "ERROR: this file is incomplete; the exporter's log says why. Download it again."
)

// csvRecord is a record that is also a row of a CSV file.
type csvRecord interface {
	columns() string // the header, separated by spaces; a promise like the JSON names
	cells() []string
}

// writeCSV streams all of the lists, one after the other, as one file.
func writeCSV[R csvRecord](r *request, name string, lists ...list[R]) error {
	var out *csv.Writer // nil until the first batch is in hand, so that its error gets a status
	for batch, err := range batches(lists) {
		// Not every ResponseWriter has a deadline to extend.
		_ = http.NewResponseController(r.w).SetWriteDeadline(time.Now().Add(batchTimeout))
		switch {
		case err != nil && out == nil:
			return err
		case err != nil:
			r.abortCSV(out, err)
		case out == nil:
			var record R
			if out = r.startCSV(name, record.columns()); r.in.Method == http.MethodHead {
				return nil
			}
		}
		for _, record := range batch {
			cells := record.cells()
			for i := range cells {
				cells[i] = defuse(cells[i])
			}
			_ = out.Write(cells) // Error reports it
		}
		if out.Flush(); out.Error() != nil {
			panic(http.ErrAbortHandler) // the client has gone, or stopped reading
		}
	}
	return nil
}

// batches yields every page of each list, and at least one of each.
func batches[R any](lists []list[R]) iter.Seq2[[]R, error] {
	return func(yield func([]R, error) bool) {
		for _, l := range lists {
			for p, more := (store.Paging{Limit: batchRows}), true; more; {
				page, err := l(p)
				if !yield(page.Rows, err) || err != nil {
					return
				}
				p.Cursor, more = page.Next, page.Next != nil
			}
		}
	}
}

func (r *request) startCSV(name, columns string) *csv.Writer {
	name = strings.Map(func(c rune) rune {
		if c < unicode.MaxASCII && (unicode.IsLetter(c) || unicode.IsDigit(c) || strings.ContainsRune("-.@", c)) {
			return c
		}
		return '_'
	}, name)
	if r.past() {
		name += "-as-of-" + r.at.UTC().Format("2006-01-02T150405Z") + "-taken"
	}
	r.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	r.w.Header().Set("Content-Disposition",
		fmt.Sprintf(`attachment; filename="fabric-%s-%s.csv"`, name, r.Clock.Now().UTC().Format(time.DateOnly)))

	// After a failed write the next fails too, and the caller sees that.
	_, _ = io.WriteString(r.w, byteOrderMark)
	out := csv.NewWriter(r.w)
	out.UseCRLF = true
	_ = out.Write(strings.Fields(columns))
	return out
}

// abortCSV breaks the connection, so that the client reports a failed download.
// A proxy can hide that, so the file also says so itself. It does not return.
func (r *request) abortCSV(out *csv.Writer, err error) {
	r.log(err)
	_ = out.WriteAll([][]string{{incomplete}})
	_ = http.NewResponseController(r.w).Flush()
	panic(http.ErrAbortHandler)
}

// defuse puts an apostrophe before whatever a spreadsheet could take for the
// start of a formula. That is not only the start of the text: where Excel
// splits at semicolons or tabs it ignores the quotes, and starts a cell or a
// row in the middle of one.
func defuse(text string) string {
	var safe string // text[:done], defused
	done, atStart := 0, true
	for i, c := range text {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", c) {
			safe, done = safe+text[done:i]+"'", i
		}
		separator := c == ';' || c == '\t' || c == '\r' || c == '\n'
		atStart = separator || atStart && (c == '"' || c == ' ' || !unicode.IsPrint(c))
	}
	return safe + text[done:]
}
