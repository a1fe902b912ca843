// Package textfile reads text files as people save them, and words the
// mistakes that are found in them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxSize is the size in bytes of the largest file that is read.
const MaxSize = 32 << 20

// ErrWorkbook is wrapped by the error for a spreadsheet in its native format.
var ErrWorkbook = errors.New("this is an Excel workbook or another binary document, not text")

var errTooLarge = fmt.Errorf("the file is larger than the limit of %d MiB", MaxSize>>20)

// Read returns the bytes of a file, for Report.Decode. A file over MaxSize is refused
// unread. Errors start with the path.
func Read(path string) ([]byte, error) {
	data, err := read(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

func read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("this is a folder, not a file")
	case info.Size() > MaxSize:
		return nil, errTooLarge
	}
	// A pipe has no size, and a file can grow.
	data, err := io.ReadAll(io.LimitReader(f, MaxSize+1))
	if len(data) > MaxSize {
		return nil, errTooLarge
	}
	return data, err
}

// Decode returns the contents of the file as valid UTF-8, with "\n"
// line ends and no byte-order mark. It accepts UTF-8, UTF-16 and Windows-1252,
// and UTF-32 with a byte-order mark. Errors start with the path.
func (r *Report) Decode(data []byte) (string, error) {
	path := r.Path
	if len(data) > MaxSize {
		return "", fmt.Errorf("%s: %w", path, errTooLarge)
	}
	if hasPrefix(data, "PK\x03\x04") || hasPrefix(data, "\xd0\xcf\x11\xe0") {
		return "", fmt.Errorf("%s: %w", path, ErrWorkbook)
	}
	if wide := wideEncoding(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("%s: %w", path, err)
		}
	}
	// Files that were joined have byte-order marks in the middle too.
	text := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(string(data))
	text = strings.TrimSuffix(text, "\x1a") // the end-of-file mark of "copy"
	if r.guessed = !utf8.ValidString(text); r.guessed {
		text = toUTF8(text)
	}
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", Mistake(path, strings.Count(before, "\n")+1,
			"the file is not text, or mixes encodings: save it as UTF-8")
	}
	return text, nil
}

// Use warns, once, about a value that would read differently if the file were in
// another code page than Windows-1252. A file does not say which it is in.
func (r *Report) Use(line int, value string) {
	if r.guessed && utf8.RuneCountInString(value) != len(value) {
		r.guessed = false
		r.Warn(line, "the file is not in UTF-8, so %s was read as Windows-1252: if that is wrong, save the file as UTF-8", Quote(value))
	}
}

func hasPrefix(data []byte, prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }

// wideEncoding returns nil unless data is in UTF-16 or UTF-32. Without a
// byte-order mark, UTF-16 shows in the zero half of its first character.
func wideEncoding(data []byte) encoding.Encoding {
	switch {
	case len(data) < 2:
		return nil
	case hasPrefix(data, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case hasPrefix(data, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case hasPrefix(data, "\xff\xfe"), data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case hasPrefix(data, "\xfe\xff"), data[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// toUTF8 reads what is not UTF-8 as Windows-1252. It decides line by line,
// because Windows PowerShell appends in that code page to a file of any kind.
func toUTF8(text string) string {
	var out strings.Builder
	for line := range strings.Lines(text) {
		if utf8.ValidString(line) {
			out.WriteString(line)
			continue
		}
		for i := range len(line) {
			out.WriteRune(charmap.Windows1252.DecodeByte(line[i]))
		}
	}
	return out.String()
}
