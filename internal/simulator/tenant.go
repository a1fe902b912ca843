// Package simulator is a seeded Microsoft Fabric tenant for the demo, tests and
// benchmarks. From one set of grants it answers List Access Entities, the scanner
// and the other admin APIs, the activity log, Microsoft Graph and sign-in. It
// imports nothing from this module, so that it cannot share a mistake with the client.
//
// Reach a [Tenant] in process with [Tenant.Transport] and [Tenant.Credential],
// which works inside testing/synctest, or over loopback with [Tenant.Serve].
// Edit it with [Tenant.By] or [Tenant.Grant], and break it with [Tenant.Inject].
// Check a client against [Tenant.Holdings], [Tenant.Grants], [Tenant.History],
// [Tenant.Paths], [Tenant.Requests] and [Tenant.Peak].
//
// Methods take a user by UPN or object id, a group, application or workspace by
// name or id, and an item by id. They panic on one that does not exist, which is
// a mistake in the caller.
package simulator

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

// What the tenant calls itself and the application that signs in to it.
const (
	// URL serves as every endpoint with [Tenant.Transport], which accepts any https host.
	URL      = "https://tenant.example"
	TenantID = "11111111-1111-4111-8111-111111111111"
	ClientID = "22222222-2222-4222-8222-222222222222"
	AppName  = "Sample exporter"
)

// API names one of the simulated services.
type API string

// The services. SignIn covers the login host, the managed identity endpoint and
// [Tenant.Credential].
const (
	Access   API = "access"
	Activity API = "activity"
	Graph    API = "graph"
	SignIn   API = "sign-in"

	Modified   API = "modified"
	GetInfo    API = "getInfo"
	ScanStatus API = "scanStatus"
	ScanResult API = "scanResult"
	Scanner    API = "scanner" // those four, in a [Fault] and for [Tenant.Requests]

	ItemUsers API = "item users"
	OrgLinks  API = "links for the organization"
	WebLinks  API = "published to the web"

	Delta  API = "delta" // of groups and of users
	Audits API = "directory audits"
	Labels API = "sensitivity labels"
)

// covers reports whether a is other, or stands for it.
func (a API) covers(other API) bool {
	return a == other || a == Scanner && (other == Modified || other == GetInfo || other == ScanStatus || other == ScanResult)
}

// audience returns the API whose tokens a accepts.
func (a API) audience() API {
	switch a {
	case Access, ItemUsers:
		return Access
	case Graph, Delta, Audits, Labels:
		return Graph
	default:
		return Activity
	}
}

// Switches settle what Microsoft does not document.
type Switches struct {
	GroupsUnlisted     bool // List Access Entities leaves out what a user has through a group
	RolesUnlisted      bool // it leaves out what they have through a role
	OrganizationListed bool // it has what is open to the whole organization
	RolesNotRepeated   bool // an item's users are its shares alone

	// How long an act stays out of sweeps, of Graph's delta and of the audit. Until
	// the first sweep there is no SweepLag, so that a test's set-up counts as old.
	SweepLag, DeltaLag, AuditLag time.Duration
}

// SetSwitches changes Options.Switches.
func (t *Tenant) SetSwitches(s Switches) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.opts.Switches = s
}

// Unlimited switches a rate limit off.
const Unlimited = -1

// Options describe a tenant. The zero value is a small one with Microsoft's limits.
type Options struct {
	Seed         uint64
	Users        int // default 10
	ItemsPerUser int // default 20
	Items        int // in the whole tenant; default four times ItemsPerUser, at least 120
	Workspaces   int // over which the items are spread; default one for each 14

	Switches
	ScanTime time.Duration // that the scanner takes for a batch; default a thirtieth of Window

	// Packed fills each page across the seven sections, so that a small listing
	// costs one request. Otherwise each section starts a page, and it costs seven.
	Packed   bool
	PageSize int // most records on a page of any API; default 10,000, and 999 for Graph

	Limit      int           // requests per Window to Access, and again to Activity; default 200
	GraphLimit int           // the same for Graph; default Unlimited
	Window     time.Duration // default one hour
	// Limits replace Microsoft's limits for the other APIs. So does a Limit of Unlimited.
	Limits map[API]int

	// Latency is the mean time of a request. The request arrives, and is counted,
	// at a random point within that time.
	Latency       time.Duration
	TokenLifetime time.Duration // default one hour
	// Retention is how long requests, events and the history are kept. Zero keeps them all.
	Retention time.Duration
	// Now is the wall clock, for events and token expiry; default time.Now. Rate
	// limits and the request log always use time.Now, so steps do not move them.
	Now func() time.Time
}

