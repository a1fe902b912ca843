package fabric

import (
	"bytes"
	"context"
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"software.sslmate.com/src/go-pkcs12"
)

const maxSecretFile = 1 << 20

// fileCredential follows a secret or certificate file as it is rotated.
type fileCredential struct {
	key, path string // key names the option in errors
	build     func(content []byte) (azcore.TokenCredential, error)

	mu      sync.Mutex
	content []byte
	current azcore.TokenCredential
}

func newFileCredential(key, path string, build func([]byte) (azcore.TokenCredential, error)) (*fileCredential, error) {
	c := &fileCredential{key: key, path: path, build: build}
	_, err := c.load()
	return c, err
}

func (c *fileCredential) GetToken(ctx context.Context, opts policy.TokenRequestOptions) (azcore.AccessToken, error) {
	credential, fileErr := c.load()
	token, err := credential.GetToken(ctx, opts)
	if err != nil {
		return token, errors.Join(fileErr, err)
	}
	return token, nil
}

// load returns the credential for the file's content. With an error it returns
// the last good one, since the file may be halfway through its replacement.
func (c *fileCredential) load() (azcore.TokenCredential, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	content, err := readSecretFile(c.path)
	if err != nil {
		return c.current, fmt.Errorf("%s %s: %w", c.key, c.shownPath(), err)
	}
	if c.current == nil || !bytes.Equal(content, c.content) {
		credential, err := c.build(content)
		if err != nil {
			return c.current, fmt.Errorf("%s %s: %w", c.key, c.shownPath(), err)
		}
		c.current, c.content = credential, content
	}
	return c.current, nil
}

// shownPath allows for the secret having been written in place of its path.
// Those that Entra issues have "Q~" in them.
func (c *fileCredential) shownPath() string {
	if strings.Contains(c.path, "Q~") {
		return "(which looks like a secret, not the path of a file)"
	}
	return c.path
}

// isCertificate reports whether what should be a path is PEM, or long enough to
// be PKCS#12 in base64.
func isCertificate(path string) bool { return strings.Contains(path, "-----BEGIN") || len(path) > 1024 }

func readSecretFile(path string) ([]byte, error) {
	var content []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		content, err = io.ReadAll(io.LimitReader(file, maxSecretFile+1))
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, failure.Err
	}
	if len(content) > maxSecretFile {
		return nil, errors.New("the file is larger than 1 MiB")
	}
	return content, err
}

// decodeText undoes what editors and shells add to a file: a byte-order mark,
// UTF-16 and white space at the ends.
func decodeText(content []byte) string {
	var fallback transform.Transformer = transform.Nop
	if len(content) >= 2 && content[0] != 0 && content[1] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	text, _, _ := transform.Bytes(unicode.BOMOverride(fallback), content) // These decoders replace bad input.
	return strings.TrimSpace(string(text))
}

func parseCertificate(content []byte, password string) ([]*x509.Certificate, crypto.PrivateKey, error) {
	// Key Vault gives PKCS#12 in base64, which the Azure CLI prints in quotes.
	encoded := strings.Join(strings.Fields(strings.Trim(decodeText(content), `"`)), "")
	if decoded, err := base64.StdEncoding.DecodeString(encoded); err == nil {
		content = decoded
	}
	if text := decodeText(content); strings.Contains(text, "-----BEGIN") {
		if strings.Contains(text, "ENCRYPTED") {
			return nil, nil, errors.New("the PEM key is encrypted: decrypt it, or use PKCS#12")
		}
		certificates, key, err := azidentity.ParseCertificates([]byte(text), nil)
		if err != nil {
			return nil, nil, fmt.Errorf("%w: the file needs both the certificate and its RSA key", err)
		}
		return certificates, key, nil
	}
	// azidentity cannot read the PKCS#12 that OpenSSL 3 and current Windows write.
	key, certificate, chain, err := pkcs12.DecodeChain(content, password)
	if errors.Is(err, pkcs12.ErrIncorrectPassword) {
		// Only now, since white space may be part of a password.
		key, certificate, chain, err = pkcs12.DecodeChain(content, strings.TrimSpace(password))
	}
	switch {
	case errors.Is(err, pkcs12.ErrIncorrectPassword):
		return nil, nil, errors.New("wrong PKCS#12 password: set AZURE_CLIENT_CERTIFICATE_PASSWORD")
	case err != nil:
		return nil, nil, fmt.Errorf("neither PEM nor PKCS#12: %w", err)
	}
	return append([]*x509.Certificate{certificate}, chain...), key, nil
}
