package fabric

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"golang.org/x/text/encoding/unicode"
	"software.sslmate.com/src/go-pkcs12"
)

const sampleSecret = "sample+secret/1"

// entra plays every login host and the identity endpoint, in process.
type entra struct {
	refuse  func(form url.Values) string // the body of a 401, if set
	signIns []url.Values                 // each with its address under "url"
}

// newEntra also replaces the environment's sign-in settings, so that nothing
// can reach a real host.
func newEntra(t *testing.T, env ...string) *entra {
	t.Helper()
	for _, pair := range os.Environ() {
		name, _, _ := strings.Cut(pair, "=")
		if strings.HasPrefix(name, "AZURE_") || strings.HasPrefix(name, "IDENTITY_") || strings.HasPrefix(name, "MSI_") {
			t.Setenv(name, "")
			os.Unsetenv(name)
		}
	}
	for _, pair := range append([]string{"IDENTITY_ENDPOINT=http://127.0.0.1/identity", "IDENTITY_HEADER=sample"}, env...) {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, value)
	}
	return &entra{}
}

func (e *entra) serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	address := r.URL.Host + r.URL.Path
	if tenant, ok := strings.CutSuffix(address, "/v2.0/.well-known/openid-configuration"); ok {
		fmt.Fprintf(w, `{"issuer":"https://%[1]s/v2.0","authorization_endpoint":"https://%[1]s/authorize","token_endpoint":"https://%[1]s/token"}`, tenant)
		return
	}
	_ = r.ParseForm()
	r.Form.Set("url", address)
	e.signIns = append(e.signIns, r.Form)
	if e.refuse != nil {
		w.WriteHeader(http.StatusUnauthorized)
		_, _ = io.WriteString(w, e.refuse(r.Form))
		return
	}
	fmt.Fprintf(w, `{"access_token":"sample-token-%d","token_type":"Bearer","expires_in":3600}`, len(e.signIns))
}

func (e *entra) credential(t *testing.T, opts CredentialOptions) azcore.TokenCredential {
	t.Helper()
	opts.Transport = inProcess(e.serve)
	credential, err := NewCredential(opts)
	if err != nil || len(e.signIns) > 0 {
		t.Fatalf("error %v after %d requests", err, len(e.signIns))
	}
	return credential
}

// signIn uses a new scope each time, since managed identities share one cache.
func signIn(t *testing.T, credential azcore.TokenCredential) (string, error) {
	t.Helper()
	token, err := credential.GetToken(t.Context(), policy.TokenRequestOptions{Scopes: []string{"https://" + rand.Text() + ".test/.default"}})
	return token.Token, err
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func utf16(text string, order unicode.Endianness, bom unicode.BOMPolicy) string {
	return must(unicode.UTF16(order, bom).NewEncoder().String(text))
}

func sampleCertificate() (certificate *x509.Certificate, key *rsa.PrivateKey, asPEM string) {
	key = must(rsa.GenerateKey(rand.Reader, 1024)) // Small, for speed.
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour)}
	der := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	return must(x509.ParseCertificate(der)), key, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})) +
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
}

