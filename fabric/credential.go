package fabric

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/runtime"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
)

// CredentialOptions says how to sign in. A field left empty falls back to the
// environment variable named beside it. White space around a value is dropped.
type CredentialOptions struct {
	// Method is client_secret, client_certificate, managed_identity,
	// workload_identity or azure_cli. If it is empty or "default", it is the
	// method that the other fields or their variables imply. Only where they
	// name no credential is it azidentity's default chain.
	Method string
	// TenantID (AZURE_TENANT_ID) is the tenant's id or one of its domains.
	TenantID string
	// ClientID (AZURE_CLIENT_ID) names the application or the user-assigned
	// managed identity.
	ClientID string
	// ClientSecretFile holds the secret (AZURE_CLIENT_SECRET is the secret
	// itself), in UTF-8 or UTF-16. It is read again for every new token.
	ClientSecretFile string
	// ClientCertificateFile (AZURE_CLIENT_CERTIFICATE_PATH) holds a certificate
	// and its RSA key, as PEM or as PKCS#12, binary or in base64, under the
	// password in AZURE_CLIENT_CERTIFICATE_PASSWORD. It is read again for every
	// new token.
	ClientCertificateFile string
	// Cloud gives the authority host. AZURE_AUTHORITY_HOST overrides that of
	// the public cloud, which is the default.
	Cloud Cloud
	// Transport sends the sign-in requests. The default is azcore's.
	Transport http.RoundTripper
}

// NewCredential checks opts and the files that it names, and returns the
// credential. It sends nothing. The credential's errors hold no secret.
func NewCredential(opts CredentialOptions) (azcore.TokenCredential, error) {
	method := opts.Method
	if method == "" || method == "default" {
		method = opts.impliedMethod()
	}
	opts.TenantID = cmp.Or(strings.TrimSpace(opts.TenantID), env("AZURE_TENANT_ID"))
	opts.ClientID = cmp.Or(strings.TrimSpace(opts.ClientID), env("AZURE_CLIENT_ID"))
	credential, err := opts.build(method)
	if err != nil {
		return nil, fmt.Errorf("auth method %s: %w", method, err)
	}
	return plainErrors{credential, env("AZURE_CLIENT_SECRET")}, nil
}

// env returns a variable without the line end that it often has when it was
// filled from a file.
func env(name string) string { return decodeText([]byte(os.Getenv(name))) }

// impliedMethod keeps every credential that is named away from the default
// chain. That ignores these options, and where it cannot use what the
// environment names, it silently signs in as somebody else.
func (o CredentialOptions) impliedMethod() string {
	switch {
	case o.ClientSecretFile != "":
		return "client_secret"
	case o.ClientCertificateFile != "":
		return "client_certificate"
	case os.Getenv("AZURE_CLIENT_SECRET") != "":
		return "client_secret"
	case os.Getenv("AZURE_CLIENT_CERTIFICATE_PATH") != "":
		return "client_certificate"
	case os.Getenv("AZURE_FEDERATED_TOKEN_FILE") != "":
		return "workload_identity"
	case o.ClientID != "":
		return "managed_identity"
	case env("AZURE_CLIENT_ID") != os.Getenv("AZURE_CLIENT_ID"):
		return "managed_identity" // The chain would ask for it by the untrimmed id.
	}
	return "default"
}

// build turns instance discovery off throughout. It asks the public cloud
// whether the authority is genuine, but ours is a constant or the operator's
// choice, and other clouds may have no route there.
func (o CredentialOptions) build(method string) (azcore.TokenCredential, error) {
	var client azcore.ClientOptions
	client.Cloud.ActiveDirectoryAuthorityHost = o.Cloud.AuthorityHost
	if o.Cloud.AuthorityHost == "" || o.Cloud.AuthorityHost == publicCloud().AuthorityHost {
		client.Cloud.ActiveDirectoryAuthorityHost = cmp.Or(env("AZURE_AUTHORITY_HOST"), publicCloud().AuthorityHost)
	}
	if o.Transport != nil {
		client.Transport = &http.Client{Transport: o.Transport}
	}

	switch method {
	case "default":
		return azidentity.NewDefaultAzureCredential(&azidentity.DefaultAzureCredentialOptions{
			ClientOptions: client, TenantID: o.TenantID, DisableInstanceDiscovery: true,
		})
	case "azure_cli":
		return azidentity.NewAzureCLICredential(&azidentity.AzureCLICredentialOptions{TenantID: o.TenantID})
	case "managed_identity":
		opts := azidentity.ManagedIdentityCredentialOptions{ClientOptions: client}
		if o.ClientID != "" {
			opts.ID = azidentity.ClientID(o.ClientID)
		}
		return azidentity.NewManagedIdentityCredential(&opts)
	case "client_secret":
		return o.withSecret(client)
	case "client_certificate":
		return o.withCertificate(client)
	case "workload_identity":
		return o.withFederatedToken(client)
	}
	return nil, errors.New("unknown: use default, client_secret, client_certificate, managed_identity, workload_identity or azure_cli")
}