// Tenant is a simulated tenant. It is safe for concurrent use, and runs no
// goroutine of its own.
type Tenant struct {
	opts Options

	mu     sync.Mutex
	edits  *rand.Rand // apart from jitter, so that traffic does not alter seeded edits
	jitter *rand.Rand
	ids    *rand.Rand // of workspaces, applications and labels

	users    []*user
	userBy   map[string]*user // by lower-case UPN and object id
	groups   []*group
	items    []item
	itemByID map[string]int

	principals    map[string]*principal // by id, and applications by name too
	byFirst       []*user               // the seeded users, by their first item
	organization  *principal
	links         map[API]*principal // who holds the links of OrgLinks and WebLinks
	sharers       map[link]string    // who made each link
	workspaces    []*workspace
	workspaceByID map[string]*workspace
	apps          []int // the items that CreateApp made
	labels        []Label
	history       []GrantChange

	scans     []*scan // oldest first
	swept     bool
	peakScans int
	deltas    map[string]*feed // for "groups" and "users"
	audits    []audit

	faults   []*Fault
	tokens   map[string]token
	issued   int
	limiters map[API]*limiter
	requests []Request
	events   []event // in the order in which they were logged
}

// New returns the tenant that the options describe: the same one for the same options.
func New(o Options) *Tenant {
	o.Users = cmp.Or(o.Users, 10)
	o.ItemsPerUser = cmp.Or(o.ItemsPerUser, 20)
	o.Items = max(cmp.Or(o.Items, max(4*o.ItemsPerUser, 120)), o.ItemsPerUser)
	o.PageSize = cmp.Or(o.PageSize, 10_000)
	o.Limit = cmp.Or(o.Limit, 200)
	o.GraphLimit = cmp.Or(o.GraphLimit, Unlimited)
	o.Window = cmp.Or(o.Window, time.Hour)
	o.TokenLifetime = cmp.Or(o.TokenLifetime, time.Hour)
	o.ScanTime = cmp.Or(o.ScanTime, o.Window/30)
	if o.Now == nil {
		o.Now = time.Now
	}
	t := &Tenant{
		opts:     o,
		edits:    rand.New(rand.NewPCG(o.Seed, 1)),
		jitter:   rand.New(rand.NewPCG(o.Seed, 2)),
		userBy:   make(map[string]*user, 2*o.Users),
		itemByID: make(map[string]int, o.Items),
		tokens:   map[string]token{},
		limiters: newLimiters(o),

		ids:           rand.New(rand.NewPCG(o.Seed, 3)),
		principals:    map[string]*principal{},
		organization:  everyone(Organization, false),
		links:         map[API]*principal{OrgLinks: everyone(Organization, true), WebLinks: everyone(Internet, true)},
		sharers:       map[link]string{},
		workspaceByID: map[string]*workspace{},
		deltas:        map[string]*feed{"groups": {}, "users": {}},
	}
	t.principals[Organization] = t.organization
	t.seedItems()
	t.seedDirectory()
	return t
}

func newID(r *rand.Rand) string {
	a, b := r.Uint64(), r.Uint64()
	return fmt.Sprintf("%08x-%04x-4%03x-a%03x-%012x", a>>32, a>>16&0xffff, a&0xfff, b>>52, b&0xffffffffffff)
}
