package simulator

import (
	"encoding/base64"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	identityPath   = "/msi/token"
	identityHeader = "sample-identity-header"
	tokenPath      = "/oauth2/v2.0/token"

	// TokenSignature ends every access token, so that a test can look for a leaked one.
	TokenSignature = "c2ltdWxhdGVkLXNpZ25hdHVyZQ"
)

// token is what the tenant remembers of an access token that it gave out.
type token struct {
	audience string
	expires  time.Time
	refused  bool // for the roles that it has or lacks
}

type claims struct {
	Audience string   `json:"aud"`
	Expires  int64    `json:"exp"`
	TenantID string   `json:"tid"`
	AppID    string   `json:"appid"`
	AppName  string   `json:"app_displayname"`
	ObjectID string   `json:"oid"`
	Type     string   `json:"idtyp"`
	Serial   string   `json:"uti"`
	Roles    []string `json:"roles,omitempty"`
}

// ExpireTokens makes every token given out so far expire before its time.
func (t *Tenant) ExpireTokens() {
	t.mu.Lock()
	defer t.mu.Unlock()
	clear(t.tokens)
}

// checkToken refuses a call unless it has a live token for its API, of any cloud.
func (t *Tenant) checkToken(c *call) (refusal reply, refused bool) {
	bearer, ok := strings.CutPrefix(c.Header.Get("Authorization"), "Bearer ")
	issued := t.tokens[bearer]
	switch {
	case !ok || !strings.HasSuffix(bearer, TokenSignature):
		return c.refuse(http.StatusUnauthorized, "InvalidToken", "The request has no token of this tenant."), true
	case !t.opts.Now().Before(issued.expires):
		return c.tokenExpired(&Fault{}), true
	case apiOf(issued.audience) != c.api.audience():
		return c.refuse(http.StatusUnauthorized, "InvalidToken", "The token is for another audience."), true
	case issued.refused:
		return c.notAllowed(&Fault{}), true
	}
	return reply{}, false
}

func apiOf(audience string) API {
	switch strings.TrimSuffix(audience, "/") {
	case "https://api.fabric.microsoft.com", "https://api.fabric.microsoft.us":
		return Access
	case "https://analysis.windows.net/powerbi/api", "https://high.analysis.usgovcloudapi.net/powerbi/api":
		return Activity
	case "https://graph.microsoft.com", "https://graph.microsoft.us":
		return Graph
	}
	return ""
}

// serveSignIn is both App Service's managed identity endpoint and the token
// endpoint of the login host, which accepts any secret or assertion.
func (t *Tenant) serveSignIn(c *call) reply {
	audience := c.query.Get("resource")
	if c.URL.Path != identityPath {
		audience, _, _ = strings.Cut(c.PostFormValue("scope"), "/.default")
	} else if c.Header.Get("X-Identity-Header") != identityHeader {
		return c.refuse(http.StatusUnauthorized, "Unauthorized", "The identity header is missing or wrong.")
	}
	switch {
	case c.has(WrongSecret):
		return signInError(http.StatusUnauthorized, "invalid_client", 7000215, "Invalid client secret provided.")
	case c.has(ExpiredSecret):
		return signInError(http.StatusUnauthorized, "invalid_client", 7000222, "The provided client secret keys for app '"+ClientID+"' are expired.")
	case c.has(UnknownApp):
		return signInError(http.StatusBadRequest, "unauthorized_client", 700016, "Application with identifier '"+ClientID+"' was not found in the directory.")
	case c.has(UnknownTenant):
		return signInError(http.StatusBadRequest, "invalid_request", 90002, "Tenant '"+TenantID+"' not found.")
	case apiOf(audience) == "":
		return signInError(http.StatusBadRequest, "invalid_resource", 500011, "The resource principal named "+audience+" was not found in the tenant.")
	}
	bearer, expires := t.issue(c, audience)
	answer := object{"access_token": bearer, "token_type": "Bearer"}
	if c.URL.Path == identityPath {
		answer["expires_on"], answer["resource"] = strconv.FormatInt(expires.Unix(), 10), audience
	} else {
		answer["expires_in"] = int(t.opts.TokenLifetime.Seconds())
	}
	return jsonReply(http.StatusOK, encode(answer))
}

func signInError(status int, name string, code int, description string) reply {
	return jsonReply(status, encode(object{
		"error": name, "error_codes": []int{code}, "error_description": "AADSTS" + strconv.Itoa(code) + ": " + description,
	}))
}

func (t *Tenant) issue(c *call, audience string) (bearer string, expires time.Time) {
	now := t.opts.Now()
	maps.DeleteFunc(t.tokens, func(_ string, old token) bool { return !now.Before(old.expires) })
	t.issued++
	expires = now.Add(t.opts.TokenLifetime)
	payload := claims{audience, expires.Unix(), TenantID, ClientID, AppName, "55555555-5555-4555-8555-555555555555", "app", strconv.Itoa(t.issued), nil}
	refused := false
	switch {
	case apiOf(audience) == Graph && c.has(NoConsent):
		refused = true
	case apiOf(audience) == Graph:
		payload.Roles = []string{"GroupMember.Read.All", "User.Read.All"}
	case c.has(RolesClaim):
		payload.Roles, refused = []string{"Tenant.Read.All"}, true
	}
	part := base64.RawURLEncoding.EncodeToString
	bearer = part([]byte(`{"typ":"JWT","alg":"RS256"}`)) + "." + part(encode(payload)) + "." + TokenSignature
	t.tokens[bearer] = token{audience, expires, refused}
	return bearer, expires
}

// discover answers the questions that azidentity asks the login host before it
// asks for a token.
func discover(r *http.Request) (answer reply, ok bool) {
	const configuration = "/v2.0/.well-known/openid-configuration"
	origin := (&call{Request: r}).origin()
	if tenant, ok := strings.CutSuffix(r.URL.Path, configuration); ok {
		return jsonReply(http.StatusOK, encode(object{
			"issuer":                 origin + tenant + "/v2.0",
			"authorization_endpoint": origin + tenant + "/oauth2/v2.0/authorize",
			"token_endpoint":         origin + tenant + tokenPath,
		})), true
	}
	if r.URL.Path == "/common/discovery/instance" {
		authority := strings.TrimSuffix(r.URL.Query().Get("authorization_endpoint"), "/oauth2/v2.0/authorize")
		return jsonReply(http.StatusOK, encode(object{"tenant_discovery_endpoint": authority + configuration, "metadata": []object{}})), true
	}
	return reply{}, false
}