func TestMethods(t *testing.T) {
	certificate, key, asPEM := sampleCertificate()
	pfx := func(encoder *pkcs12.Encoder, password string) string {
		return writeFile(t, string(must(encoder.WithIterations(1).Encode(key, certificate, nil, password))))
	}
	app := func(method string) CredentialOptions {
		return CredentialOptions{Method: method, TenantID: "tenant", ClientID: "app"}
	}
	secretIn := func(method, content string) CredentialOptions {
		opts := app(method)
		opts.ClientSecretFile = writeFile(t, content)
		return opts
	}
	certificateAt := func(method, path string) CredentialOptions {
		opts := app(method)
		opts.ClientCertificateFile = path
		return opts
	}
	const (
		secret    = "client_secret=" + sampleSecret
		assertion = "client_assertion=eyJ"
		identity  = "127.0.0.1/identity"
		envSecret = "AZURE_CLIENT_SECRET=" + sampleSecret
	)
	envApp := []string{"AZURE_TENANT_ID=tenant", "AZURE_CLIENT_ID=app", envSecret}
	envFederated := []string{"AZURE_FEDERATED_TOKEN_FILE=" + writeFile(t, "federated")}
	tests := []struct {
		name       string
		opts       CredentialOptions
		env        []string
		proof, url string // proof is a form field and the start of its value
	}{
		{name: "secret file", opts: secretIn("client_secret", sampleSecret+"\n"), env: []string{"AZURE_CLIENT_SECRET=other", "AZURE_CLIENT_ID=other"}, proof: secret},
		{name: "secret with a BOM", opts: secretIn("client_secret", "\ufeff"+sampleSecret+"\r\n"), proof: secret},
		{name: "secret in UTF-16LE", opts: secretIn("client_secret", utf16(sampleSecret+"\r\n", unicode.LittleEndian, unicode.UseBOM)), proof: secret},
		{name: "secret in UTF-16BE", opts: secretIn("client_secret", utf16(sampleSecret, unicode.BigEndian, unicode.UseBOM)), proof: secret},
		{name: "secret in unmarked UTF-16", opts: secretIn("client_secret", utf16(sampleSecret, unicode.LittleEndian, unicode.IgnoreBOM)), proof: secret},
		{name: "secret from the environment", opts: CredentialOptions{Method: "client_secret"}, env: envApp, proof: secret},
		{name: "PEM", opts: certificateAt("client_certificate", writeFile(t, "\ufeff"+asPEM)), proof: assertion},
		{name: "PEM from the environment", opts: app("client_certificate"), env: []string{"AZURE_CLIENT_CERTIFICATE_PATH=" + writeFile(t, asPEM)}, proof: assertion},
		{name: "old PKCS#12", opts: certificateAt("client_certificate", pfx(pkcs12.LegacyDES, "")), proof: assertion},
		{name: "PKCS#12 with a password", opts: certificateAt("client_certificate", pfx(pkcs12.Modern2023, "sample")), env: []string{"AZURE_CLIENT_CERTIFICATE_PASSWORD=sample"}, proof: assertion},
		{name: "workload identity", opts: app("workload_identity"), env: envFederated, proof: "client_assertion=federated"},
		{name: "user-assigned identity", opts: app("managed_identity"), proof: "client_id=app", url: identity},
		{name: "system-assigned identity", opts: CredentialOptions{Method: "managed_identity"}, proof: "resource=https://", url: identity},
		{name: "default with a secret in the environment", env: envApp, proof: secret},
		{name: "default chain to an identity", opts: CredentialOptions{Method: "default"}, proof: "resource=https://", url: identity},
		{name: "default with a secret file", opts: secretIn("default", sampleSecret), proof: secret},
		{name: "default with a certificate", opts: certificateAt("default", writeFile(t, asPEM)), proof: assertion},
		{name: "default with ids and a secret", opts: app("default"), env: []string{envSecret}, proof: secret},
		{name: "default with ids on Kubernetes", opts: app("default"), env: envFederated, proof: "client_assertion=federated"},
		{name: "default with a client id", opts: app("default"), proof: "client_id=app", url: identity},
		{name: "authority from the environment", opts: CredentialOptions{Cloud: publicCloud()}, env: append([]string{"AZURE_AUTHORITY_HOST=https://login.test/"}, envApp...), proof: secret, url: "login.test/tenant/token"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			login := newEntra(t, tt.env...)
			if token, err := signIn(t, login.credential(t, tt.opts)); err != nil || token != "sample-token-1" {
				t.Fatalf("got %q, %v", token, err)
			}
			form := login.signIns[0]
			field, value, _ := strings.Cut(tt.proof, "=")
			if !strings.HasPrefix(form.Get(field), value) || field == "client_secret" && form.Get(field) != value ||
				form.Get("url") != cmp.Or(tt.url, "login.microsoftonline.com/tenant/token") || tt.url != identity && form.Get("client_id") != "app" {
				t.Errorf("signed in with %v", form)
			}
		})
	}

	t.Run("wrong password", func(t *testing.T) {
		newEntra(t)
		_, err := NewCredential(certificateAt("client_certificate", pfx(pkcs12.Modern2023, "sample")))
		wantError(t, err, "AZURE_CLIENT_CERTIFICATE_PASSWORD")
	})
	t.Run("certificate without its key", func(t *testing.T) {
		newEntra(t)
		_, err := NewCredential(certificateAt("client_certificate", writeFile(t, asPEM[:strings.LastIndex(asPEM, "-----BEGIN")])))
		wantError(t, err, "both the certificate and its RSA key")
	})
}

