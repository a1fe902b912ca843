package simulator

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/cloud"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
)

// Credential returns a credential that signs in to the tenant in process, and
// gets a new token at every call. Under a fault on [SignIn] it fails with
// azidentity's own errors.
func (t *Tenant) Credential() azcore.TokenCredential { return credential{t} }

type credential struct{ tenant *Tenant }

func (c credential) GetToken(ctx context.Context, o policy.TokenRequestOptions) (azcore.AccessToken, error) {
	if err := ctx.Err(); err != nil {
		return azcore.AccessToken{}, err
	}
	if token, ok := c.tenant.signInDirectly(o.Scopes); ok {
		return token, nil
	}
	secret, err := azidentity.NewClientSecretCredential(TenantID, ClientID, "sample-secret", &azidentity.ClientSecretCredentialOptions{
		DisableInstanceDiscovery: true,
		ClientOptions: azcore.ClientOptions{
			Cloud:     cloud.Configuration{ActiveDirectoryAuthorityHost: URL},
			Retry:     policy.RetryOptions{MaxRetries: -1},
			Transport: &http.Client{Transport: c.tenant.Transport()},
		},
	})
	if err != nil {
		return azcore.AccessToken{}, err
	}
	token, err := secret.GetToken(ctx, o)
	if err == nil {
		token.ExpiresOn, token.RefreshOn = c.tenant.opts.Now().Add(c.tenant.opts.TokenLifetime), time.Time{}
	}
	return token, err
}

// signInDirectly spares a simulated month the cost of azidentity where nothing
// can go wrong.
func (t *Tenant) signInDirectly(scopes []string) (azcore.AccessToken, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := &call{api: SignIn}
	audience, ok := strings.CutSuffix(strings.Join(scopes, " "), "/.default")
	for _, f := range t.faults {
		ok = ok && !f.matches(c)
	}
	if !ok || apiOf(audience) == "" {
		return azcore.AccessToken{}, false
	}
	bearer, expires := t.issue(c, audience)
	t.logRequest(c, time.Now(), http.StatusOK)
	return azcore.AccessToken{Token: bearer, ExpiresOn: expires}, true
}
