package simulator

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
)

var scopes = map[API]string{
	Access:   "https://api.fabric.microsoft.com/.default",
	Activity: "https://analysis.windows.net/powerbi/api/.default",
	Graph:    "https://graph.microsoft.com/.default",
}

// client is the least that can talk to one API of a tenant.
type client struct {
	testing.TB
	transport   http.RoundTripper
	url, bearer string
}

func newClient(tb testing.TB, tenant *Tenant, api API) *client {
	tb.Helper()
	token, err := tenant.Credential().GetToken(tb.Context(), policy.TokenRequestOptions{Scopes: []string{scopes[api]}})
	if err != nil {
		tb.Fatal(err)
	}
	return &client{tb, tenant.Transport(), URL, token.Token}
}

type response struct {
	status int
	header http.Header
	body   string
	err    error
}

func (c *client) get(path string) response { return c.getWithin(time.Minute, path) }

func (c *client) getWithin(timeout time.Duration, path string) response {
	return c.send(timeout, http.MethodGet, path, "")
}

func (c *client) send(timeout time.Duration, method, path, content string) response {
	ctx, cancel := context.WithTimeout(c.Context(), timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, c.url+path, strings.NewReader(content))
	if err != nil {
		c.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+c.bearer)
	req.Header.Set("Content-Type", "application/json")
	resp, err := c.transport.RoundTrip(req)
	if err != nil {
		return response{err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return response{resp.StatusCode, resp.Header, string(body), err}
}

func getJSON[T any](c *client, path string) (v T) {
	c.Helper()
	r := c.get(path)
	if r.status != http.StatusOK || r.err != nil {
		c.Fatalf("GET %s: status %d, %v: %s", path, r.status, r.err, r.body)
	}
	if err := json.Unmarshal([]byte(r.body), &v); err != nil {
		c.Fatalf("GET %s: %v: %s", path, err, r.body)
	}
	return v
}

type record struct {
	ID, DisplayName, Type string
	ItemAccessDetails     struct {
		Type                               string
		Permissions, AdditionalPermissions []string
	}
}

type accessPage struct {
	AccessEntities                     []record
	ContinuationToken, ContinuationURI string
}

func accessPath(user string) string { return "/v1/admin/users/" + url.PathEscape(user) + "/access" }

// pages follows a listing to its end, or to its fiftieth page.
func (c *client) pages(user, filter string) []accessPage {
	c.Helper()
	first := accessPath(user) + "?type=" + filter
	pages := []accessPage{getJSON[accessPage](c, first)}
	for len(pages) < 50 {
		token := pages[len(pages)-1].ContinuationToken
		if token == "" {
			break
		}
		if !strings.Contains(token, "%") {
			token = url.QueryEscape(token)
		}
		pages = append(pages, getJSON[accessPage](c, first+"&continuationToken="+token))
	}
	return pages
}

// listed and truth give holdings as sorted lines, in lower case.
func listed(pages []accessPage) (lines []string) {
	for _, p := range pages {
		for _, r := range p.AccessEntities {
			d := r.ItemAccessDetails
			lines = append(lines, line(r.ID, r.DisplayName, r.Type+d.Type, slices.Concat(d.Permissions, d.AdditionalPermissions)))
		}
	}
	return slices.Sorted(slices.Values(lines))
}

func truth(tenant *Tenant, user string) (lines []string) {
	for _, h := range tenant.Holdings(user) {
		lines = append(lines, line(h.ID, h.Name, h.Type, h.Permissions))
	}
	return slices.Sorted(slices.Values(lines))
}

func line(id, name, typ string, permissions []string) string {
	words := strings.Fields(strings.ToLower(strings.Join(permissions, " ")))
	slices.Sort(words)
	return strings.ToLower(strings.Join(append([]string{id, name, typ}, words...), " "))
}
