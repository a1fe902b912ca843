package fabric

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
)

// renewBefore is how long before its expiry a token is replaced. azidentity's
// caches use the same margin, so by then they have let go of it too.
const renewBefore = 5 * time.Minute

// tokenCache keeps one token, because some credentials, such as the Azure
// CLI's, start a process on every call.
type tokenCache struct {
	credential azcore.TokenCredential
	scope      string
	timeout    time.Duration

	mu            sync.Mutex // not held while signing in, so that no caller outwaits its context
	token         azcore.AccessToken
	expired       bool          // the service said so of token
	refused       bool          // token got another 401 or 403
	renewInterval time.Duration // the least time between two replacements of a refused token
	renewed       time.Time     // when the last of them was tried
}

func (c *tokenCache) get(ctx context.Context) (string, error) {
	c.mu.Lock()
	old, expired := c.token, c.expired
	renew := c.refused && time.Since(c.renewed) >= c.renewInterval
	if renew {
		c.renewed = time.Now()
	}
	c.mu.Unlock()
	due := time.Until(old.ExpiresOn) <= renewBefore || !old.RefreshOn.IsZero() && time.Until(old.RefreshOn) <= 0
	if !expired && !renew && !due {
		return old.Token, nil
	}

	token, err := c.signIn(ctx, "")
	switch {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case err != nil && !expired && time.Until(old.ExpiresOn) > time.Minute:
		return old.Token, nil
	case err != nil:
		return "", &SignInError{Err: err}
	case (expired || renew) && token.Token == old.Token:
		// The credential has a cache of its own and still trusts the token. Only
		// a claims request gets past that cache. Not every credential supports one.
		claims := fmt.Sprintf(`{"access_token":{"nbf":{"essential":true,"value":"%d"}}}`, time.Now().Unix())
		if fresh, err := c.signIn(ctx, claims); err == nil {
			token = fresh
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.refused = c.refused && token.Token == c.token.Token
	c.token, c.expired = token, false
	return token.Token, nil
}

func (c *tokenCache) signIn(ctx context.Context, claims string) (azcore.AccessToken, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	token, err := c.credential.GetToken(ctx, policy.TokenRequestOptions{Scopes: []string{c.scope}, Claims: claims})
	if err == nil && token.Token == "" {
		err = errors.New("the credential returned an empty token")
	}
	return token, err
}

// reject notes that the service answered token with a 401 or 403. An expired
// token is replaced at once. Any other may only be older than a permission, since
// permissions travel in the token, and is replaced once in renewInterval.
func (c *tokenCache) reject(token string, expired bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.token.Token != token:
	case expired:
		c.expired = true
	default:
		c.refused = true
	}
}
