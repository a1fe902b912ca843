package fabric

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
)

func TestRefusedTokenIsRenewedOnceInAnInterval(t *testing.T) {
	for _, tt := range []struct {
		name     string
		replies  []reply
		interval time.Duration
		want     string // the number of the token sent in each minute
	}{
		{"401", []reply{{status: 401}}, 3 * time.Minute, "12223334"},
		{"403", []reply{{status: 403}}, 3 * time.Minute, "12223334"},
		{"default interval", []reply{{status: 403}}, 0, "12222233"},
		{"accepted after one renewal", []reply{{status: 403}, {}}, 3 * time.Minute, "12222222"},
		{"refused for one path alone", []reply{{status: 403}, {status: 403}, {}}, 3 * time.Minute, "12223333"},
		{"another failure", []reply{{status: 500}}, 3 * time.Minute, "11111111"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				service := &script{replies: tt.replies}
				client := testClient(t, numberedTokens(), ClientOptions{Transport: inProcess(service.serve), RenewInterval: tt.interval})
				for range len(tt.want) {
					_ = fetch(t.Context(), client)
					time.Sleep(time.Minute)
				}
				if got := strings.ReplaceAll(strings.Join(service.tokens(), ""), "sample-token-", ""); got != tt.want {
					t.Errorf("sent the tokens %s, want %s", got, tt.want)
				}
			})
		})
	}
}

func TestRefusedTokenGetsPastAzidentitysCache(t *testing.T) {
	for _, method := range []string{"client_secret", "managed_identity"} {
		login := newEntra(t, "AZURE_CLIENT_SECRET="+sampleSecret)
		service := &script{replies: []reply{{status: 403}}}
		client := service.client(t, login.credential(t, CredentialOptions{Method: method, TenantID: "tenant", ClientID: rand.Text()}))
		for range 3 {
			_ = fetch(t.Context(), client)
		}
		if !slices.Equal(service.tokens(), []string{"sample-token-1", "sample-token-2", "sample-token-2"}) || len(login.signIns) != 2 {
			t.Errorf("%s: sent %v after %d sign-ins", method, service.tokens(), len(login.signIns))
		}
	}
}

func TestFailedRenewalKeepsTheToken(t *testing.T) {
	signIns := 0
	service := &script{replies: []reply{{status: 403}, {}}}
	client := service.client(t, credentialFunc(func(context.Context, policy.TokenRequestOptions) (azcore.AccessToken, error) {
		if signIns++; signIns > 1 {
			return azcore.AccessToken{}, errors.New("the login host is down")
		}
		return azcore.AccessToken{Token: "sample", ExpiresOn: time.Now().Add(time.Hour)}, nil
	}))
	_ = fetch(t.Context(), client)
	if err := errors.Join(fetch(t.Context(), client), fetch(t.Context(), client)); err != nil || signIns != 2 {
		t.Errorf("error %v after %d sign-ins", err, signIns)
	}
}
