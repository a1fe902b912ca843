package simulator

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// foreignHost is where links and redirects point that a client must not follow.
const foreignHost = "https://wabi-elsewhere.invalid"

// reply is an answer before it is sent, in process or over a socket.
type reply struct {
	status int // 0: no answer
	header http.Header
	body   []byte
	tail   io.Reader // follows body
	ending ending
}

// ending is what happens once all of a reply has been sent.
type ending int

const (
	complete ending = iota
	dropped
	stalled
)

// object is a JSON object whose shape varies with the faults in force.
type object map[string]any

func encode(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(fmt.Sprintf("simulator: %v", err))
	}
	return data
}

func newReply(status int, contentType string, body []byte) reply {
	return reply{status: status, header: http.Header{"Content-Type": {contentType}}, body: body}
}

func jsonReply(status int, body []byte) reply {
	return newReply(status, "application/json; charset=utf-8", body)
}

// refuse answers with an error in the API's usual shape.
func (c *call) refuse(status int, code, message string) reply {
	return c.refuseAs(&Fault{}, status, code, message)
}

// refuseAs answers with an error, of which the fault may override any part.
func (c *call) refuseAs(f *Fault, status int, code, message string) reply {
	status, code = cmp.Or(f.Status, status), cmp.Or(f.Code, code)
	r := jsonReply(status, nil)
	switch shape := f.Body; {
	case shape == DocumentedBody, shape == UsualBody && c.api.audience() == Access:
		r.body = encode(object{
			"errorCode": code, "message": message, "requestId": c.id,
			"isRetriable": status == http.StatusTooManyRequests || status >= 500,
			"moreDetails": []object{{"errorCode": code, "message": "Reported by the simulated tenant."}},
		})
	case shape == NestedBody, shape == UsualBody:
		r.body = encode(object{"error": object{"code": code, "message": message}})
	case shape == MessageBody:
		r.body = encode(object{"message": message})
	case shape == HTMLBody:
		r = newReply(status, "text/html", []byte("<html><body><h1>"+http.StatusText(status)+"</h1></body></html>"))
	}
	if c.api.audience() == Graph {
		r.header.Set("Request-Id", c.id)
	} else {
		r.header.Set("RequestId", c.id)
		r.header.Set("X-Ms-Public-Api-Error-Code", code)
	}
	return r
}

func (c *call) throttled(f *Fault, wait time.Duration) reply {
	code := "RequestBlocked"
	if c.api.audience() == Graph {
		code = "TooManyRequests"
	}
	r := c.refuseAs(f, http.StatusTooManyRequests, code, "The request is blocked by the rate limit.")
	switch seconds := int(math.Ceil(wait.Seconds())); f.RetryAfter {
	case WholeSeconds:
		r.header.Set("Retry-After", strconv.Itoa(seconds))
	case OneSecondShort:
		r.header.Set("Retry-After", strconv.Itoa(seconds-1))
	case FractionalSeconds:
		r.header.Set("Retry-After", strconv.FormatFloat(wait.Seconds(), 'f', 3, 64))
	}
	return r
}

func (c *call) tokenExpired(f *Fault) reply {
	status, code := http.StatusUnauthorized, "TokenExpired"
	switch c.api.audience() {
	case Activity:
		status = http.StatusForbidden
	case Graph:
		code = "InvalidAuthenticationToken"
	}
	return c.refuseAs(f, status, code, "The access token is expired.")
}

func (c *call) notAllowed(f *Fault) reply {
	switch c.api.audience() {
	case Graph:
		return c.refuseAs(f, http.StatusForbidden, "Authorization_RequestDenied", "Insufficient privileges to complete the operation.")
	case Activity:
		return c.refuseAs(f, http.StatusUnauthorized, "PowerBINotAuthorizedException", "The caller is not authorized.")
	default:
		return c.refuseAs(f, http.StatusUnauthorized, "Unauthorized", "The caller is not authorized.")
	}
}

func (c *call) invalidPrincipal(f *Fault) reply {
	return c.refuseAs(f, http.StatusBadRequest, "InvalidPrincipal", "The user does not exist, or the caller may not ask.")
}

// fail answers a call that met a failure.
func (t *Tenant) fail(c *call, f *Fault) reply {
	switch f.Kind {
	case Fail:
		return c.refuseAs(f, http.StatusInternalServerError, "InternalError", "The request could not be processed.")
	case Throttle:
		wait := cmp.Or(f.Wait, t.opts.Window/60)
		if l := t.limiters[c.api]; l != nil && f.RetryAfter == OneSecondShort {
			l.blockedUntil = time.Now().Add(wait)
		}
		return c.throttled(f, wait)
	case ExpiredToken:
		return c.tokenExpired(f)
	case NotAllowed:
		return c.notAllowed(f)
	case InvalidPrincipal:
		return c.invalidPrincipal(f)
	case Hang:
		return reply{ending: stalled}
	case Disconnect:
		return reply{ending: dropped}
	case HangBody, CutBody:
		r := t.serve(c)
		r.body, r.tail, r.ending = r.body[:len(r.body)/2], nil, dropped
		if f.Kind == HangBody {
			r.ending = stalled
		}
		return r
	case NotJSON:
		return newReply(http.StatusOK, "text/html", []byte("<html><body>Sign in to the proxy.</body></html>"))
	case Oversized:
		return oversized(c.api)
	case Redirect:
		return reply{status: http.StatusTemporaryRedirect, header: http.Header{"Location": {foreignHost + c.URL.RequestURI()}}}
	case Custom:
		return jsonReply(cmp.Or(f.Status, http.StatusOK), []byte(f.Text))
	case CursorGone:
		return c.cursorGone()
	case Empty:
		if c.api == Modified {
			return jsonReply(http.StatusOK, []byte("[]"))
		}
		return jsonReply(http.StatusOK, encode(object{listKey(c.api): []object{}}))
	default: // the API's own handler knows what to do
		return t.serve(c)
	}
}

func listKey(api API) string {
	switch api {
	case Access:
		return "accessEntities"
	case Activity:
		return "activityEventEntities"
	case ScanResult:
		return "workspaces"
	case ItemUsers:
		return "accessDetails"
	case OrgLinks, WebLinks:
		return "ArtifactAccessEntities"
	default:
		return "value"
	}
}

// oversized streams its page, which therefore takes little memory here.
func oversized(api API) reply {
	const recordBytes = 64 << 10
	record := `{"padding":"` + strings.Repeat("x", recordBytes) + `"},`
	size := 64 << 20
	if api == ScanResult {
		size = 512 << 20
	}
	var parts []io.Reader
	for range size / recordBytes {
		parts = append(parts, strings.NewReader(record))
	}
	r := jsonReply(http.StatusOK, []byte(`{"`+listKey(api)+`":[`))
	r.tail = io.MultiReader(append(parts, strings.NewReader("{}]}"))...)
	return r
}
