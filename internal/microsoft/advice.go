package microsoft

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
)

// Advice says why something failed and what to do, in doctor's output and in
// the log. A part is empty where the error says it, or where it is not known.
type Advice struct{ Cause, Fix string }

// LogValue gives a log line the fields cause and fix, without an empty one.
func (a Advice) LogValue() slog.Value {
	var fields []slog.Attr
	if a.Cause != "" {
		fields = append(fields, slog.String("cause", a.Cause))
	}
	if a.Fix != "" {
		fields = append(fields, slog.String("fix", a.Fix))
	}
	return slog.GroupValue(fields...)
}

// Advise explains the failure of a call to api, where the caller is not known.
func Advise(api Name, err error) Advice { return Caller{}.Advise(api, err) }

// Caller is what a token for Fabric shows of who signed in.
type Caller struct {
	Person bool
	Roles  []string // an application's admin-consent permissions
}

// Advise explains the failure of a call to api.
func (c Caller) Advise(api Name, err error) Advice {
	if err == nil {
		return Advice{}
	}
	// By the text, since the errors of a sign-in keep nothing else.
	switch text := err.Error(); {
	case strings.Contains(text, "x509: negative serial number"):
		return Advice{
			"A certificate has a negative serial number, which Go refuses. Some proxies that inspect TLS issue such ones.",
			"Set GODEBUG=x509negativeserial=1 in the exporter's environment, or exempt Microsoft's hosts from the inspection.",
		}
	case strings.Contains(text, "tls: failed to verify certificate"):
		return Advice{
			"The server's certificate is not trusted, as behind a proxy that inspects TLS.",
			"Add the proxy's authority to the system's trust store, and check this machine's clock.",
		}
	case SignInFailed(err):
		return adviseOnSignIn(text)
	case Status(err) != 0:
		return c.adviseOnAnswer(api, err)
	case errors.Is(err, context.DeadlineExceeded):
		return Advice{"There was no answer within scan.timeout.", "Check the firewall and HTTPS_PROXY, or raise scan.timeout."}
	case errors.Is(err, fabric.ErrLimit):
		return serviceFailing()
	case strings.Contains(text, "the response is not JSON"):
		return Unreachable()
	}
	if _, ok := errors.AsType[*net.OpError](err); ok {
		return Unreachable()
	}
	return Advice{}
}

// adviseOnAnswer explains an error response.
func (c Caller) adviseOnAnswer(api Name, err error) Advice {
	switch answer := errorOf(err); {
	case BlockedByNetwork(err):
		return Advice{
			"Fabric does not admit requests from this network, because of Private Link or an inbound rule.",
			"Run the exporter in a network that has the private endpoint and resolves Fabric's hosts to it, or have its address allowed.",
		}
	case InvalidPrincipal(err):
		return c.UnknownUserOrRefused()
	case Denied(err) && strings.EqualFold(answer.Code, "TokenExpired"):
		return Advice{"Even a new token counts as expired.", "Check this machine's clock."}
	case Denied(err) && api == Graph:
		return MissingPermission(LackedPermission(err))
	case Denied(err):
		return c.Refused()
	case Throttled(err):
		return adviseOnThrottling(api, answer.RetryAfter)
	case UnknownType(err):
		return Advice{"Fabric does not know one of this list's types.", "Check their spelling under watch.types."}
	case answer.StatusCode == http.StatusInternalServerError && api != Graph:
		refused := c.Refused()
		return Advice{"Either the service is failing, or it refuses this caller. " + refused.Cause, "Try again later. If it lasts: " + refused.Fix}
	case answer.StatusCode >= http.StatusInternalServerError:
		return serviceFailing()
	case answer.StatusCode < http.StatusBadRequest, answer.StatusCode == http.StatusProxyAuthRequired:
		return Unreachable()
	}
	return Advice{}
}

// Refused explains why the admin APIs might not let the caller in.
func (c Caller) Refused() Advice {
	switch {
	case c.Person:
		return Advice{"The signed-in user is no Fabric administrator.", "Give them that role, or sign in as an application."}
	case len(c.Roles) > 0:
		return Advice{
			fmt.Sprintf("The application has the admin-consent permission %s. The admin APIs refuse applications that have one.", strings.Join(c.Roles, ", ")),
			"Remove every Power BI Service permission of type Application from it, and revoke their admin consent. " + tokenWait,
		}
	}
	return Advice{
		`The tenant setting "Service principals can access read-only admin APIs" is off, or does not cover this identity.`,
		"In the Fabric admin portal, enable it for a security group that has the identity as a member, and allow 15 minutes. " +
			`If that is not enough, enable "Service principals can call Fabric public APIs" too. ` +
			"The identity must have no admin-consent Power BI permission. " + tokenWait,
	}
}

