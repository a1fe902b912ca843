package microsoft_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func parse(t *testing.T, more string) *config.Config {
	t.Helper()
	cfg, err := config.Parse(fmt.Appendf(nil, "endpoints: {fabric: %[1]s, power_bi: %[1]s, graph: %[1]s}\nwatch: [{users: [ada@contoso.com]}]\n%s", simulator.URL, more), "config.yml")
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func options(tenant *simulator.Tenant) microsoft.Options {
	return microsoft.Options{Credential: tenant.Credential(), Transport: tenant.Transport(), Journal: func(string) budget.Journal { return &testenv.Document[budget.State]{} }}
}

func TestRetries(t *testing.T) {
	const pause = time.Minute + 3*time.Second
	fail, throttle := simulator.Fault{Kind: simulator.Fail}, simulator.Fault{Kind: simulator.Throttle, Wait: time.Minute}
	for name, tc := range map[string]struct {
		fault                           simulator.Fault
		down, noFaultRetries, noRetries bool
		requests                        int
		took                            time.Duration
		ok                              bool
	}{
		"a 429":                       {fault: simulator.Fault{Kind: simulator.Throttle, Wait: time.Minute, Times: 1}, requests: 2, took: pause, ok: true},
		"endless 429s":                {fault: throttle, requests: 4, took: 3 * pause},
		"endless 429s of an hour":     {fault: simulator.Fault{Kind: simulator.Throttle, Wait: time.Hour}, requests: 2, took: time.Hour + 3*time.Second},
		"429s without fault retries":  {fault: throttle, noFaultRetries: true, down: true, requests: 4, took: 3 * pause},
		"a 429 without retries":       {fault: throttle, noRetries: true, requests: 1},
		"a body that breaks off once": {fault: simulator.Fault{Kind: simulator.CutBody, Times: 1}, requests: 2, took: time.Second, ok: true},
		"an outage":                   {fault: fail, requests: 3, took: 3 * time.Second},
		"a known outage":              {fault: fail, down: true, requests: 1},
		"an expected fault":           {fault: fail, noFaultRetries: true, requests: 1},
		"a refusal":                   {fault: simulator.Fault{Kind: simulator.Fail, Status: http.StatusBadRequest}, requests: 1},
		"a timeout":                   {fault: simulator.Fault{Kind: simulator.Hang}, requests: 1, took: 2 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				tenant := simulator.New(simulator.Options{Users: 1, ItemsPerUser: 1})
				tc.fault.API = simulator.Graph
				tenant.Inject(tc.fault)
				opts := options(tenant)
				opts.NoRetries = tc.noRetries
				api, err := microsoft.Open(microsoft.Graph, parse(t, ""), opts)
				if err != nil {
					t.Fatal(err)
				}
				api.SetUp(!tc.down)
				ctx, start := t.Context(), time.Now()
				if tc.noFaultRetries {
					ctx = microsoft.WithoutFaultRetries(ctx)
				}
				err = api.Get(ctx, "/v1.0/groups", func(body io.Reader) error { return json.NewDecoder(body).Decode(new(json.RawMessage)) })
				if requests, took := len(tenant.Requests(simulator.Graph)), time.Since(start); (err == nil) != tc.ok || requests != tc.requests || took != tc.took {
					t.Errorf("got %v after %d requests in %s, want %d in %s", err, requests, took, tc.requests, tc.took)
				}
			})
		})
	}
}

func TestEachAPIFollowsItsOwnKeys(t *testing.T) {
	apis, err := microsoft.OpenAll(parse(t, "directory: {enabled: true}"), options(simulator.New(simulator.Options{})))
	if err != nil {
		t.Fatal(err)
	}
	reloaded := parse(t, "budget: {requests: 70}\nactivity_log: {requests: 30}")
	for name, want := range map[microsoft.Name]string{microsoft.Access: "true 70", microsoft.Activity: "true 30", microsoft.Graph: "false 0"} {
		api := apis[name]
		api.Configure(reloaded)
		if got := fmt.Sprint(api.Enabled(), api.Ledger.Usage().Limits.Requests); got != want {
			t.Errorf("%s: enabled and budget are %s, want %s", name, got, want)
		}
	}
}

func TestInventoryKeepsToMicrosoftsLimitsInAnyWindow(t *testing.T) {
	hourly := map[microsoft.Name]int{
		microsoft.Workspaces: 30, microsoft.Sweep: 500, microsoft.SweepStatus: 10_000,
		microsoft.SweepResult: 500, microsoft.ItemAccess: 200, microsoft.Links: 200,
	}
	for _, text := range []string{
		"", "budget: {window: 1s}", "budget: {window: 10s}", "budget: {requests: 3, window: 1m}", "budget: {window: 45m}", "budget: {window: 1d}",
		"budget: {window: 30m}\nendpoints: {power_bi: 'https://proxy.example'}",
	} {
		cfg, err := config.Parse([]byte("watch: [{users: [ada@contoso.com]}]\n"+text), "config.yml")
		if err != nil {
			t.Fatal(err)
		}
		apis, err := microsoft.OpenAll(cfg, options(simulator.New(simulator.Options{})))
		if err != nil {
			t.Fatal(err)
		}
		for name, most := range hourly {
			limits := apis[name].Ledger.Usage().Limits
			windows := int((time.Hour + limits.Window - 1) / limits.Window)
			if got := limits.Requests * windows; got < 1 || got > most {
				t.Errorf("%q: %s may get %d requests in an hour, and Microsoft allows %d", text, name, got, most)
			}
		}
	}
}
