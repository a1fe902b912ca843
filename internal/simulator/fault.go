package simulator

import (
	"slices"
	"strings"
	"time"
)

// Kind is a way in which a service fails or is odd.
type Kind int

// Failures. Of those that match a request, the one injected first takes effect.
const (
	Fail             Kind = iota // answers Status, by default 500
	Throttle                     // answers 429 and asks for Wait, without holding the caller to it
	ExpiredToken                 // answers 401 TokenExpired; 403 on the activity log
	NotAllowed                   // refuses the caller, as with the tenant setting off: Status, by default 401, or 403 on Graph
	InvalidPrincipal             // answers as for an unknown user: Status, by default 400
	Hang                         // never answers
	Disconnect                   // drops the connection without an answer
	HangBody                     // sends half of the body, then nothing
	CutBody                      // sends half of the body, then drops the connection
	NotJSON                      // answers 200 with a proxy's web page
	Oversized                    // answers 200 with a well-formed page of over 64 MiB, or 512 MiB for a scan's result
	Redirect                     // answers 307 to another host, which is a reserved name
	Custom                       // answers Status, by default 200, with Text as the body
	Empty                        // answers a first page with no records and no token
	RepeatedToken                // gives out the token that it was asked with
	EndlessPages                 // gives out a new token on every page, for ever
	WrongSecret                  // sign-in fails with AADSTS7000215
	ExpiredSecret                // sign-in fails with AADSTS7000222
	UnknownApp                   // sign-in fails with AADSTS700016
	UnknownTenant                // sign-in fails with AADSTS90002
	DeepResult                   // ScanResult: a workspace has a value nested a thousand deep
	CursorGone                   // Delta: answers a request that has a cursor with 410

	// Oddities. All that match a request take effect together.

	Slip               // access: the first record after a full page is skipped
	RawTokens          // access: tokens have a bare +, = and #, where by default they are percent-encoded
	PlainTokens        // access: tokens have letters and digits alone
	NullLastToken      // access: the last page's token is null, where by default it is absent
	EmptyLastToken     // access: the last page's token is ""
	URIOnly            // access: pages have a continuationUri and no continuationToken
	ForeignURI         // access, Graph: the link to the next page names another host, and on access another user
	TopLevelType       // access: the type is beside the id, and not in itemAccessDetails
	DocumentedSpelling // access: Reshare and viewOutput, where by default the wire has ReShare and ViewOutput
	OtherCase          // access: ids, types and permissions are in upper case
	Reversed           // access: each page is in reverse order
	Duplicates         // access: every record comes twice
	ZeroIDs            // access: the first page gains two records whose id is all zeros
	MissingFields      // access: the first page gains records that lack fields or have null for them
	NoRecords          // access: a section has no records, and the listing goes on with the next
	NoPermissions      // access: both lists of permissions are empty
	NoAdditionalKey    // access: records lack the key additionalPermissions
	OwnReads           // access: the request is entered in the activity log, with the user's name
	ZonedTimes         // activity: CreationTime ends in Z, which by default it does not
	NoLastResultSet    // activity: lastResultSet is false on the last page too
	OddEvents          // activity: each page starts with events of unknown shape and wrong types
	BareIDs            // Graph: as without User.Read.All, members have only ids, and a user cannot be read
	NoConsent          // sign-in: tokens for Graph have no roles; Graph refuses such a token, also after the fault has ended
	RolesClaim         // sign-in: tokens have the role Tenant.Read.All; the admin APIs refuse such a token

	ScanFails        // GetInfo: the scan ends as Failed
	OddStatus        // ScanStatus: a running scan has a status that is not documented
	OddKeys          // scanner, links: keys start in the other letter case, as in Id
	OddArrays        // ScanResult: workspaces gain arrays that hold no items
	NoItemUsers      // ScanResult: items lack the key users, as with the tenant settings off
	NoWorkspaceUsers // ScanResult: workspaces lack it
	MissingWorkspace // Modified, ScanResult: workspaces are left out
	RoleNone         // ScanResult: whoever has only shares is among the workspace's users, with the role None
	RepeatedChanges  // Delta: each round starts with the last changes of the one before
	EmptyPages       // Delta: each round starts with an empty page
)

// Fault is a failure or oddity, and the requests that it applies to.
type Fault struct {
	Kind Kind

	// API defaults to each of Access, Activity and Graph on which the kind can
	// happen, or to the API that the kind belongs to. With a Workspace or Path it
	// defaults to all.
	API        API
	User       string // only requests about this user; default all requests
	Type       string // only access requests for the filter or the section of this item type
	Workspace  string // only requests whose batch has this workspace; an oddity of a result spares the others
	Path       string // only requests whose path has this in it
	LaterPages bool   // only requests that carry a continuation token
	After      int    // matching requests that pass before the fault begins
	Times      int    // matching requests that it then affects; default all, until cleared

	Status     int           // of the answer, where the kind has a choice
	Code       string        // error code, instead of the usual one
	Body       ErrorBody     // shape of an error
	Wait       time.Duration // for Throttle; default a sixtieth of the window
	RetryAfter RetryAfter    // for Throttle
	Text       string        // for Custom

	user      *user
	workspace string // its id
}

