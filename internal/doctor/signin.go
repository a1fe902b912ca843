package doctor

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

func (r *run) checkSignIn(ctx context.Context) bool {
	if r.Credential == nil {
		opts := r.cfg.Credential()
		opts.Transport = r.Transport
		credential, err := fabric.NewCredential(opts)
		if err != nil {
			r.fail(signInLine, err.Error(), advice{})
			return false
		}
		r.Credential = credential
	}

	ctx, cancel := context.WithTimeout(ctx, time.Duration(r.cfg.Scan.Timeout))
	defer cancel()
	token, err := r.Credential.GetToken(ctx, policy.TokenRequestOptions{Scopes: []string{r.cfg.Services().Fabric.Scope}})
	if err != nil {
		err = &fabric.SignInError{Err: err} // Its text is one line, without tokens.
		r.fail(signInLine, err.Error(), microsoft.Advise(microsoft.Access, err))
		return false
	}
	id := identityOf(token.Token)
	r.caller = microsoft.Caller{Person: id.isPerson(), Roles: id.Roles}
	r.pass(signInLine, id.String())
	// A roles claim is assumed to mean an application permission, for which Fabric refuses every call.
	if len(r.caller.Roles) > 0 {
		r.warn(signInLine, "the token for Fabric has roles", microsoft.Caller{Roles: id.Roles}.Refused())
	}
	return true
}

// identity is what a token's claims say of the caller. They are only shown, so
// the signature is not checked.
type identity struct {
	Tenant  string   `json:"tid"`
	AppName string   `json:"app_displayname"`
	AppID   string   `json:"appid"`
	Party   string   `json:"azp"` // the appid of version 2 tokens
	Object  string   `json:"oid"`
	UPN     string   `json:"upn"`
	Name    string   `json:"unique_name"` // a guest has no upn
	Scopes  string   `json:"scp"`         // only a person has these
	Roles   []string `json:"roles"`
}

func identityOf(token string) (id identity) {
	if parts := strings.Split(token, "."); len(parts) == 3 {
		claims, _ := base64.RawURLEncoding.DecodeString(parts[1])
		_ = json.Unmarshal(claims, &id) // A token need not be readable.
	}
	return id
}

func (id identity) isPerson() bool { return id.UPN+id.Name+id.Scopes != "" }

func (id identity) String() string {
	switch {
	case id.Tenant == "":
		return "got a token, which does not say for whom"
	case id.isPerson():
		return fmt.Sprintf("as the user %s, in tenant %s", cmp.Or(id.UPN, id.Name, id.Object), id.Tenant)
	}
	name := "an application"
	if id.AppName != "" {
		name = fmt.Sprintf("the application %q", id.AppName)
	}
	return fmt.Sprintf("as %s (client id %s, object id %s), in tenant %s", name, cmp.Or(id.AppID, id.Party), id.Object, id.Tenant)
}
