package microsoft

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/prometheus/common/promslog"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
)

func TestAdvise(t *testing.T) {
	answer := func(status int, code string) error {
		return fmt.Errorf("page 1: %w", &fabric.Error{StatusCode: status, Code: code})
	}
	signIn := func(text string) error { return &fabric.SignInError{Err: errors.New(text)} }
	const (
		none      = `^\|$`
		network   = `^[^|]*Private Link[^|]*\|[^|]*private endpoint`
		federated = `issuer.*subject.*audience`
	)
	for i, tt := range []struct {
		caller Caller
		api    Name
		err    error
		want   string // matches cause|fix
	}{
		{api: Access, want: none},
		{api: Access, err: errors.New("the disk is full"), want: none},
		{api: Access, err: context.Canceled, want: none},
		{api: Graph, err: answer(404, ""), want: none},
		{api: Access, err: answer(401, ""), want: `read-only admin APIs.*\|.*15 minutes.*call Fabric public APIs.*24 hours`},
		{api: Access, err: answer(403, ""), caller: Caller{Person: true}, want: `no Fabric administrator`},
		{api: Access, err: answer(403, ""), caller: Caller{Roles: []string{"Tenant.Read.All"}}, want: `permission Tenant.Read.All`},
		{api: Access, err: answer(403, "RequestDeniedByInboundPolicy"), caller: Caller{Person: true}, want: network},
		{api: Activity, err: &fabric.Error{StatusCode: 403, Message: "Request is denied due to inbound communication policy"}, want: network},
		{api: Activity, err: answer(403, "TokenExpired"), want: `clock`},
		{api: Access, err: answer(403, "InvalidPrincipal"), want: `does not know this user.*read-only admin APIs`},
		{api: Access, err: answer(400, "InvalidItemType"), want: `watch.types`},
		{api: Activity, err: answer(429, ""), want: `lower activity_log.requests`},
		{api: Graph, err: answer(500, ""), want: `^The service is failing`},
		{api: Graph, err: answer(403, ""), want: `A Microsoft Graph permission`},
		{api: Graph, err: Needs(ReadUsers, answer(403, "")), want: `User.Read.All is missing.*New-MgServicePrincipalAppRoleAssignment.*24 hours`},
		{api: Graph, err: Needs(ReadHiddenMembers, answer(403, "")), want: `hidden.*Member.Read.Hidden`},
		{api: Access, err: errors.New("page 1: the response is not JSON: invalid character"), want: `HTTPS_PROXY`},
		{api: Graph, err: answer(307, ""), want: `HTTPS_PROXY`},
		{api: Graph, err: &net.OpError{Op: "dial", Err: errors.New("refused")}, want: `HTTPS_PROXY`},
		{api: Access, err: signIn("AADSTS70021: no match"), want: federated},
		{api: Access, err: signIn("AADSTS700211: no match"), want: federated},
		{api: Access, err: signIn("AADSTS700212: no match"), want: federated},
		{api: Access, err: signIn("AADSTS700213: no match"), want: federated},
		{api: Access, err: signIn("AADSTS7002138: no match"), want: federated},
		{api: Access, err: signIn("AADSTS1234: new"), want: `code=1234$`},
	} {
		a := tt.caller.Advise(tt.api, tt.err)
		if !regexp.MustCompile(tt.want).MatchString(a.Cause + "|" + a.Fix) {
			t.Errorf("case %d, %v: got %q, want a match for %s", i, tt.err, a, tt.want)
		}
	}
}

// A proxy breaks the sign-in first, and that error has lost its type.
func TestAdviceOnAProxysCertificate(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{SerialNumber: big.NewInt(0x11223344)}
	untrusted, err := x509.CreateCertificate(nil, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	negative := bytes.Replace(untrusted, []byte{0x11, 0x22, 0x33, 0x44}, []byte{0x91, 0x22, 0x33, 0x44}, 1)
	for want, certificate := range map[string][]byte{"trust store": untrusted, "GODEBUG=x509negativeserial=1": negative} {
		proxy := httptest.NewUnstartedServer(nil)
		proxy.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
		proxy.Listener = tls.NewListener(proxy.Listener, &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}}})
		proxy.Start()
		defer proxy.Close()
		address := "https://" + proxy.Listener.Addr().String()

		req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
		resp, callErr := (&http.Transport{}).RoundTrip(req)
		if callErr == nil {
			resp.Body.Close()
		}
		t.Setenv("AZURE_CLIENT_SECRET", "sample-secret")
		credential, err := fabric.NewCredential(fabric.CredentialOptions{
			Method: "client_secret", TenantID: "tenant", ClientID: "app", Cloud: fabric.Cloud{AuthorityHost: address}, Transport: &http.Transport{},
		})
		if err != nil {
			t.Fatal(err)
		}
		once := policy.WithRetryOptions(t.Context(), policy.RetryOptions{MaxRetries: -1})
		_, signInErr := credential.GetToken(once, policy.TokenRequestOptions{Scopes: []string{"sample"}})

		for _, err := range []error{callErr, &fabric.SignInError{Err: signInErr}} {
			if fix := Advise(Access, err).Fix; !strings.Contains(fix, want) {
				t.Errorf("%v: got %q, want %q in it", err, fix, want)
			}
		}
	}
}

func TestAdviceInALogLine(t *testing.T) {
	for _, name := range promslog.FormatFlagOptions {
		var out strings.Builder
		format := promslog.NewFormat()
		if err := format.Set(name); err != nil {
			t.Fatal(err)
		}
		logger := promslog.New(&promslog.Config{Format: format, Writer: &out})
		if logger.Warn("failed", "advice", Advice{}); strings.Contains(out.String(), "advice=") || strings.Contains(out.String(), `"advice"`) {
			t.Errorf("%s: no advice gave %s", name, &out)
		}
		if logger.Warn("failed", "advice", Advice{Fix: "wait"}); !regexp.MustCompile(`advice\W+fix\W+wait`).MatchString(out.String()) {
			t.Errorf("%s: got %s", name, &out)
		}
	}
}
