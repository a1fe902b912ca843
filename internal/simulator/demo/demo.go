// Package demo stages a simulated tenant in which something happens, with a
// configuration that watches it at sixty times the real speed.
package demo

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/prometheus/common/model"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// The scripted escalation gives EscalatedUser Write on EscalatedItem. The scans
// of MisspeltUser always fail.
const (
	EscalatedUser = "analyst08@example.com"
	EscalatedItem = "Payroll lakehouse"
	MisspeltUser  = "anaylst12@example.com"
)

// WatchedWorkspace holds EscalatedItem.
const WatchedWorkspace = "Payroll"

const window = time.Minute // stands for an hour

// configFormat takes the tenant's URL, the admins' group, the misspelt user and
// the watched workspace.
// min_interval keeps the rotation away until the opening of the script is over,
// so that it is the hints that find those changes.
const configFormat = `
endpoints: {fabric: %[1]q, power_bi: %[1]q, graph: %[1]q}
scan: {min_interval: 20s, timeout: 10s}
changes: {recent_window: 15m, retention: 1d}
directory: {interval: 1m, delta_interval: 3s}
inventory: {interval: 1m}
activity_log: {interval: 2s}
watch:
  - {name: admins, groups: [%[2]q], interval: 5s}
  - {name: guests, groups: [Guests]}
  - {name: staff, groups: [All Staff], users: [%[3]q]}
  - {name: payroll, workspaces: [%[4]q]}
`

// Demo is what an exporter needs to watch the tenant.
type Demo struct {
	Config     *config.Config
	Credential azcore.TokenCredential
	Transport  http.RoundTripper

	server *simulator.Server
	stop   context.CancelFunc
	ended  chan struct{}
}

// Start serves the tenant on loopback, and plays the script until ctx ends or
// the Demo is closed.
func Start(ctx context.Context) (*Demo, error) {
	s := newStage()
	server, err := s.tenant.Listen()
	if err != nil {
		return nil, err
	}
	cfg, err := config.Parse(fmt.Appendf(nil, configFormat, server.URL, admins, MisspeltUser, WatchedWorkspace), "demo.yml")
	if err != nil {
		server.Close()
		return nil, fmt.Errorf("the demo's configuration: %w", err)
	}
	// Only now, since Parse would warn that Microsoft does not allow this pace.
	cfg.Budget.Window = model.Duration(window)

	ctx, stop := context.WithCancel(ctx)
	d := &Demo{cfg, s.tenant.Credential(), server.Transport, server, stop, make(chan struct{})}
	go func() {
		defer close(d.ended)
		s.play(ctx)
	}()
	return d, nil
}

// Close ends the script and stops serving the tenant.
func (d *Demo) Close() {
	d.stop()
	<-d.ended
	d.server.Close()
}
