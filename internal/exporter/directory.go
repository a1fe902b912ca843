package exporter

import (
	"context"
	"sync"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/activity"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/directory"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/evidence"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/groups"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/labels"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// The names of stored documents.
const (
	directoryDoc = "directory"
	deltaDoc     = "delta"
	labelsDoc    = "labels"
	activityDoc  = "activity"
	auditDoc     = "audit"
)

// directoryParts are the readers of Graph and of the activity log.
type directoryParts struct {
	keeper   *directory.Keeper
	groups   *groups.Tracker
	labels   *labels.Namer
	reader   *activity.Reader
	evidence *evidence.Keeper
	auditor  *evidence.Auditor
	logs     []*poll.Progress
}

func (e *Exporter) assembleDirectory() (err error) {
	graph, logger, clock := e.apis[microsoft.Graph], e.opts.Logger, e.opts.Clock
	newLog := func() *poll.Progress {
		e.logs = append(e.logs, &poll.Progress{OnChange: e.committed})
		return e.logs[len(e.logs)-1]
	}
	e.keeper, err = directory.NewKeeper(directory.Options{
		API: graph, Cache: store.NewDoc[watch.Known](e.store, directoryDoc), Logger: logger, Clock: clock,
		Groups: func() *grant.Groups { return e.groups.Groups() },
		OnChange: func(roster *watch.Roster) {
			e.poller.SetRoster(roster)
			e.groups.Wake()
		},
	})
	if err != nil {
		return err
	}
	e.groups, err = groups.New(groups.Options{
		API: graph, Store: e.store, Position: store.NewDoc[groups.Position](e.store, deltaDoc), Roster: e.keeper,
		Progress: newLog(), OnCommit: e.committed, Logger: logger, Clock: clock,
	})
	if err != nil {
		return err
	}
	e.registry.MustRegister(e.groups)
	e.labels = labels.New(labels.Options{
		API: graph, Answer: store.NewDoc[map[string]string](e.store, labelsDoc), Save: e.store.SaveLabels, Logger: logger,
	})
	e.evidence = evidence.NewKeeper(evidence.Options{Store: e.store, Logged: e.logged, Horizon: e.horizon, Clock: clock})
	e.auditor = evidence.NewAuditor(evidence.AuditOptions{
		API: graph, Keeper: e.evidence, Groups: e.groups.Groups, ReadAt: store.NewDoc[time.Time](e.store, auditDoc),
		Progress: newLog(), Logger: logger,
	})
	e.reader, err = activity.NewReader(activity.Options{
		API: e.apis[microsoft.Activity], Roster: e.keeper, State: store.NewDoc[activity.State](e.store, activityDoc),
		Deliver: e.poller.Hint, Keep: e.evidence.Add, Progress: newLog(), Logger: logger, Clock: clock,
	})
	return err
}

func (e *Exporter) setDirectory(cfg *config.Config, lists *watch.Lists) {
	e.evidence.Set(cfg)
	e.reader.Set(cfg)
	e.labels.Set(cfg)
	e.groups.Set(cfg)
	e.sweeper.Set(cfg) // It needs the groups, and the keeper needs its holders.
	e.keeper.Set(cfg, lists.WithHolders(e.holders(cfg)))
	e.auditor.Wake()
}

// runDirectory starts all but the keeper, whose first roster they wait for.
func (e *Exporter) runDirectory(ctx context.Context, running *sync.WaitGroup) {
	for _, run := range []func(context.Context){e.groups.Run, e.labels.Run, e.reader.Run, e.evidence.Run, e.auditor.Run} {
		running.Go(func() { run(ctx) })
	}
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