// A managed identity is at hand in each case, and must never be used.
func TestEnvironmentAlone(t *testing.T) {
	certificate, key, asPEM := sampleCertificate()
	issuer, _, _ := sampleCertificate()
	pfx := func(password string) []byte {
		return must(pkcs12.Modern2023.WithIterations(1).Encode(key, certificate, nil, password))
	}
	inBase64 := base64.StdEncoding.EncodeToString(pfx(""))
	issuerFirst := must(pkcs12.Modern2023.WithIterations(1).Encode(key, issuer, []*x509.Certificate{certificate}, ""))
	file := func(content string) string { return "AZURE_CLIENT_CERTIFICATE_PATH=" + writeFile(t, content) + "\n" }
	const (
		secret    = "AZURE_CLIENT_SECRET=" + sampleSecret + "\n"
		password  = "AZURE_CLIENT_CERTIFICATE_PASSWORD="
		assertion = "client_assertion=eyJ"
	)
	for _, tt := range []struct {
		name           string
		env            []string
		proof, wantErr string
	}{
		{name: "secret", env: []string{secret}, proof: "client_secret=" + sampleSecret},
		{name: "PEM", env: []string{file(asPEM)}, proof: assertion},
		{name: "PFX of OpenSSL 3", env: []string{file(string(pfx("")))}, proof: assertion},
		{name: "PFX with its issuer first", env: []string{file(string(issuerFirst))}, proof: assertion},
		{name: "PFX in base64", env: []string{file(inBase64)}, proof: assertion},
		{name: "wrapped base64", env: []string{file(inBase64[:64] + "\r\n" + inBase64[64:] + "\r\n")}, proof: assertion},
		{name: "quoted base64 in UTF-16", env: []string{file(utf16(`"`+inBase64+"\"\r\n", unicode.LittleEndian, unicode.UseBOM))}, proof: assertion},
		{name: "password with a line end", env: []string{file(string(pfx("sample"))), password + "sample\n"}, proof: assertion},
		{name: "password that ends in a space", env: []string{file(string(pfx("sample "))), password + "sample "}, proof: assertion},
		{name: "federated token", env: []string{"AZURE_FEDERATED_TOKEN_FILE=" + writeFile(t, "federated") + "\n"}, proof: "client_assertion=federated"},
		{name: "missing certificate", env: []string{"AZURE_CLIENT_CERTIFICATE_PATH=missing.pem"}, wantErr: "AZURE_CLIENT_CERTIFICATE_PATH missing.pem"},
		{name: "empty certificate", env: []string{file("")}, wantErr: "neither PEM nor PKCS#12"},
		{name: "wrong password", env: []string{file(string(pfx("sample")))}, wantErr: "AZURE_CLIENT_CERTIFICATE_PASSWORD"},
		{name: "blank secret", env: []string{"AZURE_CLIENT_SECRET=\n"}, wantErr: "no secret"},
		{name: "secret without a tenant", env: []string{secret, "AZURE_TENANT_ID="}, wantErr: "no tenant id"},
		{name: "federated token without a client", env: []string{"AZURE_FEDERATED_TOKEN_FILE=token", "AZURE_CLIENT_ID="}, wantErr: "no client id"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			ids := []string{"AZURE_TENANT_ID=tenant\n", "AZURE_CLIENT_ID=app\r\n", "AZURE_AUTHORITY_HOST=https://login.test/\n"}
			login := newEntra(t, append(ids, tt.env...)...)
			if tt.wantErr != "" {
				_, err := NewCredential(CredentialOptions{Transport: inProcess(login.serve)})
				wantError(t, err, tt.wantErr)
				return
			}
			if _, err := signIn(t, login.credential(t, CredentialOptions{})); err != nil {
				t.Fatal(err)
			}
			form := login.signIns[0]
			field, value, _ := strings.Cut(tt.proof, "=")
			if !strings.HasPrefix(form.Get(field), value) || strings.Contains(form.Get(field), "\n") ||
				form.Get("url") != "login.test/tenant/token" || form.Get("client_id") != "app" {
				t.Errorf("signed in with %v", form)
			}
		})
	}
}

