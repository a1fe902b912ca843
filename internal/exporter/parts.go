package exporter

import (
	"time"

	"github.com/prometheus/common/version"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/activity"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/directory"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/evidence"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/findings"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/groups"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/hints"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/inventory"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/labels"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/retention"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// The names of the stored documents.
const (
	directoryDoc = "directory"
	deltaDoc     = "delta"
	labelsDoc    = "labels"
	inventoryDoc = "inventory"
	activityDoc  = "activity"
	auditDoc     = "audit"
	hintsDoc     = "hints"
)

// parts is all that runs, each on a loop of its own. The steps of assemble
// make them in this order.
type parts struct {
	apis map[microsoft.Name]*microsoft.API

	// The directory says who is watched, and who is in which group.
	keeper *directory.Keeper
	groups *groups.Tracker
	labels *labels.Namer

	// The inventory says what is granted, and puts the holders in watched workspaces on the roster.
	sweeper  *inventory.Sweeper
	enlister *poll.Loop

	// Scans say what each watched user holds. Changed grants bring them forward.
	poller *users.Poller
	hints  *hints.Follower

	// The logs say who acted, and bring sweeps and scans forward.
	evidence *evidence.Keeper
	reader   *activity.Reader
	auditor  *evidence.Auditor
	logs     []*poll.Progress

	// What all these store is settled into findings, and at last pruned.
	settler *findings.Settler
	pruner  *retention.Pruner
}

// assemble makes the parts. One that is needed before it is made is reached
// through a closure.
func (e *Exporter) assemble(cfg *config.Config) error {
	for _, step := range []func(*config.Config) error{
		e.openAPIs, e.assembleDirectory, e.assembleInventory, e.assembleScans, e.assembleLogs, e.assembleFindings,
	} {
		if err := step(cfg); err != nil {
			return err
		}
	}
	return nil
}

func (e *Exporter) openAPIs(cfg *config.Config) (err error) {
	e.apis, err = microsoft.OpenAll(cfg, microsoft.Options{
		Credential: e.opts.Credential, Transport: e.opts.Transport, UserAgent: Name + "/" + version.Version,
		Journal: func(name string) budget.Journal { return store.NewDoc[budget.State](e.store, name) },
		Clock:   e.opts.Clock, Metrics: budget.NewMetrics(e.registry), Logger: e.opts.Logger,
	})
	return err
}

func (e *Exporter) assembleDirectory(*config.Config) (err error) {
	graph, logger := e.apis[microsoft.Graph], e.opts.Logger
	e.keeper, err = directory.NewKeeper(directory.Options{
		API: graph, Cache: store.NewDoc[watch.Known](e.store, directoryDoc), Logger: logger, Clock: e.opts.Clock,
		Groups: func() *grant.Groups { return e.groups.Groups() },
		OnChange: func(roster *watch.Roster) {
			e.poller.SetRoster(roster)
			e.groups.Wake()
		},
	})
	if err != nil {
		return err
	}
	e.labels = labels.New(labels.Options{
		API: graph, Answer: store.NewDoc[map[string]string](e.store, labelsDoc), Save: e.store.SaveLabels, Logger: logger,
	})
	e.groups, err = groups.New(groups.Options{
		API: graph, Store: e.store, Position: store.NewDoc[groups.Position](e.store, deltaDoc), Roster: e.keeper,
		Progress: e.newLog(), OnCommit: e.committed, Logger: logger, Clock: e.opts.Clock,
	})
	return err
}

func (e *Exporter) assembleInventory(*config.Config) (err error) {
	e.enlister = poll.NewLoop(e.enlist, nil)
	e.sweeper, err = inventory.New(inventory.Options{
		APIs: e.apis, Store: e.store, State: store.NewDoc[inventory.State](e.store, inventoryDoc), Groups: e.groups.Groups,
		OnCommit: func() {
			e.groups.Wake()
			e.committed()
		},
		Logger: e.opts.Logger, Clock: e.opts.Clock,
	})
	return err
}

func (e *Exporter) assembleScans(cfg *config.Config) (err error) {
	e.poller, err = users.New(cfg, users.Options{
		API: e.apis[microsoft.Access], Store: e.store, Board: e.board, Inventory: e.store, Groups: e.groups.Groups,
		OnCommit: func() { e.settler.Wake() }, Clock: e.opts.Clock, Logger: e.opts.Logger, Registerer: e.registry,
	})
	if err != nil {
		return err
	}
	e.hints, err = hints.New(hints.Options{
		Store: e.store, State: store.NewDoc[hints.State](e.store, hintsDoc),
		Roster: e.keeper, Groups: e.groups.Groups, Poller: e.poller, Logger: e.opts.Logger,
	})
	return err
}

func (e *Exporter) assembleLogs(*config.Config) (err error) {
	e.evidence = evidence.NewKeeper(evidence.Options{
		Store: e.store, Logged: e.sweeper.Logged, Clock: e.opts.Clock,
		Horizon: func() time.Time { return clock.Earliest(e.poller.Horizon(), e.sweeper.OldestSweep()) },
	})
	e.auditor = evidence.NewAuditor(evidence.AuditOptions{
		API: e.apis[microsoft.Graph], Keeper: e.evidence, Groups: e.groups.Groups, ReadAt: store.NewDoc[time.Time](e.store, auditDoc),
		Progress: e.newLog(), Logger: e.opts.Logger,
	})
	e.reader, err = activity.NewReader(activity.Options{
		API: e.apis[microsoft.Activity], Roster: e.keeper, State: store.NewDoc[activity.State](e.store, activityDoc),
		Deliver: e.poller.Hint, Keep: e.evidence.Add, Progress: e.newLog(), Logger: e.opts.Logger, Clock: e.opts.Clock,
	})
	return err
}

func (e *Exporter) assembleFindings(cfg *config.Config) (err error) {
	e.pruner = retention.New(retention.Options{Store: e.store, Forget: e.poller.Forget, Clock: e.opts.Clock})
	e.settler, err = findings.New(cfg, findings.Options{
		Store: e.store, Inventory: e.sweeper, Directory: e.groups, Watch: e.watching,
		LogsRead: e.logsRead, Horizon: e.poller.FarHorizon, Clock: e.opts.Clock, Logger: e.opts.Logger,
		Guest: func(name string) bool {
			user, _ := e.keeper.Roster().Find(name)
			return user.Guest
		},
	})
	return err
}

// newLog returns the progress of one more log for which findings wait.
func (e *Exporter) newLog() *poll.Progress {
	log := &poll.Progress{OnChange: e.committed}
	e.logs = append(e.logs, log)
	return log
}

// logsRead returns the time since which the activity log, the delta and the
// audit log have all been read, as far as they work.
func (e *Exporter) logsRead() time.Time { return poll.ReadSince(e.opts.Clock.Now(), e.logs...) }

// committed wakes those who follow what the sources store.
func (e *Exporter) committed() {
	e.settler.Wake()
	e.hints.Wake()
	e.enlister.Wake()
	e.auditor.Wake()
}
