package scanner

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/paging"
)

// ItemAccess returns an item's users by List Item Access Details, which also shows
// the permissions that sweeps hide. What their roles give is included.
func (c *Client) ItemAccess(ctx context.Context, workspaceID string, item grant.Item) (shares []grant.Share, err error) {
	path := "/v1/admin/workspaces/" + url.PathEscape(workspaceID) + "/items/" + url.PathEscape(item.ID) + "/users"
	if isOneOf(item.Type, "App", "Dashboard", "Dataflow", "Datamart", "PaginatedReport", "Report", "SemanticModel") {
		path += "?type=" + item.Type // Power BI's items are not found without it.
	}
	err = c.apis[microsoft.ItemAccess].Get(ctx, path, func(body io.Reader) (err error) {
		shares, err = decodeDetails(body)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("listing the users of item %s: %w", item.ID, err)
	}
	return shares, nil
}

type wireDetail struct {
	Principal struct {
		ID          string `json:"id"`
		DisplayName string `json:"displayName"`
		Type        string `json:"type"`
		User        struct {
			UPN string `json:"userPrincipalName"`
		} `json:"userDetails"`
	} `json:"principal"`
	Access struct {
		Permissions           []string `json:"permissions"`
		AdditionalPermissions []string `json:"additionalPermissions"`
	} `json:"itemAccessDetails"`
}

func decodeDetails(body io.Reader) (shares []grant.Share, err error) {
	whole := true
	token, err := paging.Decode(body, "accessDetails", func(d wireDetail) {
		p := wireUser{
			GraphID: d.Principal.ID, Identifier: d.Principal.User.UPN, DisplayName: d.Principal.DisplayName, PrincipalType: d.Principal.Type,
		}.principal()
		whole = whole && p.ID != ""
		if permissions := spell(slices.Concat(d.Access.Permissions, d.Access.AdditionalPermissions)); len(permissions) > 0 {
			shares = append(shares, grant.Share{Principal: p, Permissions: permissions, Source: grant.FromDetails})
		}
	})
	switch {
	case err != nil:
		return nil, err
	case !whole:
		return nil, errors.New("one of the users has no id")
	case token != "":
		return nil, errors.New("the response announces another page, which this call is not known to have")
	}
	return shares, nil
}