const tokenWait = "A managed identity can take 24 hours to get a token that shows a change."

// UnknownUserOrRefused explains the answer that the access API gives to both.
func (c Caller) UnknownUserOrRefused() Advice {
	user, refused := NoSuchUser(), c.Refused()
	return Advice{
		user.Cause + " Or, if no user can be read: " + refused.Cause,
		user.Fix + " If no user can be read: " + refused.Fix,
	}
}

// NoSuchUser is the advice for a watched user whom Fabric does not know.
func NoSuchUser() Advice {
	return Advice{
		"Fabric does not know this user.",
		"Give the user principal name, not a mail alias, or the object id. A guest's name has #EXT# in it. A group belongs under groups.",
	}
}

// MissingPermission is the advice for a permission that Graph asks for, or for
// an unknown one if that is empty.
func MissingPermission(p Permission) Advice {
	cause := "The Microsoft Graph permission " + string(p) + " is missing."
	switch p {
	case "":
		cause = "A Microsoft Graph permission that docs/setup.md lists is missing."
	case ReadHiddenMembers:
		cause = "The group's membership is hidden. " + cause
	}
	return Advice{cause, "Add it as an application permission under the application's API permissions, and grant admin consent. " +
		"A managed identity has no such page: use New-MgServicePrincipalAppRoleAssignment, as in docs/setup.md. " + tokenWait}
}

// NoUsersInSweep is the advice where a sweep's items come without their users.
func NoUsersInSweep() Advice {
	return Advice{
		`The tenant settings "Enhance admin APIs responses with detailed metadata" and "Enhance admin APIs responses with DAX and mashup expressions" may be off.`,
		"In the Fabric admin portal, enable the first under Admin API settings, and allow 15 minutes. If that is not enough, enable the second too.",
	}
}

// Unreachable is the advice where no answer came from Microsoft.
func Unreachable() Advice {
	return Advice{"The service could not be reached, or something else answered for it.", "Check cloud and endpoints in the config, the network and HTTPS_PROXY."}
}

func serviceFailing() Advice {
	return Advice{"The service is failing.", "Try again later. If it lasts, give Microsoft's support the error."}
}

func adviseOnThrottling(api Name, retryAfter time.Duration) Advice {
	fix := "Wait for up to an hour."
	if retryAfter > 0 {
		fix = fmt.Sprintf("Wait %s.", retryAfter.Round(time.Second))
	}
	if key, ok := map[Name]string{Access: "budget.requests", Activity: "activity_log.requests", Sweep: "inventory.requests"}[api]; ok {
		fix += " If it happens again, give the exporter an identity that nothing else uses, or lower " + key + "."
	}
	return Advice{"Microsoft is throttling this identity.", fix}
}

var entraCode = regexp.MustCompile(`AADSTS(\d+)`)

func adviseOnSignIn(text string) Advice {
	var code string
	if match := entraCode.FindStringSubmatch(text); match != nil {
		code = match[1]
	}
	switch code {
	case "7000215":
		return Advice{"The client secret is wrong.", "Use the secret's value, not its id. If the value is lost, create a new secret under the application's Certificates & secrets."}
	case "7000222":
		return Advice{"The client secret has expired.", "Create a new one under the application's Certificates & secrets. Put its value in auth.client_secret_file, or in AZURE_CLIENT_SECRET and restart."}
	case "700027":
		return Advice{"Entra does not accept the certificate.", "Upload it under the application's Certificates & secrets, and check that it has not expired."}
	case "700016":
		return Advice{"The tenant has no such application.", "Set auth.client_id to the application (client) id, not an object id, and check auth.tenant_id."}
	case "7000112":
		return Advice{"The application is disabled.", "Enable it for sign-in in its properties, under Enterprise applications."}
	case "90002", "900023":
		return Advice{"This cloud has no such tenant.", "Check auth.tenant_id and cloud."}
	case "70021", "700211", "700212", "700213", "7002138":
		return Advice{"No federated credential matches this workload.", "Add one to the identity, with the cluster's issuer, the subject system:serviceaccount:NAMESPACE:NAME and the audience api://AzureADTokenExchange. Letter case matters."}
	case "53003":
		return Advice{"A Conditional Access policy blocks the sign-in.", "Find the policy in Entra's sign-in log, and let this identity pass."}
	case "":
		return Advice{"No credential was found, or the login host could not be reached.", "Check auth.method and its keys against docs/setup.md, that a managed identity is assigned to this machine and matches auth.client_id, and the network and HTTPS_PROXY."}
	}
	return Advice{"Entra refused the sign-in.", "Look the code up at https://login.microsoftonline.com/error?code=" + code}
}
