package paging

import (
	"encoding/json"
	"errors"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
)

func decodeInts(body io.Reader) (records []int, token string, err error) {
	token, err = Decode(body, "list", func(n int) { records = append(records, n) })
	return records, token, err
}

var listings = []struct {
	name, body string
	records    []int
	token      string
}{
	{"no token", `{"list":[1,2]}`, []int{1, 2}, ""},
	{"null token", `{"list":[1],"continuationToken":null,"continuationUri":null}`, []int{1}, ""},
	{"empty token", `{"list":[1],"continuationToken":"","continuationUri":""}`, []int{1}, ""},
	{"token first", ` {"continuationToken":"a","list":[1]} ` + "\n", []int{1}, "a"},
	{"other letter case", `{"List":[1],"ContinuationToken":"a"}`, []int{1}, "a"},
	{"unknown keys", `{"new":{"list":[9]},"list":[1],"error":null}`, []int{1}, ""},
	{"null list", `{"list":null}`, nil, ""},
	{"list left out", `{"continuationToken":"a","lastResultSet":false}`, nil, "a"},
	{"token before URI", `{"list":[],"continuationToken":"a","continuationUri":"https://x/?continuationToken=b"}`, nil, "a"},
	{"URI only", `{"list":[],"continuationUri":"https://x/y?type=z&continuationToken=a%3D&b=c"}`, nil, "a%3D"},
	{"raw token in URI", `{"list":[],"continuationUri":"https://x/y?continuationToken=a+b#c=="}`, nil, "a+b#c=="},
	{"quoted token in URI", `{"list":[],"continuationUri":"https://x/y?continuationToken='a%3D'"}`, nil, "a%3D"},
}

func TestDecode(t *testing.T) {
	for _, tt := range listings {
		t.Run(tt.name, func(t *testing.T) {
			records, token, err := decodeInts(strings.NewReader(tt.body))
			if err != nil || token != tt.token || !slices.Equal(records, tt.records) {
				t.Errorf("got %v, %q, %v; want %v, %q", records, token, err, tt.records, tt.token)
			}
		})
	}
}

var notListings = []struct{ body, want string }{
	{``, "empty or cut short"},
	{`null`, "no JSON object"},
	{`[]`, "no JSON object"},
	{`{}`, "it has no list"},
	{`<html>Sign in</html>`, "not JSON"},
	{`{"message":"Oops"}`, "it has no list"},
	{`{"value":[1],"continuationToken":null}`, "it has no list"},
	{`{"error":{"code":"Oops"}}`, "Oops"},
	{`{"list":[],"errorCode":"Oops"}`, "Oops"},
	{`{"list":{}}`, "list is no array"},
	{`{"list":[1,"two"]}`, "record 2"},
	{`{"list":[],"continuationToken":7}`, "continuationToken"},
	{`{"list":[],"continuationUri":"https://x/next"}`, "no continuation token"},
	{`{"list":[]}{"list":[1]}`, "goes on after"},
	{`{"list":[]}"cut`, "cut short"},
}

func TestDecodeRefusesWhatIsNoListing(t *testing.T) {
	for _, tt := range notListings {
		if _, _, err := decodeInts(strings.NewReader(tt.body)); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%s: got error %v, want one with %q", tt.body, err, tt.want)
		}
	}
}

func TestDecodeRefusesEveryCut(t *testing.T) {
	const body = `{"list":[1,22],"other":{"a":null},"continuationToken":"abc"}`
	broken := errors.New("connection reset")
	for n := range len(body) + 1 {
		if _, _, err := decodeInts(strings.NewReader(body[:n])); err == nil && n < len(body) {
			t.Errorf("%s was taken for a listing", body[:n])
		}
		if _, _, err := decodeInts(io.MultiReader(strings.NewReader(body[:n]), iotest.ErrReader(broken))); !errors.Is(err, broken) {
			t.Errorf("after %s: got %v, want the reader's error", body[:n], err)
		}
	}
}

func TestDecodeStreams(t *testing.T) {
	body := strings.NewReader(`{"list":[` + strings.Repeat("1,", 5000) + `1]}`)
	unread := -1
	if _, err := Decode(body, "list", func(int) { unread = max(unread, body.Len()) }); err != nil {
		t.Fatal(err)
	}
	if unread < int(body.Size())/2 {
		t.Errorf("only %d of %d bytes were unread at the first record", unread, body.Size())
	}
}

func TestDecodeLimitsRecords(t *testing.T) {
	p := page[int]{dec: json.NewDecoder(strings.NewReader(`{"list":[1,2,3]}`)), list: "list", each: func(int) {}, room: 2}
	if err := p.read(); !errors.Is(err, ErrLimit) {
		t.Errorf("got %v, want ErrLimit", err)
	}
}

func TestCursorSeesATokenRepeatedInAnotherEncoding(t *testing.T) {
	var c Cursor
	if err := errors.Join(c.Advance("a="), c.Advance("b")); err != nil {
		t.Fatal(err)
	}
	if err := c.Advance("a%3d"); !errors.Is(err, ErrLimit) || c.Token() != "b" || c.Page() != 3 {
		t.Errorf("got %v at page %d with token %q; want ErrLimit, and no move", err, c.Page(), c.Token())
	}
}

func TestCursorAllowsExactlyMaxPages(t *testing.T) {
	var c Cursor
	for c.Page() < maxPages {
		if err := c.Advance(strconv.Itoa(c.Page())); err != nil {
			t.Fatal(err)
		}
	}
	if err := c.Advance("more"); !errors.Is(err, ErrLimit) {
		t.Errorf("got %v, want ErrLimit", err)
	}
	if err := c.Advance(""); err != nil || c.More() {
		t.Errorf("a listing of %d pages did not end: %v", maxPages, err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, tt := range listings {
		f.Add(tt.body)
	}
	for _, tt := range notListings {
		f.Add(tt.body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		if _, _, err := decodeInts(strings.NewReader(body)); err == nil && !json.Valid([]byte(body)) {
			t.Errorf("%q is not JSON, but was taken for a listing", body)
		}
	})
}

func FuzzToken(f *testing.F) {
	for _, token := range []string{"MSwxMDAwMCww", "LDA%3D", "a+b/c=#d", "100%", "%3", "%zz%41", "a&type=b", "it's", "\xff é"} {
		f.Add(token)
	}
	f.Fuzz(func(t *testing.T, token string) {
		escaped := escape(token)
		if again := escape(escaped); again != escaped {
			t.Errorf("%q was encoded twice: %q", escaped, again)
		}
		u, err := url.Parse("https://example.com/?t=" + escaped)
		if err != nil {
			t.Fatal(err)
		}
		query, err := url.ParseQuery(u.RawQuery)
		if err != nil || len(query) != 1 || u.Fragment != "" || strings.Contains(escaped, "'") {
			t.Fatalf("%q breaks out of its parameter: %v", escaped, err)
		}
		if want, err := url.PathUnescape(token); err == nil && query.Get("t") != want {
			t.Errorf("a server reads %q as %q, want %q", token, query.Get("t"), want)
		}
	})
}
