// Package microsoft opens Microsoft's APIs, each with its budget and the one
// rule for retries. Its subpackages know what is on the wire.
package microsoft

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/prometheus/common/promslog"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
)

// Name names an API in metrics, in logs and in the store.
type Name string

// The APIs. Calls that Microsoft limits together are one API.
const (
	Access   Name = "access"
	Activity Name = "activity"
	Graph    Name = "graph"

	// The inventory's calls.
	Workspaces  Name = "workspaces"   // the list of all workspaces
	Sweep       Name = "sweep"        // starting a sweep
	SweepStatus Name = "sweep_status" // whether it has ended
	SweepResult Name = "sweep_result" // what it found
	ItemAccess  Name = "item_access"  // List Item Access Details
	Links       Name = "links"        // both lists of widely shared items
)

// MaxSweepResultMiB is the size of the largest result of a sweep that is read.
const MaxSweepResultMiB = 512

// spec is what the configuration says of one API.
type spec struct {
	service fabric.Service
	enabled bool
	limits  budget.Limits // no requests: no limit
}

func specs(c *config.Config) map[Name]spec {
	cloud := c.Services()
	window, inventory := c.Window(), c.Inventory.Enabled
	per := func(window time.Duration, requests int) budget.Limits {
		return budget.Limits{Requests: requests, Window: window}
	}
	return map[Name]spec{
		Access:   {cloud.Fabric, true, per(window, c.Budget.Requests)},
		Activity: {cloud.PowerBI, c.ActivityLog.Enabled, per(window, c.ActivityLog.Requests)},
		Graph:    {cloud.Graph, c.Directory.Enabled, per(window, 0)},
		// Even one sweep in each of a very short window would be too many.
		Sweep: {cloud.PowerBI, inventory, per(max(window, c.Hour()/config.SweepLimit), c.Inventory.Requests)},
		// No key sets these, so they stay below Microsoft's hourly limit, given beside
		// each, by at least the 10 that doctor may send.
		Workspaces:  {cloud.PowerBI, inventory, per(c.Hour(), 20)},   // 30
		SweepStatus: {cloud.PowerBI, inventory, per(c.Hour(), 5000)}, // 10,000
		SweepResult: {cloud.PowerBI, inventory, per(c.Hour(), 475)},  // 500
		ItemAccess:  {cloud.Fabric, inventory, per(c.Hour(), 150)},   // 200
		Links:       {cloud.PowerBI, inventory, per(c.Hour(), 150)},  // 200 each
	}
}

// Options says how APIs are opened. Only Credential and Journal are required.
type Options struct {
	Credential azcore.TokenCredential
	// Journal returns the stored ledger that has the given document name.
	Journal   func(document string) budget.Journal
	Transport http.RoundTripper
	UserAgent string
	Clock     clock.Clock
	Metrics   *budget.Metrics
	Logger    *slog.Logger

	// Limits replaces the configured budget.
	Limits func(configured budget.Limits) budget.Limits
	// Gate returns what admits requests in the ledger's place.
	Gate func(*budget.Ledger) fabric.Gate
	// NoRetries makes Do try each call once.
	NoRetries bool
}

// API is one of Microsoft's APIs. It is safe for concurrent use.
type API struct {
	Name   Name
	Ledger *budget.Ledger
	// Client sends each request once, through the Ledger. Use it within Do.
	Client *fabric.Client
	Logger *slog.Logger

	opts          Options
	enabled, down atomic.Bool
}

// Open loads an API's ledger and makes its client. It sends nothing.
func Open(name Name, cfg *config.Config, opts Options) (*API, error) {
	s, ok := specs(cfg)[name]
	if !ok {
		return nil, fmt.Errorf("there is no API named %q", name)
	}
	opts.Logger = cmp.Or(opts.Logger, promslog.NewNopLogger())
	opts.Metrics = cmp.Or(opts.Metrics, budget.NewMetrics(nil))
	a := &API{Name: name, Logger: opts.Logger, opts: opts}
	timeout := time.Duration(cfg.Scan.Timeout)
	var err error
	a.Ledger, err = budget.Open(budget.Options{
		API: string(name), Limits: a.limits(cfg),
		Timeout: 2 * timeout, // a long wait for the budget is followed by a new sign-in
		Journal: opts.Journal(budget.DocName(string(name))),
		Clock:   opts.Clock, Metrics: opts.Metrics, Logger: opts.Logger,
	})
	if err != nil {
		return nil, err
	}
	var gate fabric.Gate = a.Ledger
	if opts.Gate != nil {
		gate = opts.Gate(a.Ledger)
	}
	a.Client, err = fabric.NewClient(opts.Credential, fabric.ClientOptions{
		Service: s.service, Timeout: timeout, Gate: gate, Transport: opts.Transport, UserAgent: opts.UserAgent,
		MaxResponseMiB: map[Name]int{SweepResult: MaxSweepResultMiB}[name],
	})
	if err != nil {
		return nil, err
	}
	a.Configure(cfg)
	return a, nil
}

// OpenAll opens every API, enabled or not.
func OpenAll(cfg *config.Config, opts Options) (map[Name]*API, error) {
	apis := map[Name]*API{}
	for _, name := range slices.Sorted(maps.Keys(specs(cfg))) {
		api, err := Open(name, cfg, opts)
		if err != nil {
			return nil, err
		}
		apis[name] = api
	}
	return apis, nil
}

func (a *API) limits(cfg *config.Config) budget.Limits {
	limits := specs(cfg)[a.Name].limits
	if a.opts.Limits != nil {
		return a.opts.Limits(limits)
	}
	return limits
}

// Configure applies a reloaded configuration.
func (a *API) Configure(cfg *config.Config) {
	a.Ledger.SetLimits(a.limits(cfg))
	a.Client.SetRenewInterval(budget.TokenRenewal(cfg.Window()))
	if a.enabled.Store(specs(cfg)[a.Name].enabled); a.Enabled() {
		a.opts.Metrics.Expect(string(a.Name))
	}
}

// Enabled reports whether the configuration uses the API.
func (a *API) Enabled() bool { return a.enabled.Load() }

// Up reports what SetUp was last told, and true before that.
func (a *API) Up() bool { return !a.down.Load() }

// SetUp records whether sign-in and the API as a whole work, which only the
// source that calls it can tell. It reports whether that is news.
func (a *API) SetUp(up bool) (changed bool) { return a.down.Swap(!up) == up }
