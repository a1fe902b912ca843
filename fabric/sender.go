package fabric

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxErrorBody = 64 << 10

// sender ends the pipeline. It makes one round trip, and bounds its time and
// the size of the response.
type sender struct {
	transport http.RoundTripper
	timeout   time.Duration
	maxBody   int64
}

func newSender(transport http.RoundTripper, timeout time.Duration, maxBody int64) sender {
	if transport == nil {
		// net/http silently sends a GET again when a reused connection dies or
		// an HTTP/2 stream is reset, and the Gate would not see that.
		var protocols http.Protocols
		protocols.SetHTTP1(true)
		transport = &http.Transport{
			Protocols:           &protocols,
			DisableKeepAlives:   true,
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: 30 * time.Second}).DialContext,
			TLSHandshakeTimeout: 30 * time.Second,
		}
	}
	return sender{transport, timeout, maxBody}
}

// Do implements policy.Transporter.
func (s sender) Do(req *http.Request) (*http.Response, error) {
	late := fmt.Errorf("the request took longer than %s: %w", s.timeout, context.DeadlineExceeded)
	ctx, cancel := context.WithTimeoutCause(req.Context(), s.timeout, late)
	req = req.WithContext(ctx)
	req.Close = true // Keeps a caller's transport from reusing the connection, too.
	resp, err := s.transport.RoundTrip(req)
	if err != nil {
		defer cancel()
		return nil, withCause(ctx, err)
	}
	resp.Request = req
	body := &responseBody{ctx: ctx, cancel: cancel, raw: resp.Body, limit: s.maxBody}
	body.text = transform.NewReader(resp.Body, unicode.BOMOverride(transform.Nop))
	resp.Body = body
	if !succeeded(req.Method, resp.StatusCode) {
		// The status must get through even if the body is endless or breaks
		// off: it may be a 429.
		defer body.Close()
		start, _ := io.ReadAll(io.LimitReader(body, maxErrorBody))
		resp.Body = io.NopCloser(bytes.NewReader(start))
	}
	return resp, nil
}

func succeeded(method string, status int) bool {
	return status == http.StatusOK || status == http.StatusAccepted && method == http.MethodPost
}

type responseBody struct {
	ctx         context.Context
	cancel      context.CancelFunc
	raw         io.Closer
	text        io.Reader
	size, limit int64
}

// Read fills p where it can. After each read a json.Decoder looks through all
// the white space that it holds, so short reads would take quadratic time.
func (b *responseBody) Read(p []byte) (n int, err error) {
	for n < len(p) && err == nil && b.size <= b.limit {
		var more int
		more, err = b.text.Read(p[n:])
		n, b.size = n+more, b.size+int64(more)
	}
	switch {
	case b.size > b.limit:
		return 0, fmt.Errorf("%w: the response is larger than %d MiB", ErrLimit, b.limit>>20)
	case err != nil && err != io.EOF:
		return n, withCause(b.ctx, err)
	}
	return n, err
}

func (b *responseBody) Close() error {
	defer b.cancel()
	return b.raw.Close()
}

// withCause returns why ctx ended if it has, and else err.
func withCause(ctx context.Context, err error) error {
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	return err
}
