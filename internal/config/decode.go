package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
)

// maxValues bounds the work on a file, whose aliases can multiply its size.
const maxValues = 1_000_000

// decoder walks the YAML tree. Decoding into structs would be shorter, but its
// errors speak of Go types, and lose the line before a value can be checked.
type decoder struct {
	textfile.Report
	lines  map[string]int
	values int
}

// A reader takes in the value of a key, such as "watch[0].name".
type reader func(key string, value *yaml.Node)

type field struct {
	name string
	read reader
}

var index = regexp.MustCompile(`\[\d+\]`)

// label is a key as the docs write it. The line tells the lists apart.
func label(key string) string { return index.ReplaceAllString(key, "") }

func (d *decoder) fail(key string, line int, format string, args ...any) {
	d.Fail(line, "%s: %s", label(key), fmt.Sprintf(format, args...))
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// visit returns what n stands for, or nil once the walk should end.
func (d *decoder) visit(n *yaml.Node) *yaml.Node {
	if d.values++; d.values == maxValues {
		d.Fail(n.Line, "the file has more than a million values, and at most 100,000 users can be watched")
	}
	if d.values >= maxValues || d.Full() {
		return nil
	}
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// section reads a mapping. A key without a value keeps its default.
func (d *decoder) section(fields ...field) reader {
	return func(section string, n *yaml.Node) { d.pairs(section, n, fields, map[string]bool{}, 0) }
}

// maxMerges is how deep merge keys ("<<") may nest; an anchor can contain itself.
const maxMerges = 8

// pairs reads the keys of n that are not yet taken, and then those that it merges.
func (d *decoder) pairs(section string, n *yaml.Node, fields []field, taken map[string]bool, depth int) {
	if n.Kind != yaml.MappingNode {
		what := label(section)
		if section == "" {
			what = "the file"
		}
		d.Fail(n.Line, `%s must consist of "key: value" lines, with a space after the colon; the keys are %s`, what, names(fields))
		return
	}
	own := map[string]int{}
	var merged []*yaml.Node
	for pair := range slices.Chunk(n.Content, 2) {
		name, line, value := pair[0].Value, pair[0].Line, d.visit(pair[1])
		if value == nil {
			return
		}
		key := strings.TrimPrefix(section+"."+name, ".")
		i := slices.IndexFunc(fields, func(f field) bool { return f.name == name })
		switch {
		case pair[0].Tag == "!!merge" && depth == maxMerges:
			d.Fail(line, `"<<" merges a section into itself, or nests too deep`)
		case pair[0].Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case pair[0].Tag == "!!merge":
			merged = append(merged, value)
		case i < 0:
			d.Fail(line, "%s", unknownKey(label(section), name, fields))
		case own[name] != 0:
			d.fail(key, line, "the key is already set on line %d", own[name])
		case taken[name]:
		default:
			own[name], taken[name], d.lines[key] = line, true, line
			if !isNull(value) {
				fields[i].read(key, value)
			}
		}
	}
	for _, m := range merged {
		if m = d.visit(m); m != nil {
			d.pairs(section, m, fields, taken, depth+1)
		}
	}
}

// entries reads a sequence. The example shows how to write one.
func (d *decoder) entries(example string, read reader) reader {
	return func(key string, n *yaml.Node) {
		if n.Kind != yaml.SequenceNode {
			d.fail(key, n.Line, "must be a list, as in %s", example)
			return
		}
		for _, entry := range n.Content {
			value := d.visit(entry)
			switch {
			case value == nil:
				return
			case isNull(value):
				d.fail(key, entry.Line, "an entry is empty")
			default:
				read(key, value)
			}
		}
	}
}

// scalar reads a single value into target. The error of parse is the cause.
func scalar[T any](d *decoder, target *T, parse func(string) (T, error)) reader {
	return func(key string, n *yaml.Node) {
		switch {
		case n.Kind != yaml.ScalarNode:
			d.fail(key, n.Line, "expected a single value here, not a list or further keys")
		case textfile.HasClientSecret(n.Value):
			d.fail(key, n.Line, "the value looks like a client secret: %s", secretAdvice)
		case !strings.HasPrefix(n.Tag, "!!"):
			d.fail(key, n.Line, "a value that starts with ! must be in quotation marks")
		default:
			value, err := parse(strings.TrimSpace(n.Value))
			if err != nil {
				d.fail(key, n.Line, "%v", err)
				return
			}
			d.Use(n.Line, n.Value)
			*target = value
		}
	}
}

// set reads a list of single values into target, without repeats.
func (d *decoder) set(target *[]string, example string, parse func(string) (string, error)) reader {
	return func(key string, n *yaml.Node) {
		*target = nil
		seen := map[string]bool{}
		var value string
		read := scalar(d, &value, func(s string) (string, error) {
			if s == "" {
				return "", errEmptyEntry
			}
			return parse(s)
		})
		d.entries(example, func(key string, n *yaml.Node) {
			if read(key, n); value != "" && !seen[value] {
				seen[value] = true
				d.lines[fmt.Sprintf("%s[%d]", key, len(*target))] = n.Line
				*target = append(*target, value)
			}
		})(key, n)
	}
}

// table reads a mapping whose keys are the user's own into target.
func (d *decoder) table(target *map[string]string, example string, parseKey, parseValue func(string) (string, error)) reader {
	return func(key string, n *yaml.Node) {
		if n.Kind != yaml.MappingNode {
			d.fail(key, n.Line, "expected lines of the form %q", example)
			return
		}
		for pair := range slices.Chunk(n.Content, 2) {
			left, right := d.visit(pair[0]), d.visit(pair[1])
			if left == nil || right == nil {
				return
			}
			var name, value string
			if scalar(d, &name, parseKey)(key, left); name == "" || isNull(right) {
				continue
			}
			if _, twice := (*target)[name]; twice {
				d.fail(key, left.Line, "%s is there twice", name)
			}
			if scalar(d, &value, parseValue)(key, right); value == "" {
				continue
			}
			if *target == nil {
				*target = map[string]string{}
			}
			(*target)[name] = value
		}
	}
}