func TestManagedIdentityIDIsTrimmed(t *testing.T) {
	login := newEntra(t, "AZURE_CLIENT_ID=app\n")
	if _, err := signIn(t, login.credential(t, CredentialOptions{})); err != nil || login.signIns[0].Get("client_id") != "app" {
		t.Errorf("signed in with %v, error %v", login.signIns, err)
	}
}

func TestCertificateChainIsSentOnRequest(t *testing.T) {
	_, _, asPEM := sampleCertificate()
	for value, want := range map[string]bool{"": false, "1": true, "True": true} {
		login := newEntra(t, "AZURE_TENANT_ID=tenant", "AZURE_CLIENT_ID=app",
			"AZURE_CLIENT_CERTIFICATE_PATH="+writeFile(t, asPEM), "AZURE_CLIENT_SEND_CERTIFICATE_CHAIN="+value)
		must(signIn(t, login.credential(t, CredentialOptions{})))
		header, _, _ := strings.Cut(login.signIns[0].Get("client_assertion"), ".")
		if got := strings.Contains(string(must(base64.RawURLEncoding.DecodeString(header))), `"x5c"`); got != want {
			t.Errorf("with %q: sent the chain: %t", value, got)
		}
	}
}

func TestAzureCLI(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the stand-in for az is a shell script")
	}
	dir := t.TempDir()
	const az = "#!/bin/sh\n" + `echo "{\"accessToken\":\"$*\",\"expires_on\":4102444800}"`
	if err := os.WriteFile(filepath.Join(dir, "az"), []byte(az), 0o700); err != nil {
		t.Fatal(err)
	}
	login := newEntra(t, "PATH="+dir)
	token, err := signIn(t, login.credential(t, CredentialOptions{Method: "azure_cli", TenantID: "sample"}))
	if err != nil || !strings.HasSuffix(token, ".test --tenant sample") {
		t.Errorf("az was called with %q, error %v", token, err)
	}
}

func TestClouds(t *testing.T) {
	for name, want := range map[string][]string{
		"public": {
			"login.microsoftonline.com https://api.fabric.microsoft.com/.default api.fabric.microsoft.com",
			"login.microsoftonline.com https://analysis.windows.net/powerbi/api/.default api.powerbi.com",
			"login.microsoftonline.com https://graph.microsoft.com/.default graph.microsoft.com",
		},
		"us_government_high": {
			"login.microsoftonline.us https://api.fabric.microsoft.us/.default highapi.fabric.microsoft.us",
			"login.microsoftonline.us https://high.analysis.usgovcloudapi.net/powerbi/api/.default api.high.powerbigov.us",
			"login.microsoftonline.us https://graph.microsoft.us/.default graph.microsoft.us",
		},
	} {
		cloud := must(CloudByName(name))
		login, api := newEntra(t), &script{replies: []reply{{}}}
		credential := login.credential(t, CredentialOptions{TenantID: "tenant", ClientID: "app", ClientSecretFile: writeFile(t, sampleSecret), Cloud: cloud})
		var got []string
		for i, service := range []Service{cloud.Fabric, cloud.PowerBI, cloud.Graph} {
			if err := fetch(t.Context(), must(NewClient(credential, ClientOptions{Service: service, Transport: inProcess(api.serve)}))); err != nil {
				t.Fatal(err)
			}
			form := login.signIns[i]
			got = append(got, fmt.Sprint(strings.TrimSuffix(form.Get("url"), "/tenant/token"), " ", strings.Fields(form.Get("scope"))[0], " ", api.requests[i].URL.Host))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got login host, scope and API host %q", name, got)
		}
	}
	_, err := CloudByName("mars")
	wantError(t, err, "use public or us_government_high")
}

func TestExpiredTokenGetsPastAzidentitysCache(t *testing.T) {
	for _, method := range []string{"client_secret", "managed_identity"} {
		login := newEntra(t, "AZURE_CLIENT_SECRET="+sampleSecret)
		service := &script{replies: []reply{{status: 401, body: `{"errorCode":"TokenExpired"}`}, {}}}
		client := service.client(t, login.credential(t, CredentialOptions{Method: method, TenantID: "tenant", ClientID: rand.Text()}))
		if err := fetch(t.Context(), client); err != nil || !slices.Equal(service.tokens(), []string{"sample-token-1", "sample-token-2"}) {
			t.Errorf("%s: sent %v, error %v", method, service.tokens(), err)
		}
	}
}

