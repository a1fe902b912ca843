package config

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
)

// parseYAML returns the root of the file's one document.
func parseYAML(text, path string) (*yaml.Node, error) {
	// Text copied from a web page is often indented with no-break spaces.
	text = strings.ReplaceAll(text, "\u00a0", " ")
	roots, err := documents(text)
	switch {
	case err != nil:
		line, cause := explain(text, err)
		return nil, textfile.Mistake(path, line, "not valid YAML: %s", cause)
	case len(roots) == 0:
		return nil, textfile.Mistake(path, 1, "the file has no settings: %s", watchNeeded)
	case len(roots) > 1:
		return nil, textfile.Mistake(path, roots[1].Line, `a second YAML document starts here: remove the "---" above it`)
	}
	return roots[0], nil
}

// documents returns the roots of the first two documents that are not empty.
func documents(text string) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	for stream := yaml.NewDecoder(strings.NewReader(text)); len(roots) < 2; {
		var document yaml.Node
		if err := stream.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		roots = append(roots, slices.DeleteFunc(document.Content, isNull)...)
	}
	return roots, nil
}

// maxSearched is the size of the largest file that is parsed again and again to
// find the line of a syntax error.
const maxSearched = 1 << 20

var yamlError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

// explain returns the line and the cause of a syntax error. The parser names the
// line where the enclosing block starts, or none, so the line is found as the
// end of the shortest start of the file that fails in the same way.
func explain(text string, err error) (line int, cause string) {
	match := yamlError.FindStringSubmatch(err.Error())
	line, _ = strconv.Atoi(match[1])
	if len(text) > maxSearched {
		return max(line, 1), inWords(match[2])
	}
	lines := slices.Collect(strings.Lines(text))
	i := sort.Search(len(lines)-1, func(i int) bool {
		_, got := documents(strings.Join(lines[:i+1], ""))
		return got != nil && got.Error() == err.Error()
	})
	if strings.HasPrefix(strings.TrimLeft(lines[i], " "), "\t") {
		return i + 1, "the line is indented with a tab: use spaces"
	}
	return i + 1, inWords(match[2])
}

// inWords rewords the parser's commoner complaints. The one about anchors would
// otherwise quote the value.
func inWords(problem string) string {
	for _, p := range []struct{ parser, words string }{
		{"anchor", "a value that starts with * refers to an anchor, and there is no such anchor: put it in quotation marks"},
		{"alphabetic or numeric", `a value that starts with * or & must be in quotation marks, as in ["*"]`},
		{"expected key", "the line is not indented like its neighbours, or has text after a closing bracket or quotation mark"},
		{"expected '-'", `the line is not indented like the other entries of its list, or lacks the "- "`},
		{"expected ',' or ']'", `a list that starts with "[" lacks a comma or its "]"`},
		{"expected ',' or '}'", `a section that starts with "{" lacks a comma or its "}"`},
		{"expected node content", "a value is missing, or a bracket is not closed"},
		{"expected ':'", `a key needs a colon and a space after it, as in "key: value"`},
		{"mapping values", `a key cannot start here: check the indentation and the colon of this line and the one above, and put a value that contains ": " in quotation marks`},
		{"sequence entries", `a list entry ("- ") must start a line of its own`},
		{"end of stream", "a quotation mark is not closed"},
		{"cannot start any token", "a value that starts with @, ` or % must be in quotation marks"},
		{"escape", `a backslash between double quotation marks is an escape: put a Windows path between single ones`},
		{"hexdecimal", `a backslash between double quotation marks is an escape: put a Windows path between single ones`},
	} {
		if strings.Contains(problem, p.parser) {
			return p.words
		}
	}
	return problem
}
