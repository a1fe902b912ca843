package fabric

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/paging"
)

// fullPage is the most records that the service puts in a page.
const fullPage = 10_000

// AccessEntity is an item that a user can access, as the service spelled it.
// Any field may be empty. An id may come twice or be all zeros, and types and
// permissions are open sets whose letter case varies. A list of permissions is
// nil if the service left it out or sent null, and empty but not nil for [].
type AccessEntity struct {
	ID, DisplayName, Category string
	// Type is the item's type, such as Lakehouse.
	Type string
	// Permissions are those that any item has, such as Read and Write.
	Permissions []string
	// AdditionalPermissions are those of the item's workload, such as ReadAll.
	AdditionalPermissions []string
}

// AccessPage is one page of a listing. A page that is short or empty need not be
// the last.
type AccessPage struct {
	Entities []AccessEntity
	// Full is whether the page has 10,000 records or more. Paging is by offset,
	// so a record can slip between a full page and the next.
	Full bool
}

// AccessPager walks through one listing. It is not safe for concurrent use.
type AccessPager struct {
	client         *Client
	user, itemType string
	cursor         paging.Cursor
}

// ListAccessEntities returns a pager over the items that user can access. The
// user is an object id or a user principal name, not escaped. An itemType other
// than "" restricts the listing to that type.
func (c *Client) ListAccessEntities(user, itemType string) *AccessPager {
	return &AccessPager{client: c, user: user, itemType: itemType}
}

// More reports whether a page is left to read.
func (p *AccessPager) More() bool { return p.cursor.More() }

// NextPage reads the next page. After an error, which is as for Client.Get or
// describes a body that is not a whole listing, the next call asks for the same
// page again. An error on a later page says nothing about the user.
func (p *AccessPager) NextPage(ctx context.Context) (AccessPage, error) {
	if !p.More() {
		return AccessPage{}, errors.New("the listing has no more pages")
	}
	if strings.Trim(p.user, ". ") == "" {
		return AccessPage{}, fmt.Errorf("%q is neither an object id nor a user principal name", p.user)
	}
	page, err := p.read(ctx)
	if err != nil {
		return AccessPage{}, fmt.Errorf("listing the access of %s, page %d: %w", p.user, p.cursor.Page(), err)
	}
	return page, nil
}

func (p *AccessPager) read(ctx context.Context) (AccessPage, error) {
	body, err := p.client.Get(ctx, p.path())
	if err != nil {
		return AccessPage{}, err
	}
	defer body.Close()
	page, token, err := decodeAccessPage(body)
	if err != nil {
		return AccessPage{}, err
	}
	return page, p.cursor.Advance(token)
}

// path never uses the service's continuationUri, which may name another host or
// user and drops the type.
func (p *AccessPager) path() string {
	var query []string
	if p.itemType != "" {
		query = append(query, "type="+url.QueryEscape(p.itemType))
	}
	if token := p.cursor.Token(); token != "" {
		query = append(query, "continuationToken="+token)
	}
	return strings.TrimSuffix("/v1/admin/users/"+url.PathEscape(p.user)+"/access?"+strings.Join(query, "&"), "?")
}

type wireEntity struct {
	ID          string `json:"id"`
	DisplayName string `json:"displayName"`
	Category    string `json:"category"`
	Type        string `json:"type"`
	Details     struct {
		Type                  string   `json:"type"`
		Permissions           []string `json:"permissions"`
		AdditionalPermissions []string `json:"additionalPermissions"`
	} `json:"itemAccessDetails"`
}

func decodeAccessPage(body io.Reader) (page AccessPage, token string, err error) {
	token, err = paging.Decode(body, "accessEntities", func(w wireEntity) {
		page.Entities = append(page.Entities, AccessEntity{
			ID:                    w.ID,
			DisplayName:           w.DisplayName,
			Category:              w.Category,
			Type:                  cmp.Or(w.Details.Type, w.Type),
			Permissions:           w.Details.Permissions,
			AdditionalPermissions: w.Details.AdditionalPermissions,
		})
	})
	page.Full = len(page.Entities) >= fullPage
	return page, token, err
}