func TestRotatedSecret(t *testing.T) {
	login, path := newEntra(t), writeFile(t, "first")
	credential := login.credential(t, CredentialOptions{TenantID: "tenant", ClientID: "app", ClientSecretFile: path})
	for i, step := range []struct{ content, want string }{{"first", "first"}, {"", "first"}, {"second", "second"}} {
		if err := os.WriteFile(path, []byte(step.content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := signIn(t, credential); err != nil || login.signIns[i].Get("client_secret") != step.want {
			t.Fatalf("with %q in the file: sent %v, error %v", step.content, login.signIns, err)
		}
	}
}

func TestSignInErrorsHoldNoSecret(t *testing.T) {
	for want, refuse := range map[string]func(url.Values) string{
		"AADSTS7000215: [redacted] is wrong. Trace ID: 1": func(form url.Values) string {
			return fmt.Sprintf(`{"error":"invalid_client","error_description":"AADSTS7000215: %s is wrong.\r\nTrace ID: 1"}`, form.Get("client_secret"))
		},
		"Blocked: ": func(form url.Values) string { return "Blocked: " + form.Encode() },
	} {
		login := newEntra(t)
		login.refuse = refuse
		_, err := signIn(t, login.credential(t, CredentialOptions{TenantID: "tenant", ClientID: "app", ClientSecretFile: writeFile(t, sampleSecret)}))
		wantError(t, err, want)
		if strings.Contains(err.Error(), "sample") || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q shows the secret, or has several lines", err)
		}
	}
}

func TestNewCredentialSaysWhatIsMissing(t *testing.T) {
	newEntra(t)
	for _, tt := range []struct{ method, tenant, client, secretFile, certificateFile, want string }{
		{"password", "", "", "", "", "auth method password: unknown"},
		{"client_secret", "", "app", "", "", "tenant_id or AZURE_TENANT_ID"},
		{"client_secret", "tenant", "", "", "", "client_id or AZURE_CLIENT_ID"},
		{"client_secret", "tenant", "app", "", "", "client_secret_file or AZURE_CLIENT_SECRET"},
		{"client_secret", "tenant", "app", writeFile(t, "\n"), "", "no secret"},
		{"client_secret", "tenant", "app", "missing.txt", "", "client_secret_file missing.txt"},
		{"client_secret", "tenant", "app", "abc8Q~sample", "", "looks like a secret"},
		{"client_secret", "tenant", "app", writeFile(t, strings.Repeat("a", 1<<20+1)), "", "larger than 1 MiB"},
		{"client_certificate", "tenant", "app", "", "", "client_certificate_file or AZURE_CLIENT_CERTIFICATE_PATH"},
		{"client_certificate", "tenant", "app", "", writeFile(t, "text"), "neither PEM nor PKCS#12"},
		{"client_certificate", "tenant", "app", "", writeFile(t, "-----BEGIN ENCRYPTED PRIVATE KEY-----"), "decrypt it"},
		{"workload_identity", "tenant", "app", "", "", "AZURE_FEDERATED_TOKEN_FILE"},
	} {
		_, err := NewCredential(CredentialOptions{Method: tt.method, TenantID: tt.tenant, ClientID: tt.client, ClientSecretFile: tt.secretFile, ClientCertificateFile: tt.certificateFile})
		wantError(t, err, tt.want)
	}
}

func TestCertificateInPlaceOfItsPathIsNotShown(t *testing.T) {
	for _, contents := range []string{"-----BEGIN PRIVATE KEY-----\nsample", strings.Repeat("sample", 400)} {
		login := newEntra(t, "AZURE_TENANT_ID=tenant", "AZURE_CLIENT_ID=app", "AZURE_CLIENT_CERTIFICATE_PATH="+contents)
		for _, method := range []string{"client_certificate", "default"} {
			_, err := NewCredential(CredentialOptions{Method: method, Transport: inProcess(login.serve)})
			if err == nil || strings.Contains(err.Error(), "sample") {
				t.Errorf("%s: got %.100v", method, err)
			}
		}
	}
}
