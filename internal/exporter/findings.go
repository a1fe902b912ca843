package exporter

import (
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/findings"
)

// assembleFindings comes after the sources, which it follows.
func (e *Exporter) assembleFindings(cfg *config.Config) (err error) {
	e.settler, err = findings.New(cfg, findings.Options{
		Store: e.store, Inventory: e.sweeper, Directory: e.groups, Watch: e.watching,
		LogsRead: e.logsRead, Horizon: e.poller.Horizon, Clock: e.opts.Clock, Logger: e.opts.Logger,
		Guest: func(name string) bool {
			user, _ := e.keeper.Roster().Find(name)
			return user.Guest
		},
	})
	return err
}
