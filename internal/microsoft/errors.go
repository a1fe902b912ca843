package microsoft

import (
	"errors"
	"net/http"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
)

// errorOf returns the error response in err. It is zero if there is none.
func errorOf(err error) fabric.Error {
	if e, ok := errors.AsType[*fabric.Error](err); ok {
		return *e
	}
	return fabric.Error{}
}

// Status returns the HTTP status of an error response, or 0.
func Status(err error) int { return errorOf(err).StatusCode }

// InvalidPrincipal goes by the code, since its HTTP status is not documented.
func InvalidPrincipal(err error) bool { return errorOf(err).Code == "InvalidPrincipal" }

// UnknownUser reports whether an error on the first page of an access listing
// is about the user.
func UnknownUser(err error) bool {
	return InvalidPrincipal(err) || Status(err) == http.StatusBadRequest || Status(err) == http.StatusNotFound
}

// UnknownType reports whether an error is about the type filter.
func UnknownType(err error) bool {
	return Status(err) == http.StatusBadRequest && strings.Contains(errorOf(err).Code, "ItemType")
}

// Denied reports whether err is a 401 or a 403.
func Denied(err error) bool {
	return Status(err) == http.StatusUnauthorized || Status(err) == http.StatusForbidden
}

// Throttled reports whether err is a 429.
func Throttled(err error) bool { return Status(err) == http.StatusTooManyRequests }

// SignInFailed reports whether there was no token, so that nothing was sent.
func SignInFailed(err error) bool {
	_, ok := errors.AsType[*fabric.SignInError](err)
	return ok
}

// BlockedByNetwork reports whether Fabric refused the address that a request
// came from, whoever sent it. Some error bodies have only the message.
func BlockedByNetwork(err error) bool {
	answer := errorOf(err)
	text := strings.ToLower(answer.Error())
	return strings.Contains(text, "requestdeniedbyinboundpolicy") || strings.Contains(text, "inbound communication policy")
}
