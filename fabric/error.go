package fabric

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/paging"
)

// ErrLimit is wrapped by the errors for a response that is too large, a listing
// over 200 pages and a repeated continuation token. Asking again will not help.
var ErrLimit = paging.ErrLimit

// Error is a response with a status other than 200. Only StatusCode is always
// set. Each text is one short line of valid UTF-8, and holds no token.
type Error struct {
	StatusCode int
	// Code names the condition, such as InvalidPrincipal or RequestBlocked.
	Code    string
	Message string
	// RequestID identifies the request to Microsoft's support.
	RequestID string
	Details   []ErrorDetail
	// Resource is what the error is about.
	Resource Resource
	// Retriable is whether the service said that asking again may help.
	Retriable bool
	// RetryAfter is the pause that the service asked for, up to two hours, or 0
	// if it named none. It is often a second too short.
	RetryAfter time.Duration
}

// ErrorDetail is a further cause of an Error.
type ErrorDetail struct {
	Code, Message string
	Resource      Resource
}

// Resource is something that an error is about.
type Resource struct{ ID, Type string }

func (e *Error) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", e.StatusCode, cmp.Or(e.Code, http.StatusText(e.StatusCode))))
	if e.Message != "" {
		text += ": " + e.Message
	}
	causes := []string{text}
	for _, d := range e.Details {
		causes = append(causes, strings.Trim(d.Code+": "+d.Message, ": "))
	}
	text = strings.Join(causes, "; ")
	if e.RequestID != "" {
		text += " (request id " + e.RequestID + ")"
	}
	return text
}

func (e *Error) denied() bool {
	return e.StatusCode == http.StatusUnauthorized || e.StatusCode == http.StatusForbidden
}

// tokenExpired covers Fabric's 401, Power BI's 403 and Graph's wording.
func (e *Error) tokenExpired() bool {
	if !e.denied() {
		return false
	}
	return strings.EqualFold(e.Code, "TokenExpired") ||
		e.Code == "InvalidAuthenticationToken" && strings.Contains(e.Message, "expired")
}

// SignInError means that there was no token, so no request was sent.
type SignInError struct{ Err error }

func (e *SignInError) Error() string { return "signing in: " + clean(e.Err.Error(), maxSignInText) }

// Unwrap returns the credential's error.
func (e *SignInError) Unwrap() error { return e.Err }

// wireError is the union of the error bodies of Fabric, Power BI and Graph.
type wireError struct {
	ErrorCode       string      `json:"errorCode"`
	Code            string      `json:"code"`
	Message         string      `json:"message"`
	RequestID       string      `json:"requestId"`
	IsRetriable     bool        `json:"isRetriable"`
	MoreDetails     []wireError `json:"moreDetails"`
	Details         []wireError `json:"details"`
	Error           *wireError  `json:"error"`
	RelatedResource struct {
		ID   string `json:"resourceId"`
		Type string `json:"resourceType"`
	} `json:"relatedResource"`
}

const maxDetails = 10

// newError reads what it can from a response to a request that carried token.
func newError(resp *http.Response, token string) *Error {
	body, _ := io.ReadAll(resp.Body) // The sender has it in memory.
	var outer wireError
	_ = json.Unmarshal(body, &outer) // A field of another type leaves the others filled in.
	if !json.Valid(body) && !strings.ContainsAny(string(body), "<{") {
		outer.Message = string(body)
	}
	inner := cmp.Or(outer.Error, &outer)

	text := func(choices ...string) string { return clean(cmp.Or(choices...), maxErrorText, token) }
	resource := func(w *wireError) Resource {
		return Resource{text(w.RelatedResource.ID), text(w.RelatedResource.Type)}
	}
	e := &Error{
		StatusCode: resp.StatusCode,
		Code:       text(outer.ErrorCode, inner.ErrorCode, inner.Code, resp.Header.Get("x-ms-public-api-error-code")),
		Message:    text(outer.Message, inner.Message),
		RequestID:  text(outer.RequestID, resp.Header.Get("RequestId"), resp.Header.Get("request-id")),
		Resource:   resource(&outer),
		Retriable:  outer.IsRetriable,
	}
	for _, d := range append(outer.MoreDetails, inner.Details...) {
		if len(e.Details) < maxDetails {
			e.Details = append(e.Details, ErrorDetail{text(d.ErrorCode, d.Code), text(d.Message), resource(&d)})
		}
	}
	if resp.StatusCode/100 == 3 && e.Message == "" {
		e.Message = "redirects are not followed: check the endpoint and any proxy"
	}
	e.RetryAfter = retryAfter(resp.Header, e.Message)
	return e
}
