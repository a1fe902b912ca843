package paging

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// maxRecords bounds the memory that a page of tiny records can claim. The
// service promises at most 10,000.
const maxRecords = 500_000

// Decode reads one page as a stream. It calls each for every record in the
// array under the key list, and returns the page's continuation token, which is
// empty on the last page.
//
// A body that is not a whole listing is an error, never an empty page. Records
// may have been passed to each by then.
func Decode[T any](body io.Reader, list string, each func(T)) (token string, err error) {
	p := page[T]{dec: json.NewDecoder(body), list: list, each: each, room: maxRecords}
	var syntax *json.SyntaxError
	switch err := p.read(); {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "", errors.New("the response is empty or cut short")
	case errors.As(err, &syntax):
		return "", fmt.Errorf("the response is not JSON: %w", err)
	case err != nil:
		return "", err
	}
	return p.next()
}

type page[T any] struct {
	dec  *json.Decoder
	list string
	each func(T)
	room int // for further records

	token, uri                   string
	hasList, hasPaging, hasOther bool
}

func (p *page[T]) read() error {
	start, err := p.dec.Token()
	if err != nil {
		return err
	}
	if start != json.Delim('{') {
		return errors.New("the response is not a listing: it is no JSON object")
	}
	for p.dec.More() {
		key, err := p.dec.Token()
		if err != nil {
			return err
		}
		name, _ := key.(string) // The decoder allows no other key.
		if err := p.member(name); err != nil {
			return err
		}
	}
	if _, err := p.dec.Token(); err != nil {
		return err
	}
	switch _, err := p.dec.Token(); {
	case errors.Is(err, io.EOF):
		return nil
	case err != nil:
		return err
	}
	return errors.New("the response goes on after the listing")
}

func (p *page[T]) member(name string) error {
	switch strings.ToLower(name) {
	case strings.ToLower(p.list):
		p.hasList = true
		return p.records()
	case "continuationtoken":
		p.hasPaging = true
		return p.value(name, &p.token)
	case "continuationuri":
		p.hasPaging = true
		return p.value(name, &p.uri)
	}
	var other json.RawMessage
	if err := p.dec.Decode(&other); err != nil {
		return err
	}
	isError := strings.EqualFold(name, "error") || strings.EqualFold(name, "errorCode")
	if isError && string(other) != "null" && string(other) != `""` {
		return fmt.Errorf("the response is an error, not a listing: %.200q", other)
	}
	p.hasOther = p.hasOther || !strings.EqualFold(name, "lastResultSet")
	return nil
}

func (p *page[T]) value(name string, into *string) error {
	if err := p.dec.Decode(into); err != nil {
		return fmt.Errorf("reading %s: %w", name, err)
	}
	return nil
}

func (p *page[T]) records() error {
	start, err := p.dec.Token()
	if err != nil || start == nil {
		return err
	}
	if start != json.Delim('[') {
		return fmt.Errorf("the response is not a listing: %s is no array", p.list)
	}
	for n := 1; p.dec.More(); n++ {
		if p.room--; p.room < 0 {
			return fmt.Errorf("%w: too many records in one page", ErrLimit)
		}
		var record T
		if err := p.dec.Decode(&record); err != nil {
			return fmt.Errorf("reading record %d: %w", n, err)
		}
		p.each(record)
	}
	_, err = p.dec.Token()
	return err
}

// tokenInURI does not parse the URI, because a raw token may hold '#' or '+'.
var tokenInURI = regexp.MustCompile(`(?i)[?&]continuationToken=(?:'|%27)?([^&]*?)(?:'|%27)?(?:&|$)`)

func (p *page[T]) next() (string, error) {
	// An empty page may leave its list out. Beside unknown keys, though, the
	// records could as well be under another name.
	if !p.hasList && (!p.hasPaging || p.hasOther) {
		return "", fmt.Errorf("the response is not a listing: it has no %s", p.list)
	}
	if p.token != "" || p.uri == "" {
		return p.token, nil
	}
	match := tokenInURI.FindStringSubmatch(p.uri)
	if match == nil {
		return "", errors.New("the response announces another page, but has no continuation token")
	}
	return match[1], nil
}
