package graph

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// maxPages leaves room for the largest roster among devices and nested groups.
const maxPages = 2000

type page[T any] struct {
	Value     []T    `json:"value"`
	NextLink  string `json:"@odata.nextLink"`
	DeltaLink string `json:"@odata.deltaLink"`
}

// list visits the objects of every page.
func (c *Client) list(ctx context.Context, path, query string, visit func(object) error) error {
	return pages(ctx, c, path, query, func(p page[object]) error {
		for _, o := range p.Value {
			if o.ID == "" {
				return errors.New("an entry has no id")
			}
			if err := visit(o); err != nil {
				return err
			}
		}
		return nil
	})
}

// pages visits every page of a listing. Without a first page it is ErrNotFound.
func pages[T any](ctx context.Context, c *Client, path, query string, visit func(page[T]) error) error {
	for asked := map[string]bool{}; !asked[query] && len(asked) < maxPages; {
		asked[query] = true
		p, err := get[page[T]](ctx, c, strings.TrimSuffix(path+"?"+query, "?"))
		switch {
		case microsoft.Status(err) == http.StatusNotFound && len(asked) == 1:
			return ErrNotFound
		case err == nil && p.Value == nil:
			err = errors.New("the answer is not a list")
		case err == nil:
			err = visit(p)
		}
		if err != nil {
			return fmt.Errorf("page %d: %w", len(asked), err)
		}
		if p.NextLink == "" {
			return nil
		}
		if query = queryOf(p.NextLink); query == "" {
			break
		}
	}
	return fmt.Errorf("the links to the next page do not come to an end: %w", fabric.ErrLimit)
}

// queryOf returns the only part of a link that is used, so that the token goes
// to the configured host whatever the link says.
func queryOf(link string) string {
	_, query, _ := strings.Cut(link, "?")
	return strings.NewReplacer(" ", "%20", "#", "%23").Replace(query)
}

func filter(expression string) string {
	return "$filter=" + strings.ReplaceAll(url.QueryEscape(expression), "+", "%20")
}

func get[T any](ctx context.Context, c *Client, pathAndQuery string) (answer T, err error) {
	err = c.api.Get(ctx, pathAndQuery, func(body io.Reader) error {
		answer = *new(T) // An earlier try may have filled in a part.
		if err := json.NewDecoder(body).Decode(&answer); err != nil {
			return fmt.Errorf("reading the answer: %w", err)
		}
		return nil
	})
	return answer, err
}
