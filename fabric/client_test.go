package fabric

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
)

func TestOnlyAPostMayBeAccepted(t *testing.T) {
	client, err := NewClient(numberedTokens(), ClientOptions{
		Service:   Service{Endpoint: "https://fabric.example", Scope: "sample"},
		Transport: inProcess(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) }),
	})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := client.Get(t.Context(), "/a"); err == nil {
		t.Error("a GET took a 202 for an answer")
	}
	body, err := client.Post(t.Context(), "/a", []byte("{}"))
	if err != nil {
		t.Fatal(err)
	}
	body.Close()
}

func TestNewClientRefusesBadOptions(t *testing.T) {
	for _, endpoint := range []string{"", "http://fabric.test", "fabric.test", "https://", "https://a:hunter2@fabric.test", "https://fabric.test/?a"} {
		_, err := NewClient(numberedTokens(), ClientOptions{Service: Service{endpoint, "scope"}})
		wantError(t, err, "https URL")
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q shows the password", err)
		}
	}
	_, err := NewClient(numberedTokens(), ClientOptions{Service: Service{Endpoint: "https://fabric.test"}})
	wantError(t, err, "needs a scope")
	_, err = NewClient(numberedTokens(), ClientOptions{Timeout: -1})
	wantError(t, err, "negative")
	_, err = NewClient(nil, ClientOptions{})
	wantError(t, err, "needs a credential")
}

func TestGetStaysOnItsHost(t *testing.T) {
	client, service := scripted(t, reply{})
	for _, path := range []string{"", ".elsewhere.test/", "@elsewhere.test/", "https://elsewhere.test/", "/a#b"} {
		_, err := client.Get(t.Context(), path)
		wantError(t, err, "not an escaped path")
	}
	if service.gate.admitted > 0 {
		t.Errorf("sent %v", service.urls())
	}
}

func TestExpiredTokenIsReplacedOnce(t *testing.T) {
	expired := reply{status: 401, body: `{"errorCode":"TokenExpired"}`}
	for _, tt := range []struct {
		name    string
		replies []reply
		ok      bool
	}{
		{"Fabric", []reply{expired, {}}, true},
		{"Power BI", []reply{{status: 403, body: `{"error":{"code":"TokenExpired"}}`}, {}}, true},
		{"Graph", []reply{{status: 401, body: `{"error":{"code":"InvalidAuthenticationToken","message":"The token is expired."}}`}, {}}, true},
		{"always expired", []reply{expired}, false},
	} {
		t.Run(tt.name, func(t *testing.T) {
			client, service := scripted(t, tt.replies...)
			if err := fetch(t.Context(), client); (err == nil) != tt.ok {
				t.Errorf("got error %v", err)
			}
			if want := []string{"sample-token-1", "sample-token-2"}; !slices.Equal(service.tokens(), want) || len(service.gate.attempts) != 2 {
				t.Errorf("sent %v in attempts %v", service.tokens(), service.gate.attempts)
			}
		})
	}
}

func TestTokenIsKeptUntilItNearlyExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, service := scripted(t, reply{})
		for _, pause := range []time.Duration{0, 50 * time.Minute, 6 * time.Minute} {
			time.Sleep(pause)
			if err := fetch(t.Context(), client); err != nil {
				t.Fatal(err)
			}
		}
		if want := []string{"sample-token-1", "sample-token-1", "sample-token-2"}; !slices.Equal(service.tokens(), want) {
			t.Errorf("sent %v, want %v", service.tokens(), want)
		}
	})
}

func TestWaitAtTheGateOutlastsTokenAndTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, service := scripted(t, reply{})
		service.gate.wait = 90 * time.Minute
		if err := fetch(t.Context(), client); err != nil || !slices.Equal(service.tokens(), []string{"sample-token-2"}) {
			t.Errorf("sent %v, error %v", service.tokens(), err)
		}
	})
}

