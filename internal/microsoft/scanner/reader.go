package scanner

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

const maxDepth = 64

var (
	errTooDeep = fmt.Errorf("%w: the response is nested more than %d deep", fabric.ErrLimit, maxDepth)

	// Names are written by users, so one bad byte must not cost a whole response.
	lenient = jsontext.AllowInvalidUTF8(true)
	// Looking for repeated keys is slow, and the last one may as well win.
	unchecked = jsontext.AllowDuplicateNames(true)
)

// reader walks through JSON whose keys are not known beforehand. A value of an
// unexpected kind reads as empty. After the first error everything does, and end
// returns that error.
type reader struct {
	dec   *jsontext.Decoder
	above int // how deep the input lies in its response
	err   error

	key, lowerKey, scratch []byte // reused, so that most values allocate nothing
}

func newReader(in io.Reader) *reader {
	return &reader{dec: jsontext.NewDecoder(in, lenient, unchecked)}
}

// reset turns to one value that lies at some depth of a response.
func (r *reader) reset(value []byte, depth int) {
	r.dec.Reset(bytes.NewBuffer(value), lenient, unchecked) // A bytes.Buffer is read in place.
	r.above, r.err = depth, nil
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// end checks that the input has ended, and returns the first error.
func (r *reader) end() error {
	if r.err == nil {
		if _, r.err = r.dec.ReadToken(); errors.Is(r.err, io.EOF) {
			return nil
		}
		r.fail(errors.New("the response goes on after its end"))
	}
	syntax, ok := errors.AsType[*jsontext.SyntacticError](r.err)
	switch {
	case errors.Is(r.err, io.EOF), errors.Is(r.err, io.ErrUnexpectedEOF):
		return errors.New("the response is empty or cut short")
	case ok && strings.Count(string(syntax.JSONPointer), "/") > maxDepth:
		return errTooDeep
	case ok && strings.HasPrefix(syntax.Err.Error(), "jsontext: read error"):
		return errors.Unwrap(syntax.Err) // The body failed within a value, as when it is too large.
	case ok:
		return fmt.Errorf("the response is not JSON: %w, at byte %d", syntax.Err, syntax.ByteOffset)
	}
	return r.err
}

// peek returns the kind of the next token, or 0 after an error.
func (r *reader) peek() jsontext.Kind {
	if r.err != nil {
		return 0
	}
	kind := r.dec.PeekKind()
	if kind == 0 {
		_, r.err = r.dec.ReadToken()
	}
	return kind
}

func (r *reader) token() {
	if r.err != nil {
		return
	}
	if _, r.err = r.dec.ReadToken(); r.above+r.dec.StackDepth() > maxDepth {
		r.fail(errTooDeep)
	}
}

func (r *reader) skip() {
	depth := r.dec.StackDepth()
	for r.token(); r.err == nil && r.dec.StackDepth() > depth; {
		r.token()
	}
}

// raw returns the next value as it is written. It is valid until the next call.
func (r *reader) raw() (value []byte) {
	if r.err == nil {
		value, r.err = r.dec.ReadValue()
	}
	return value
}

// appendText appends the next value to buffer, if it is a string.
func (r *reader) appendText(buffer []byte) []byte {
	if r.peek() != '"' {
		r.skip()
		return buffer
	}
	quoted := r.raw()
	if len(quoted) >= 2 && bytes.IndexByte(quoted, '\\') < 0 {
		return append(buffer, quoted[1:len(quoted)-1]...)
	}
	buffer, _ = jsontext.AppendUnquote(buffer, quoted) // It replaces what is not UTF-8.
	return buffer
}

func (r *reader) text() string {
	r.scratch = r.appendText(r.scratch[:0])
	return access.CleanName(string(r.scratch))
}

// elements yields once for each element of an array, which the caller must read.
func (r *reader) elements() func(yield func() bool) { return r.within('[', ']') }

// members yields each key of an object, in lower case, and the caller must read
// its value. The key, and r.key as it is written, are valid until then.
func (r *reader) members() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for range r.within('{', '}') {
			r.key = r.appendText(r.key[:0])
			r.lowerKey = append(r.lowerKey[:0], r.key...)
			for i, c := range r.lowerKey {
				if 'A' <= c && c <= 'Z' {
					r.lowerKey[i] += 'a' - 'A'
				}
			}
			if !yield(r.lowerKey) {
				return
			}
		}
	}
}

func (r *reader) within(first, last jsontext.Kind) func(yield func() bool) {
	return func(yield func() bool) {
		if r.peek() != first {
			r.skip()
			return
		}
		for r.token(); r.peek() != last && r.err == nil; {
			if !yield() {
				return
			}
		}
		r.token()
	}
}

// textUnder reads an object, and returns the text under one key.
func (r *reader) textUnder(lowerKey string) (text string) {
	for key := range r.members() {
		if string(key) == lowerKey {
			text = r.text()
		} else {
			r.skip()
		}
	}
	return text
}
