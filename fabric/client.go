package fabric

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/runtime"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
)

const (
	defaultTimeout       = 2 * time.Minute
	defaultRenewInterval = 5 * time.Minute

	defaultMaxResponseMiB = 64
)

// Gate sees every HTTP attempt of a Client, and decides when it may be sent.
type Gate interface {
	// Admit is called once a token is in hand, and may block for as long as
	// ctx lasts. If it returns an error, nothing is sent. Otherwise done is
	// called exactly once: when the headers of a success or the whole of an
	// error response have arrived, or the attempt has failed.
	Admit(ctx context.Context) (done func(Attempt), err error)
}

// Attempt is the outcome of one HTTP request.
type Attempt struct {
	// StatusCode is 0 if there was no response.
	StatusCode int
	// RetryAfter is as in Error.
	RetryAfter time.Duration
}

// ClientOptions configures a Client. The zero value is valid.
type ClientOptions struct {
	// Service is the API to call. The default is Fabric in the public cloud.
	Service Service
	// Timeout limits one request, including its body, and one sign-in. It does
	// not limit the wait in Gate.Admit. The default is two minutes.
	Timeout time.Duration
	// Gate admits requests. The default admits all at once.
	Gate Gate
	// Transport sends requests. It must not retry them, or Gate misses
	// attempts. The default uses the system's trust store and proxy variables.
	Transport http.RoundTripper
	// UserAgent is sent with every request.
	UserAgent string
	// RenewInterval limits how often a 401 or 403 makes the client get a fresh
	// token for its next request, which is how a permission granted later takes
	// effect. The default is five minutes.
	RenewInterval time.Duration
	// MaxResponseMiB limits the size of a response. The default is 64.
	MaxResponseMiB int
}

// Client calls one Service. It follows no redirect, so its token goes to no
// other host. It is safe for concurrent use.
type Client struct {
	endpoint  string
	userAgent string
	gate      Gate
	tokens    *tokenCache
	pipeline  runtime.Pipeline
}

// NewClient returns a client that signs in with credential. It sends nothing.
func NewClient(credential azcore.TokenCredential, opts ClientOptions) (*Client, error) {
	service := cmp.Or(opts.Service, publicCloud().Fabric)
	u, err := url.Parse(service.Endpoint)
	switch {
	case credential == nil:
		return nil, errors.New("the client needs a credential")
	case err != nil || u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(service.Endpoint, "?#"):
		// The URL is not quoted, because it may hold a password.
		return nil, errors.New("the endpoint must be an https URL without user, query or fragment")
	case service.Scope == "":
		return nil, fmt.Errorf("the service at %s needs a scope", service.Endpoint)
	case opts.Timeout < 0:
		return nil, fmt.Errorf("the timeout %s is negative", opts.Timeout)
	case opts.RenewInterval < 0:
		return nil, fmt.Errorf("the renew interval %s is negative", opts.RenewInterval)
	case opts.MaxResponseMiB < 0:
		return nil, fmt.Errorf("the response limit of %d MiB is negative", opts.MaxResponseMiB)
	}
	timeout := cmp.Or(opts.Timeout, defaultTimeout)
	return &Client{
		endpoint:  strings.TrimRight(service.Endpoint, "/"),
		userAgent: cmp.Or(opts.UserAgent, "fabric_access_exporter"),
		gate:      cmp.Or[Gate](opts.Gate, openGate{}),
		tokens: &tokenCache{
			credential: credential, scope: service.Scope, timeout: timeout,
			renewInterval: cmp.Or(opts.RenewInterval, defaultRenewInterval),
		},
		pipeline: runtime.NewPipeline("fabric", "", runtime.PipelineOptions{}, &policy.ClientOptions{
			Retry:     policy.RetryOptions{MaxRetries: -1},
			Telemetry: policy.TelemetryOptions{Disabled: true},
			Transport: newSender(opts.Transport, timeout, int64(cmp.Or(opts.MaxResponseMiB, defaultMaxResponseMiB))<<20),
		}),
	}, nil
}

// SetRenewInterval changes ClientOptions.RenewInterval.
func (c *Client) SetRenewInterval(interval time.Duration) {
	c.tokens.mu.Lock()
	defer c.tokens.mu.Unlock()
	c.tokens.renewInterval = cmp.Or(interval, defaultRenewInterval)
}

// Get requests pathAndQuery, which starts with a slash and is already escaped,
// and returns the body of a 200 response, without any byte-order mark. The
// caller must close it. Reading more than MaxResponseMiB fails with ErrLimit.
//
// Any other status is an *Error, and a failure to get a token is a
// *SignInError. An error from the Gate is returned as it is.
func (c *Client) Get(ctx context.Context, pathAndQuery string) (io.ReadCloser, error) {
	return c.call(ctx, http.MethodGet, pathAndQuery, nil)
}

// Post is like Get, but sends a JSON document, and also takes a 202 for success.
func (c *Client) Post(ctx context.Context, pathAndQuery string, document []byte) (io.ReadCloser, error) {
	return c.call(ctx, http.MethodPost, pathAndQuery, document)
}

func (c *Client) call(ctx context.Context, method, pathAndQuery string, document []byte) (io.ReadCloser, error) {
	if !strings.HasPrefix(pathAndQuery, "/") || strings.ContainsAny(pathAndQuery, "# ") {
		return nil, fmt.Errorf("%q is not an escaped path", pathAndQuery)
	}
	body, err := c.attempt(ctx, method, pathAndQuery, document)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.tokenExpired() {
		return c.attempt(ctx, method, pathAndQuery, document)
	}
	return body, err
}

// attempt sends at most one request.
func (c *Client) attempt(ctx context.Context, method, pathAndQuery string, document []byte) (io.ReadCloser, error) {
	req, err := runtime.NewRequest(ctx, method, c.endpoint+pathAndQuery)
	if err == nil && len(document) > 0 {
		err = req.SetBody(streaming.NopCloser(bytes.NewReader(document)), "application/json")
	}
	if err != nil {
		return nil, err
	}
	runtime.SkipBodyDownload(req)

	// Signing in comes first, so that a bad credential spends no budget.
	if _, err := c.tokens.get(ctx); err != nil {
		return nil, err
	}
	done, err := c.gate.Admit(ctx)
	if err != nil {
		return nil, err
	}
	var outcome Attempt
	defer func() { done(outcome) }()
	// The wait may have outlasted the token.
	token, err := c.tokens.get(ctx)
	if err != nil {
		return nil, err
	}

	header := req.Raw().Header
	header.Set("Authorization", "Bearer "+token)
	header.Set("Accept", "application/json")
	header.Set("User-Agent", c.userAgent)
	resp, err := c.pipeline.Do(req)
	if resp == nil {
		return nil, fmt.Errorf("no response from %s: %w", req.Raw().URL.Host, err)
	}
	outcome.StatusCode = resp.StatusCode
	if !succeeded(method, resp.StatusCode) {
		refusal := newError(resp, token)
		outcome.RetryAfter = refusal.RetryAfter
		if refusal.denied() {
			c.tokens.reject(token, refusal.tokenExpired())
		}
		return nil, refusal
	}
	if err != nil { // ctx ended just as the response came.
		resp.Body.Close()
		return nil, err
	}
	return resp.Body, nil
}

type openGate struct{}

func (openGate) Admit(ctx context.Context) (func(Attempt), error) {
	return func(Attempt) {}, ctx.Err()
}