func TestSignInFailure(t *testing.T) {
	refused := errors.New("refused:\n" + `{"access_token": "opaque"} eyJhbGciOiJub25lIn0.e30.c2ln`)
	for _, tt := range []struct {
		name     string
		tokens   int // issued before the failure
		hangs    bool
		attempts []Attempt
	}{
		{name: "spends no budget"},
		{name: "is timed out", hangs: true},
		{name: "after the wait ends the attempt", tokens: 1, attempts: []Attempt{{}}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				service := &script{replies: []reply{{}}, gate: recordingGate{wait: time.Hour}}
				err := fetch(t.Context(), service.client(t, credentialFunc(func(ctx context.Context, o policy.TokenRequestOptions) (azcore.AccessToken, error) {
					if tt.hangs {
						<-ctx.Done()
					}
					if tt.tokens--; tt.tokens >= 0 {
						return numberedTokens()(ctx, o)
					}
					return azcore.AccessToken{}, refused
				})))
				const want = `signing in: refused: {"access_token": "[redacted]"} [redacted]`
				if _, ok := errors.AsType[*SignInError](err); !ok || !errors.Is(err, refused) || err.Error() != want {
					t.Errorf("got %v, want a *SignInError that says %s", err, want)
				}
				if len(service.requests) > 0 || !slices.Equal(service.gate.attempts, tt.attempts) {
					t.Errorf("sent %v in attempts %v", service.urls(), service.gate.attempts)
				}
			})
		})
	}
}

func TestRefusalAtTheGateSendsNothing(t *testing.T) {
	client, service := scripted(t, reply{})
	service.gate.err = errors.New("closed")
	if err := fetch(t.Context(), client); !errors.Is(err, service.gate.err) || len(service.requests) > 0 {
		t.Errorf("got %v after %d requests", err, len(service.requests))
	}
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

func TestHangs(t *testing.T) {
	for _, tt := range []struct {
		name    string
		attempt Attempt
		want    string
	}{
		{"before the headers", Attempt{}, "no response from fabric.test: the request took longer than 2m0s"},
		{"in a page", Attempt{200, 0}, "the request took longer than 2m0s"},
		{"in the body of a 429", Attempt{429, time.Minute}, "HTTP 429"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var gate recordingGate
				client := testClient(t, numberedTokens(), ClientOptions{Gate: &gate, Transport: roundTripFunc(func(r *http.Request) (*http.Response, error) {
					hang := readFunc(func([]byte) (int, error) {
						<-r.Context().Done()
						return 0, r.Context().Err()
					})
					if tt.attempt.StatusCode == 0 {
						_, err := hang(nil)
						return nil, err
					}
					return &http.Response{StatusCode: tt.attempt.StatusCode, Header: http.Header{"Retry-After": {"60"}}, Body: io.NopCloser(hang)}, nil
				})})
				wantError(t, fetch(t.Context(), client), tt.want)
				if !slices.Equal(gate.attempts, []Attempt{tt.attempt}) {
					t.Errorf("got attempts %v, want %v", gate.attempts, tt.attempt)
				}
			})
		})
	}
}

func TestEndlessBody(t *testing.T) {
	for status, limit := range map[int]int{200: 64 << 20, 500: 64 << 10} {
		served := 0
		client := testClient(t, numberedTokens(), ClientOptions{Transport: roundTripFunc(func(*http.Request) (*http.Response, error) {
			return &http.Response{StatusCode: status, Body: io.NopCloser(readFunc(func(p []byte) (int, error) {
				served += len(p)
				return len(p), nil
			}))}, nil
		})})
		err := fetch(t.Context(), client)
		if err == nil || errors.Is(err, ErrLimit) != (status == 200) || served < limit || served > limit+16<<10 {
			t.Errorf("status %d: got %v after %d bytes", status, err, served)
		}
	}
}

// net/http sends a GET again if a connection that it has used before dies.
func TestDyingConnectionHidesNoRequest(t *testing.T) {
	var received atomic.Int32
	server := httptest.NewTLSServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		if received.Add(1)%2 == 0 {
			panic(http.ErrAbortHandler)
		}
	}))
	defer server.Close()
	keepAlive := server.Client().Transport.(*http.Transport)
	standard := newSender(nil, 0, 0).transport.(*http.Transport)
	standard.TLSClientConfig = keepAlive.TLSClientConfig

	for name, transport := range map[string]*http.Transport{"default": standard, "caller's": keepAlive} {
		received.Store(0)
		var gate recordingGate
		client := testClient(t, numberedTokens(), ClientOptions{Service: Service{Endpoint: server.URL}, Gate: &gate, Transport: transport})
		first, second := fetch(t.Context(), client), fetch(t.Context(), client)
		if first != nil || second == nil || received.Load() != 2 || !slices.Equal(gate.attempts, []Attempt{{200, 0}, {}}) {
			t.Errorf("%s transport: errors %v and %v; the server got %d requests, the gate %v", name, first, second, received.Load(), gate.attempts)
		}
	}
}
