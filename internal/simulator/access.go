package simulator

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const zeroID = "00000000-0000-0000-0000-000000000000"

// serveAccess answers List Access Entities. Paging is by offset into the holdings
// as they are at each request, so an edit between two pages shifts records.
func (t *Tenant) serveAccess(c *call) reply {
	if c.user == nil {
		return c.invalidPrincipal(&Fault{})
	}
	filter := c.query.Get("type")
	from := cursor{scope: c.user.ID[:8] + strings.ToLower(filter)}
	if c.later {
		at, ok := parseCursor(c.query.Get("continuationToken"))
		if !ok || at.scope != from.scope {
			return c.refuse(http.StatusBadRequest, "InvalidContinuationToken", "The token is not one of this listing.")
		}
		from = at
	}
	if c.has(OwnReads) {
		t.logOwnRead(c.user)
	}

	// A filtered listing has one section, and a packed one runs them together.
	parts := sections
	if t.opts.Packed || filter != "" {
		parts = 1
	}
	c.indirect = t.indirect(c.user)
	listed := t.listing(c, filter, from.part, parts)
	if c.has(NoRecords) {
		listed = nil
	}
	offset := from.offset
	if c.has(Slip) && offset > 0 {
		offset++
	}
	records := page(listed, offset, t.opts.PageSize)
	to := cursor{part: from.part, offset: offset + len(records), scope: from.scope}
	if to.offset >= len(listed) {
		to.part, to.offset = to.part+1, 0
	}

	body := append(make([]byte, 0, 512+200*len(records)), `{"accessEntities":[`...)
	body = append(t.appendRecords(body, c, records), ']')
	body = appendContinuation(body, c, c.next(from, to, to.part < parts))
	return jsonReply(http.StatusOK, append(body, '}'))
}

// asksFor reports whether the call is for the filter or the section of a type.
func (c *call) asksFor(itemType string) bool {
	if filter := c.query.Get("type"); filter != "" {
		return strings.EqualFold(filter, itemType)
	}
	at, _ := parseCursor(c.query.Get("continuationToken"))
	return at.part == sectionOf(itemType)
}

// listing returns the items in one part of a user's listing.
func (t *Tenant) listing(c *call, filter string, part, parts int) []int {
	if part >= parts {
		return nil
	}
	var bySection [sections][]int
	for i := range t.listed(c.user, c.indirect) {
		it := &t.items[i]
		if (parts == 1 || it.section == part) && (filter == "" || strings.EqualFold(it.Type, filter)) {
			bySection[it.section] = append(bySection[it.section], i)
		}
	}
	return slices.Concat(bySection[:]...)
}

// appendRecords writes JSON by hand, since benchmarks list millions of records.
func (t *Tenant) appendRecords(b []byte, c *call, records []int) []byte {
	if c.has(Reversed) {
		slices.Reverse(records)
	}
	for _, i := range records {
		start := len(b)
		b = append(appendRecord(b, c, t.items[i].Item, union(t.permissions(&c.user.principal, i), c.indirect[i])), ',')
		if c.has(Duplicates) {
			b = append(b, b[start:]...)
		}
	}
	if c.has(ZeroIDs) && !c.later {
		for _, name := range []string{"Usage metrics", "Usage metrics (old)"} {
			b = append(appendRecord(b, c, Item{ID: zeroID, Name: name, Type: "Report"}, []string{"Read"}), ',')
		}
	}
	if c.has(MissingFields) && !c.later {
		b = append(b, `{},{"id":"33333333-3333-4333-8333-333333333333","displayName":null,"itemAccessDetails":null},`...)
		b = append(b, `{"displayName":"No id","itemAccessDetails":{"type":"Report","permissions":null}},`...)
	}
	if b[len(b)-1] == ',' {
		b = b[:len(b)-1]
	}
	return b
}

func appendRecord(b []byte, c *call, it Item, permissions []string) []byte {
	if c.has(OtherCase) {
		it.ID, it.Type = strings.ToUpper(it.ID), strings.ToUpper(it.Type)
	}
	b = appendString(append(b, `{"id":`...), it.ID)
	b = appendString(append(b, `,"displayName":`...), it.Name)
	if c.has(TopLevelType) {
		b = appendString(append(b, `,"type":`...), it.Type)
		b = append(b, `,"category":"Item","itemAccessDetails":{`...)
	} else {
		b = append(appendString(append(b, `,"category":"Item","itemAccessDetails":{"type":`...), it.Type), ',')
	}
	if c.has(NoPermissions) {
		permissions = nil
	}
	b = appendPermissions(append(b, `"permissions":[`...), c, permissions, false)
	if !c.has(NoAdditionalKey) {
		b = appendPermissions(append(b, `],"additionalPermissions":[`...), c, permissions, true)
	}
	return append(b, "]}}"...)
}

// appendPermissions writes the permissions that belong in one of the two lists.
func appendPermissions(b []byte, c *call, permissions []string, additional bool) []byte {
	for _, p := range permissions {
		if basic(p) == additional {
			continue
		}
		switch {
		case c.has(OtherCase):
			p = strings.ToUpper(p)
		case p == "Reshare" && !c.has(DocumentedSpelling):
			p = "ReShare"
		case p == "ViewOutput" && c.has(DocumentedSpelling):
			p = "viewOutput"
		}
		if b[len(b)-1] != '[' {
			b = append(b, ',')
		}
		b = appendString(b, p)
	}
	return b
}

// basic reports whether a permission is one of the five that are not additional,
// which are also the only ones that the scanner shows.
func basic(p string) bool {
	return p == "Read" || p == "Write" || p == "Reshare" || p == "Explore" || p == "Execute"
}

func appendString(b []byte, s string) []byte {
	for i := range len(s) {
		if s[i] < ' ' || s[i] == '"' || s[i] == '\\' {
			return append(b, encode(s)...)
		}
	}
	return append(append(append(b, '"'), s...), '"')
}

func appendContinuation(b []byte, c *call, token string) []byte {
	switch {
	case token == "" && c.has(NullLastToken):
		return append(b, `,"continuationUri":null,"continuationToken":null`...)
	case token == "" && c.has(EmptyLastToken):
		return append(b, `,"continuationUri":"","continuationToken":""`...)
	case token == "":
		return b
	}
	origin, id, escaped := c.origin(), c.user.ID, token
	if c.has(ForeignURI) {
		origin, id = foreignHost, zeroID
	}
	if c.has(RawTokens) {
		escaped = url.QueryEscape(token)
	}
	b = appendString(append(b, `,"continuationUri":`...), origin+"/v1/admin/users/"+id+"/access/?continuationToken="+escaped)
	if c.has(URIOnly) {
		return b
	}
	return appendString(append(b, `,"continuationToken":`...), token)
}