// checkIDs requires what every sign-in as an application needs.
func (o CredentialOptions) checkIDs() error {
	switch {
	case o.TenantID == "":
		return errors.New("no tenant id: set tenant_id or AZURE_TENANT_ID")
	case o.ClientID == "":
		return errors.New("no client id: set client_id or AZURE_CLIENT_ID")
	}
	return nil
}

func (o CredentialOptions) withSecret(client azcore.ClientOptions) (azcore.TokenCredential, error) {
	if err := o.checkIDs(); err != nil {
		return nil, err
	}
	build := func(content []byte) (azcore.TokenCredential, error) {
		secret := decodeText(content)
		if secret == "" {
			return nil, errors.New("no secret: put it in client_secret_file or AZURE_CLIENT_SECRET")
		}
		credential, err := azidentity.NewClientSecretCredential(o.TenantID, o.ClientID, secret,
			&azidentity.ClientSecretCredentialOptions{ClientOptions: client, DisableInstanceDiscovery: true})
		return plainErrors{credential, secret}, err
	}
	if o.ClientSecretFile == "" {
		return build([]byte(os.Getenv("AZURE_CLIENT_SECRET")))
	}
	return newFileCredential("client_secret_file", o.ClientSecretFile, build)
}

func (o CredentialOptions) withCertificate(client azcore.ClientOptions) (azcore.TokenCredential, error) {
	if err := o.checkIDs(); err != nil {
		return nil, err
	}
	key, path := "client_certificate_file", o.ClientCertificateFile
	if path == "" {
		key, path = "AZURE_CLIENT_CERTIFICATE_PATH", env("AZURE_CLIENT_CERTIFICATE_PATH")
	}
	switch {
	case path == "":
		return nil, errors.New("no certificate: set client_certificate_file or AZURE_CLIENT_CERTIFICATE_PATH")
	case isCertificate(path): // An error about the file would quote its path, and so the private key.
		return nil, fmt.Errorf("%s must be the path of a file, not its contents", key)
	}
	sendChain := env("AZURE_CLIENT_SEND_CERTIFICATE_CHAIN")
	return newFileCredential(key, path, func(content []byte) (azcore.TokenCredential, error) {
		certificates, key, err := parseCertificate(content, os.Getenv("AZURE_CLIENT_CERTIFICATE_PASSWORD"))
		if err != nil {
			return nil, err
		}
		return azidentity.NewClientCertificateCredential(o.TenantID, o.ClientID, certificates, key, &azidentity.ClientCertificateCredentialOptions{
			ClientOptions: client, DisableInstanceDiscovery: true, SendCertificateChain: sendChain == "1" || strings.EqualFold(sendChain, "true"),
		})
	})
}

func (o CredentialOptions) withFederatedToken(client azcore.ClientOptions) (azcore.TokenCredential, error) {
	if err := o.checkIDs(); err != nil {
		return nil, err
	}
	path := env("AZURE_FEDERATED_TOKEN_FILE")
	if path == "" {
		return nil, errors.New(`AZURE_FEDERATED_TOKEN_FILE is not set: on Kubernetes, label the pod azure.workload.identity/use: "true"`)
	}
	return azidentity.NewWorkloadIdentityCredential(&azidentity.WorkloadIdentityCredentialOptions{
		ClientOptions: client, TenantID: o.TenantID, ClientID: o.ClientID, TokenFilePath: path, DisableInstanceDiscovery: true,
	})
}

// plainErrors cuts azidentity's errors, which quote whole responses over many
// lines, down to their cause. It does not wrap them, because they hold the
// request, and it hides the secret in case a proxy has echoed that.
type plainErrors struct {
	credential azcore.TokenCredential
	secret     string
}

func (c plainErrors) GetToken(ctx context.Context, opts policy.TokenRequestOptions) (azcore.AccessToken, error) {
	token, err := c.credential.GetToken(ctx, opts)
	if err == nil {
		return token, nil
	}
	text := strings.ReplaceAll(err.Error(), "--------", "")
	if failed, ok := errors.AsType[*azidentity.AuthenticationFailedError](err); ok && failed.RawResponse != nil {
		var answer struct {
			Description string `json:"error_description"`
		}
		body, _ := runtime.Payload(failed.RawResponse)
		if json.Unmarshal(body, &answer) == nil && answer.Description != "" {
			text = answer.Description
		}
	}
	return token, errors.New(clean(text, maxSignInText, c.secret))
}
