// Package paging reads the listings of the Fabric and Power BI admin APIs:
// pages of JSON, joined by continuation tokens.
package paging

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// maxPages is the length of the longest listing that is followed to its end.
const maxPages = 200

// ErrLimit is wrapped by the errors for a listing that is too large or has no
// end.
var ErrLimit = errors.New("listing limit exceeded")

// Cursor is a position in a listing. The zero Cursor is at the first page.
type Cursor struct {
	token string
	done  bool
	// Tokens can be as long as a page, so only their hashes are kept.
	seen map[[sha256.Size]byte]bool
}

// More reports whether a page is left to read.
func (c *Cursor) More() bool { return !c.done }

// Page returns the number of the page to read next, counted from 1.
func (c *Cursor) Page() int { return len(c.seen) + 1 }

// Token returns the token of the page to read next, escaped for use in a query.
// It is empty for the first page.
func (c *Cursor) Token() string { return c.token }

// PowerBIQuery returns the whole query with which Power BI, which wants the token
// in quotes, is asked for a page after the first.
func (c *Cursor) PowerBIQuery() string { return "continuationToken=%27" + c.token + "%27" }

// Advance moves past a page that carried token, which is empty on the last
// page. After an error, which wraps ErrLimit, the cursor has not moved.
func (c *Cursor) Advance(token string) error {
	if token == "" {
		c.done = true
		return nil
	}
	token = escape(token)
	plain, _ := url.PathUnescape(token) // escape leaves nothing invalid.
	key := sha256.Sum256([]byte(plain))
	switch {
	case c.seen[key]:
		return fmt.Errorf("%w: the service repeated a continuation token", ErrLimit)
	case c.Page() >= maxPages:
		return fmt.Errorf("%w: more than %d pages", ErrLimit, maxPages)
	}
	if c.seen == nil {
		c.seen = map[[sha256.Size]byte]bool{}
	}
	c.seen[key] = true
	c.token = token
	return nil
}

// escape percent-encodes a token exactly once. The service sends some tokens
// encoded and some raw, so a valid %XX is kept as it is.
func escape(token string) string {
	var b strings.Builder
	for i := range len(token) {
		c := token[i]
		encoded := c == '%' && i+2 < len(token) && isHex(token[i+1]) && isHex(token[i+2])
		if encoded || isUnreserved(c) {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, "%%%02X", c)
		}
	}
	return b.String()
}

func isHex(c byte) bool { return strings.IndexByte("0123456789abcdefABCDEF", c) >= 0 }

func isUnreserved(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.IndexByte("-._~", c) >= 0
}
