// Package scanner reads the tenant's side of access: workspaces with their roles,
// items and shares from the scanner API, and the shares that it does not show.
package scanner

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

const (
	path = "/v1.0/myorg/admin/workspaces"

	// MaxBatch is the most workspaces that one sweep can read.
	MaxBatch = 100
)

// Client makes each call through the API that has its budget. It is safe for
// concurrent use.
type Client struct {
	apis map[microsoft.Name]*microsoft.API
}

// New returns a client. It needs only the APIs of the calls that are made.
func New(apis map[microsoft.Name]*microsoft.API) *Client { return &Client{apis} }

// Workspaces returns the sorted ids of the tenant's active workspaces, with or
// without the personal ones.
func (c *Client) Workspaces(ctx context.Context, personal bool) (ids []string, err error) {
	query := fmt.Sprintf("/modified?excludePersonalWorkspaces=%t&excludeInActiveWorkspaces=true", !personal)
	err = c.apis[microsoft.Workspaces].Get(ctx, path+query, func(body io.Reader) (err error) {
		ids, err = decodeIDs(body)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("listing the workspaces: %w", err)
	}
	return ids, nil
}

func decodeIDs(body io.Reader) (ids []string, err error) {
	r := newReader(body)
	if r.peek() != '[' {
		r.fail(errors.New("the response is not a list of workspaces"))
	}
	for range r.elements() {
		id := cleanID(r.textUnder("id"))
		if id == "" {
			r.fail(fmt.Errorf("workspace %d of the list has no id", len(ids)+1))
		}
		ids = append(ids, id)
	}
	if err := r.end(); err != nil {
		return nil, err
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// Start starts a sweep of 1 to MaxBatch workspaces, and returns its id.
func (c *Client) Start(ctx context.Context, workspaceIDs []string) (sweepID string, err error) {
	request, err := json.Marshal(map[string][]string{"workspaces": workspaceIDs})
	if err != nil {
		return "", err
	}
	api := c.apis[microsoft.Sweep]
	err = api.Do(ctx, func(ctx context.Context) error {
		body, err := api.Client.Post(ctx, path+"/getInfo?getArtifactUsers=true", request)
		if err != nil {
			return err
		}
		defer body.Close()
		sweepID, err = decodeField(body, "id")
		return err
	})
	if err != nil {
		return "", fmt.Errorf("starting a sweep: %w", err)
	}
	return sweepID, nil
}

// Status is how far a sweep is.
type Status string

// The statuses. Any that is not known counts as Running.
const (
	Running   Status = "Running"
	Succeeded Status = "Succeeded"
	Failed    Status = "Failed"
)

// Status asks how far a sweep is.
func (c *Client) Status(ctx context.Context, sweepID string) (Status, error) {
	var status string
	err := c.apis[microsoft.SweepStatus].Get(ctx, path+"/scanStatus/"+url.PathEscape(sweepID), func(body io.Reader) (err error) {
		status, err = decodeField(body, "status")
		return err
	})
	if err != nil {
		return "", fmt.Errorf("asking for the status of sweep %s: %w", sweepID, err)
	}
	for _, end := range []Status{Succeeded, Failed} {
		if strings.EqualFold(status, string(end)) {
			return end, nil
		}
	}
	return Running, nil
}

// decodeField returns the one text that is needed of a response.
func decodeField(body io.Reader, name string) (string, error) {
	r := newReader(body)
	value := r.textUnder(name)
	if value == "" {
		r.fail(fmt.Errorf("the response has no %s", name))
	}
	return value, r.end()
}

// Result passes the workspaces of a sweep that has succeeded to visit, one at a
// time, and stops at the first error of visit. A workspace for whose Digest known
// is true is not decoded, which saves most of the work. known may be nil.
//
// Each workspace that is passed is whole, even if an error follows. After a
// response that broke off, it may be passed again. The error for a result that
// is too large or too deep wraps fabric.ErrLimit.
func (c *Client) Result(ctx context.Context, sweepID string, known func(Digest) bool, visit func(Workspace) error) error {
	var stopped error
	err := c.apis[microsoft.SweepResult].Get(ctx, path+"/scanResult/"+url.PathEscape(sweepID), func(body io.Reader) error {
		err := decodeResult(body, known, func(w Workspace) error {
			stopped = visit(w)
			return stopped
		})
		if stopped != nil {
			return nil //nolint:nilerr // It is not the service's fault, so the request is not sent again.
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("reading the result of sweep %s: %w", sweepID, err)
	}
	return stopped
}
