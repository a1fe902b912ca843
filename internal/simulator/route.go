package simulator

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// call is a request, with what routing has learnt about it.
type call struct {
	*http.Request
	query   url.Values
	api     API
	id      string
	subject string   // the user as the path names them
	user    *user    // nil if the call is about no user, or an unknown one
	later   bool     // it asks for a page after the first
	kinds   uint64   // bit set of the faults that affect it
	faults  []*Fault // those faults

	batch    []string // the workspaces that it is about
	scan     *scan
	indirect map[int][]string // what the user is listed with beside their own shares
}

func (c *call) has(k Kind) bool { return c.kinds>>k&1 == 1 }

// origin returns the scheme and host that the caller used.
func (c *call) origin() string {
	if c.Host != "" {
		return "https://" + c.Host
	}
	return "https://" + c.URL.Host
}

// SetLatency changes Options.Latency.
func (t *Tenant) SetLatency(mean time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.opts.Latency = mean
}

// exchange takes a request to the tenant and brings its reply back. It fails
// only when the request's context ends.
func (t *Tenant) exchange(r *http.Request) (reply, error) {
	there, back := t.travelTimes()
	if err := sleep(r.Context(), there); err != nil {
		return reply{}, err
	}
	answer := t.answer(r)
	return answer, sleep(r.Context(), back)
}

func (t *Tenant) travelTimes() (there, back time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.opts.Latency <= 0 {
		return 0, 0
	}
	return time.Duration(t.jitter.Int64N(int64(t.opts.Latency))), time.Duration(t.jitter.Int64N(int64(t.opts.Latency)))
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (t *Tenant) answer(r *http.Request) reply {
	t.mu.Lock()
	defer t.mu.Unlock()
	if discovery, ok := discover(r); ok {
		return discovery
	}
	c := t.route(r)
	if c.api == "" {
		return c.refuse(http.StatusNotFound, "EntityNotFound", "The simulated tenant has no such route.")
	}
	arrived := time.Now()
	answer := t.admit(c, arrived)
	t.logRequest(c, arrived, answer.status)
	return answer
}

var fixedPaths = map[string]API{
	activityPath:             Activity,
	scannerPath + "modified": Modified,
	"/v1.0/myorg/admin/widelySharedArtifacts/linksSharedToWholeOrganization": OrgLinks,
	"/v1.0/myorg/admin/widelySharedArtifacts/publishedToWeb":                 WebLinks,
	"/v1.0/groups/delta":              Delta,
	"/v1.0/users/delta":               Delta,
	"/v1.0/auditLogs/directoryAudits": Audits,
	"/v1.0/security/dataSecurityAndGovernance/sensitivityLabels": Labels,
}

func (t *Tenant) route(r *http.Request) *call {
	c := &call{Request: r, query: r.URL.Query(), id: newID(t.jitter)}
	switch path := strings.TrimSuffix(r.URL.Path, "/"); {
	case path == identityPath, strings.HasSuffix(path, tokenPath):
		c.api = SignIn
	case path == scannerPath+"getInfo" && r.Method == http.MethodPost:
		c.api, c.batch = GetInfo, readBatch(r)
	case r.Method != http.MethodGet:
	case fixedPaths[path] != "":
		c.api = fixedPaths[path]
	case strings.HasPrefix(path, scannerPath+"scanStatus/"):
		t.routeScan(c, ScanStatus)
	case strings.HasPrefix(path, scannerPath+"scanResult/"):
		t.routeScan(c, ScanResult)
	case itemUsersPath.MatchString(path):
		c.api, c.batch = ItemUsers, itemUsersPath.FindStringSubmatch(path)[1:2]
	case strings.HasPrefix(path, "/v1/admin/users/") && strings.HasSuffix(path, "/access"):
		c.api, c.subject = Access, strings.TrimSuffix(strings.TrimPrefix(path, "/v1/admin/users/"), "/access")
	case strings.HasPrefix(path, "/v1.0/users/"):
		c.api, c.subject = Graph, strings.TrimPrefix(path, "/v1.0/users/")
	case strings.HasPrefix(path, "/v1.0/users("):
		c.api, c.subject = Graph, unquote(strings.TrimSuffix(strings.TrimPrefix(path, "/v1.0/users("), ")"))
	case strings.HasPrefix(path, "/v1.0/groups"), path == "/v1.0/users":
		c.api = Graph
	}
	c.user = t.findUser(c.subject)
	c.later = c.query.Has("continuationToken") || c.query.Has("$skiptoken")
	return c
}

// admit puts a call through the rate limit, the token check and the faults. Every
// call counts against the limit, whatever becomes of it.
func (t *Tenant) admit(c *call, arrived time.Time) reply {
	if c.api != SignIn {
		if wait := t.limiters[c.api].count(arrived); wait > 0 {
			return c.throttled(&Fault{}, wait)
		}
		if refusal, refused := t.checkToken(c); refused {
			return refusal
		}
	}
	if failure := t.applyFaults(c); failure != nil {
		return t.fail(c, failure)
	}
	return t.serve(c)
}

func (t *Tenant) serve(c *call) reply {
	switch c.api {
	case Access:
		return t.serveAccess(c)
	case Activity:
		return t.serveActivity(c)
	case Graph:
		return t.serveGraph(c)
	case Modified:
		return t.serveModified(c)
	case GetInfo:
		return t.serveGetInfo(c)
	case ScanStatus, ScanResult:
		return t.serveScan(c)
	case ItemUsers:
		return t.serveItemUsers(c)
	case OrgLinks, WebLinks:
		return t.serveLinks(c)
	case Delta:
		return t.serveDelta(c)
	case Audits:
		return t.serveAudits(c)
	case Labels:
		return t.serveLabels(c)
	default:
		return t.serveSignIn(c)
	}
}

// unquote reads an OData string literal, and returns "" for anything else.
func unquote(literal string) string {
	if len(literal) < 2 || literal[0] != '\'' || literal[len(literal)-1] != '\'' {
		return ""
	}
	inner := literal[1 : len(literal)-1]
	if strings.Contains(strings.ReplaceAll(inner, "''", ""), "'") {
		return ""
	}
	return strings.ReplaceAll(inner, "''", "'")
}
