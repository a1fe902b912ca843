package label

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestTextThatFitsIsKept(t *testing.T) {
	for input, want := range map[string]string{
		"":                       "",
		"a\xff\xfeb":             "a�b",
		strings.Repeat("é", 100): strings.Repeat("é", 100),
	} {
		if value, name := Value(input), ItemName(input); value != want || name != want {
			t.Errorf("%q gives %q and %q, want %q", input, value, name, want)
		}
	}
}

func TestItemNamesAreCut(t *testing.T) {
	for input, want := range map[string]string{
		strings.Repeat("a", 128):    strings.Repeat("a", 128),
		strings.Repeat("a", 129):    strings.Repeat("a", 127) + "…",
		strings.Repeat("売", 70):     strings.Repeat("売", 65) + "…",
		strings.Repeat("😀", 500):    strings.Repeat("😀", 49) + "…",
		strings.Repeat("a\xff", 51): strings.Repeat("a�", 49) + "a…",
	} {
		if got := ItemName(input); got != want {
			t.Errorf("ItemName(%q) = %q, want %q", input, got, want)
		}
	}
}

func TestValuesWithTheSameStartStayApart(t *testing.T) {
	for _, character := range []string{"a", "é", "売", "😀"} {
		for offset := range utf8.UTFMax {
			start := strings.Repeat("x", offset) + strings.Repeat(character, MaxBytes)
			one, other := Value(start+"1"), Value(start+"2")
			kept, _, _ := strings.Cut(one, "…")
			if one == other || len(one) > MaxBytes || !utf8.ValidString(one) || len(kept) < 178 || !strings.HasPrefix(start, kept) {
				t.Errorf("got %q and %q", one, other)
			}
		}
	}
}
