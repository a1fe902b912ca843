package doctor

import (
	"fmt"
	"io"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// report prints a checklist.
type report struct {
	out                io.Writer
	failures, warnings int
}

type advice = microsoft.Advice

func (r *report) pass(line, text string) { r.print("ok", line, text, advice{}) }

func (r *report) warn(line, text string, a advice) {
	r.warnings++
	r.print("warn", line, text, a)
}

func (r *report) fail(line, text string, a advice) {
	r.failures++
	r.print("FAIL", line, text, a)
}

func (r *report) skip(line, why string) { r.print("skip", line, why, advice{}) }

func (r *report) print(mark, line, text string, a advice) {
	if a.Cause != "" {
		text += "\nCause: " + a.Cause
	}
	if a.Fix != "" {
		text += "\nFix: " + a.Fix
	}
	head := fmt.Sprintf("%-4s  %-12s  ", mark, line)
	fmt.Fprintln(r.out, head+strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", len(head))))
}

func (r *report) summarize() (ok bool) {
	fmt.Fprintf(r.out, "\n%s, %s.\n", textfile.Count(r.failures, "failure"), textfile.Count(r.warnings, "warning"))
	return r.failures == 0
}
