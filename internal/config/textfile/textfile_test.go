package textfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func decode(data []byte) (string, error) { return (&Report{Path: "f"}).Decode(data) }

func TestDecodeGivesTheSameTextInEveryForm(t *testing.T) {
	const want = "Zoë’s €\n\nlast\n"
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with BOM":    unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE with BOM": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with BOM": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE with BOM": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE with BOM": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		"Windows-1252":      charmap.Windows1252,
	} {
		for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			data, err := enc.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", end)))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := decode(data); got != want || err != nil {
				t.Errorf("%s with %q: got %q, %v", name, end, got, err)
			}
		}
	}
}

func TestDecodeJoinedFiles(t *testing.T) {
	got, err := decode([]byte("\ufeffZoë\n\ufeffZoë\nZo\xeb\n\x1a"))
	if want := "Zoë\nZoë\nZoë\n"; got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestDecodeRefusesWhatIsNotText(t *testing.T) {
	for data, want := range map[string]string{
		"PK\x03\x04\x14\x00":           "f: this is an Excel workbook",
		"\xd0\xcf\x11\xe0\xa1\xb1":     "f: this is an Excel workbook",
		"ada\r\nb\x00o\x00b\x00\n\x00": "f: line 2: the file is not text, or mixes encodings",
	} {
		if _, err := decode([]byte(data)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestReadRefusals(t *testing.T) {
	dir := t.TempDir()
	large := filepath.Join(dir, "large")
	if err := errors.Join(os.WriteFile(large, nil, 0o600), os.Truncate(large, MaxSize+1)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{large: "the file is larger than the limit of 32 MiB", dir: "this is a folder, not a file"} {
		if _, err := Read(path); err == nil || err.Error() != path+": "+want {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	if _, err := decode(make([]byte, MaxSize+1)); !errors.Is(err, errTooLarge) {
		t.Errorf("large contents: got %v", err)
	}
	if _, err := Read(filepath.Join(dir, "missing")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: got %v", err)
	}
}

func TestReportStopsAtTenMistakes(t *testing.T) {
	r := Report{Path: "f"}
	for line := range 50 {
		r.Fail(line+1, "bad")
	}
	lines := strings.Split(r.Err().Error(), "\n")
	if len(lines) != 11 || lines[9] != "f: line 10: bad" || lines[10] != "f: further mistakes are not shown" {
		t.Errorf("got %q", lines)
	}
}

func TestQuote(t *testing.T) {
	for value, want := range map[string]string{
		"bob\n":                                `"bob\n"`,
		"0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e1":  `"0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e1"`,
		"key c2FtcGxlIHNlY3JldCAxMjM0NTY3OA==": "the value",
		strings.Repeat("é", 100):               `"` + strings.Repeat("é", 80) + `…"`,
	} {
		if got := Quote(value); got != want {
			t.Errorf("Quote(%q) = %s, want %s", value, got, want)
		}
	}
}
