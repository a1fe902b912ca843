package exporter

import (
	"fmt"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// reloads lets one reload run at a time, and reports on the last.
type reloads struct {
	sync.Mutex
	successful, successTime prometheus.Gauge
}

// load reads the configuration and its user files.
func load(loadConfig func() (*config.Config, error)) (*config.Config, *watch.Lists, error) {
	cfg, err := loadConfig()
	if err != nil {
		return nil, nil, err
	}
	lists, err := watch.ReadLists(cfg)
	return cfg, lists, err
}

// Reload reads the configuration and the user files again. After an error the
// old ones stay in force, whole.
func (e *Exporter) Reload() error {
	e.reloads.Lock()
	defer e.reloads.Unlock()
	if err := e.reload(); err != nil {
		e.reloads.successful.Set(0)
		e.opts.Logger.Error("Reload failed; the old configuration stays in force", "err", err)
		return err
	}
	return nil
}

func (e *Exporter) reload() error {
	cfg, lists, err := load(e.opts.LoadConfig)
	if err != nil {
		return err
	}
	if keys := e.cfg.Load().RestartKeys(cfg); len(keys) > 0 {
		return fmt.Errorf("a change of %s needs a restart", strings.Join(keys, ", "))
	}
	return e.apply(cfg, lists)
}

func (e *Exporter) apply(cfg *config.Config, lists *watch.Lists) error {
	if err := e.poller.SetConfig(cfg); err != nil {
		return err
	}
	e.cfg.Store(cfg)
	for _, api := range e.apis {
		api.Configure(cfg)
	}
	e.pruner.Set(cfg)
	e.settler.Set(cfg)
	e.hints.Set(cfg)
	e.evidence.Set(cfg)
	e.reader.Set(cfg)
	e.labels.Set(cfg)
	// The order of these matters: the sweeper needs the groups, and the keeper needs the sweeper's holders.
	e.groups.Set(cfg)
	e.sweeper.Set(cfg)
	e.keeper.Set(cfg, lists.WithHolders(e.holders(cfg)))
	e.auditor.Wake()

	e.reloads.successful.Set(1)
	e.reloads.successTime.Set(clock.Seconds(e.opts.Clock.Now()))
	for _, warning := range cfg.Warnings() {
		e.opts.Logger.Warn("Doubtful configuration", "warning", warning)
	}
	e.opts.Logger.Info("Configuration loaded", "watchlists", len(cfg.Watch))
	return nil
}
