package scanner

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/paging"
)

// Links returns, by item id, the links that open items to an audience, which is
// grant.Organization or grant.Internet. An item can have several.
func (c *Client) Links(ctx context.Context, audience grant.PrincipalType) (map[string][]grant.Share, error) {
	path := "/v1.0/myorg/admin/widelySharedArtifacts/linksSharedToWholeOrganization"
	if audience == grant.Internet {
		path = "/v1.0/myorg/admin/widelySharedArtifacts/publishedToWeb"
	}
	links, query := map[string][]grant.Share{}, ""
	for cursor := new(paging.Cursor); cursor.More(); query = "?" + cursor.PowerBIQuery() {
		var page []wireLink
		var token string
		err := c.apis[microsoft.Links].Get(ctx, path+query, func(body io.Reader) (err error) {
			page, token, err = decodeLinks(body)
			return err
		})
		if err == nil {
			err = cursor.Advance(token)
		}
		if err != nil {
			return nil, fmt.Errorf("listing the links for the %s, page %d: %w", audience, cursor.Page(), err)
		}
		for _, link := range page {
			links[link.ItemID] = append(links[link.ItemID], link.share(audience))
		}
	}
	return links, nil
}

type wireLink struct {
	ItemID string   `json:"artifactId"`
	Right  string   `json:"accessRight"`
	Sharer wireUser `json:"sharer"`
}

func decodeLinks(body io.Reader) (page []wireLink, token string, err error) {
	token, err = paging.Decode(body, "artifactAccessEntities", func(link wireLink) {
		if link.ItemID = cleanID(link.ItemID); link.ItemID != "" {
			page = append(page, link)
		}
	})
	return page, token, err
}

func (l wireLink) share(audience grant.PrincipalType) grant.Share {
	// Any link lets its audience read, whatever right it names.
	permissions := spell(append(splitRight(access.CleanWord(l.Right)), "Read"))
	share := grant.Share{Principal: grant.Everyone(audience), Permissions: permissions, Source: grant.FromLinks}
	if sharer := l.Sharer.principal(); sharer.Type != grant.Organization {
		share.Actor = cmp.Or(sharer.Name, sharer.ID)
	}
	return share
}