// ErrorBody is a shape of error response.
type ErrorBody int

// The shapes that the services have been seen to send.
const (
	UsualBody      ErrorBody = iota // DocumentedBody on the access API, else NestedBody
	DocumentedBody                  // errorCode, message, requestId, moreDetails, isRetriable
	MessageBody                     // {"message"}
	NestedBody                      // {"error":{"code","message"}}
	EmptyBody
	HTMLBody
)

// RetryAfter is a way to tell the wait after a 429.
type RetryAfter int

// The forms of the Retry-After header.
const (
	WholeSeconds      RetryAfter = iota // rounded up
	OneSecondShort                      // and the limit holds for all of Wait
	FractionalSeconds                   // such as 2.128
	NoRetryAfter
)

// Inject starts a fault, and returns a function that ends it.
func (t *Tenant) Inject(f Fault) (end func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f.User != "" {
		f.user = t.mustUser(f.User)
	}
	if f.Workspace != "" {
		f.workspace = t.mustWorkspace(f.Workspace).ID
	}
	t.faults = append(t.faults, &f)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.faults = remove(t.faults, &f)
	}
}

// ClearFaults ends every fault. Requests that already hang go on hanging.
func (t *Tenant) ClearFaults() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.faults = nil
}

// onlyOn has the APIs of the kinds that belong to the scanner, the links and the delta.
var onlyOn = map[Kind][]API{
	ScanFails: {GetInfo}, OddStatus: {ScanStatus}, OddKeys: {Modified, GetInfo, ScanStatus, ScanResult, OrgLinks, WebLinks},
	DeepResult: {ScanResult}, OddArrays: {ScanResult}, NoItemUsers: {ScanResult}, NoWorkspaceUsers: {ScanResult},
	RoleNone: {ScanResult}, MissingWorkspace: {Modified, ScanResult},
	CursorGone: {Delta}, RepeatedChanges: {Delta}, EmptyPages: {Delta},
}

// hasIn reports whether a fault of the kind affects one workspace of the answer.
func (c *call) hasIn(k Kind, workspaceID string) bool {
	return c.has(k) && slices.ContainsFunc(c.faults, func(f *Fault) bool {
		return f.Kind == k && (f.workspace == "" || f.workspace == workspaceID)
	})
}

func (f *Fault) matches(c *call) bool {
	if f.API != "" && !f.API.covers(c.api) || f.user != nil && f.user != c.user || f.LaterPages && !c.later {
		return false
	}
	if f.Type != "" && (c.api != Access || !c.asksFor(f.Type)) {
		return false
	}
	if f.Path != "" && (c.Request == nil || !strings.Contains(c.URL.Path, f.Path)) {
		return false
	}
	if f.workspace != "" && !slices.Contains(c.batch, f.workspace) && (f.Kind != MissingWorkspace || c.api != Modified) {
		return false
	}
	if apis, ok := onlyOn[f.Kind]; ok {
		return slices.Contains(apis, c.api) && (f.Kind != CursorGone || c.hasCursor())
	}
	if f.API == "" && f.workspace == "" && f.Path == "" && !slices.Contains([]API{Access, Activity, Graph, SignIn}, c.api) {
		return false
	}
	switch f.Kind {
	case WrongSecret, ExpiredSecret, UnknownApp, UnknownTenant, NoConsent, RolesClaim:
		return c.api == SignIn
	case Empty:
		return c.api != SignIn && !c.later
	case Slip:
		return c.api == Access && c.later
	case ForeignURI:
		return c.api == Access || c.api.audience() == Graph
	case InvalidPrincipal, RawTokens, PlainTokens, NullLastToken, EmptyLastToken, URIOnly, TopLevelType,
		DocumentedSpelling, OtherCase, Reversed, Duplicates, ZeroIDs, MissingFields, NoRecords, NoPermissions, NoAdditionalKey, OwnReads:
		return c.api == Access
	case ZonedTimes, NoLastResultSet, OddEvents:
		return c.api == Activity
	case BareIDs:
		return c.api == Graph
	default:
		return c.api != SignIn || f.API == SignIn
	}
}

// applyFaults marks the call with the faults that affect it, and returns the
// failure among them, if any.
func (t *Tenant) applyFaults(c *call) (failure *Fault) {
	t.faults = slices.DeleteFunc(t.faults, func(f *Fault) (spent bool) {
		isFailure := f.Kind < Slip
		if !f.matches(c) || isFailure && failure != nil {
			return false
		}
		if f.After > 0 {
			f.After--
			return false
		}
		c.kinds |= 1 << f.Kind
		c.faults = append(c.faults, f)
		if isFailure {
			failure = f
		}
		f.Times--
		return f.Times == 0
	})
	return failure
}
