package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

var entraCode = regexp.MustCompile(`AADSTS(\d+)`)

func signInAdvice(err error) advice {
	var code string
	if match := entraCode.FindStringSubmatch(err.Error()); match != nil {
		code = match[1]
	}
	switch code {
	case "7000215":
		return advice{"The client secret is wrong.", "Use the secret's value, not its id. If the value is lost, create a new secret under the application's Certificates & secrets."}
	case "7000222":
		return advice{"The client secret has expired.", "Create a new one under the application's Certificates & secrets, and put its value in auth.client_secret_file."}
	case "700027":
		return advice{"Entra does not accept the certificate.", "Upload it under the application's Certificates & secrets, and check that it has not expired."}
	case "700016":
		return advice{"The tenant has no such application.", "Set auth.client_id to the application (client) id, not an object id, and check auth.tenant_id."}
	case "7000112":
		return advice{"The application is disabled.", "Enable it for sign-in in its properties, under Enterprise applications."}
	case "90002", "900023":
		return advice{"This cloud has no such tenant.", "Check auth.tenant_id and cloud."}
	case "70021", "700211", "700212", "700213", "7002138":
		return advice{"No federated credential matches this workload.", "Add one to the identity, with the cluster's issuer, the subject system:serviceaccount:NAMESPACE:NAME and the audience api://AzureADTokenExchange. Letter case matters."}
	case "53003":
		return advice{"A Conditional Access policy blocks the sign-in.", "Find the policy in Entra's sign-in log, and let this identity pass."}
	case "":
		return advice{"No credential was found, or the login host could not be reached.", "Check auth.method and its keys against docs/setup.md, that a managed identity is assigned to this machine and matches auth.client_id, and the network and HTTPS_PROXY."}
	}
	return advice{"Entra refused the sign-in.", "Look the code up at https://login.microsoftonline.com/error?code=" + code}
}

func (id identity) rolesAdvice() advice {
	return advice{
		fmt.Sprintf("The application has the admin-consent permission %s. The admin APIs refuse applications that have one.", strings.Join(id.Roles, ", ")),
		"Remove every Power BI Service permission of type Application from it, and revoke their admin consent.",
	}
}

// refusedAdvice explains why the admin APIs might not let this caller in.
func (id identity) refusedAdvice() advice {
	switch {
	case id.isPerson():
		return advice{"The signed-in user is no Fabric administrator.", "Give them that role, or sign in as an application."}
	case len(id.Roles) > 0:
		return id.rolesAdvice()
	}
	return advice{
		`The tenant setting "Service principals can access read-only admin APIs" is off, or does not cover this application.`,
		"In the Fabric admin portal, enable it for a security group that has the application as a member. The application must have no admin-consent Power BI permission.",
	}
}

// adminAdvice explains a failure of the access API or the activity log. budgetKey
// is the API's allowance in the config.
func (id identity) adminAdvice(err error, budgetKey string) advice {
	switch refusal := microsoft.ErrorOf(err); refusal.StatusCode {
	case http.StatusUnauthorized, http.StatusForbidden:
		if refusal.Code == "TokenExpired" {
			return advice{"Even a new token counts as expired.", "Check this machine's clock."}
		}
		return id.refusedAdvice()
	case http.StatusInternalServerError:
		a := id.refusedAdvice()
		return advice{"Either the service is failing, or it refuses this caller. " + a.cause, "Try again later. If it lasts: " + a.fix}
	case http.StatusTooManyRequests:
		a := commonAdvice(err)
		a.fix += " If it happens again, give the exporter an identity that nothing else uses, or lower " + budgetKey + "."
		return a
	}
	return commonAdvice(err)
}

// commonAdvice explains a failure that any API can have.
func commonAdvice(err error) advice {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	signIn, notSignedIn := errors.AsType[*fabric.SignInError](err)
	switch refusal := microsoft.ErrorOf(err); {
	case notSignedIn:
		return signInAdvice(signIn)
	case errors.Is(err, context.Canceled):
		return advice{}
	case errors.Is(err, errNotRecorded):
		return advice{"The database cannot be written.", "Free some space on its disk, and check who owns its files."}
	case errors.Is(err, context.DeadlineExceeded):
		return advice{"There was no answer within scan.timeout.", "Check the firewall and HTTPS_PROXY, or raise scan.timeout."}
	case untrusted:
		return advice{"The server's certificate is not trusted, as behind a proxy that inspects TLS.", "Add the proxy's authority to the system's trust store."}
	case refusal.StatusCode == http.StatusTooManyRequests:
		wait := "Wait for up to an hour."
		if refusal.RetryAfter > 0 {
			wait = fmt.Sprintf("Wait %s.", refusal.RetryAfter.Round(time.Second))
		}
		return advice{"Microsoft is throttling this identity.", wait}
	case refusal.StatusCode >= http.StatusInternalServerError, errors.Is(err, fabric.ErrLimit):
		return advice{"The service is failing.", "Try again later. If it lasts, give Microsoft's support the line above."}
	}
	return advice{"The service could not be reached, or something else answered for it.", "Check cloud and endpoints in the config, the network and HTTPS_PROXY."}
}
