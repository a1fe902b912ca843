package doctor

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/prometheus/common/version"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// api is an API as the exporter opens it, but behind doctor's gate.
type api struct {
	*microsoft.API
	gate *gate
}

// open returns the named API, or fails the line and returns nil. Checks of the
// same API share it, and so its allowance.
func (r *run) open(line string, name microsoft.Name) *api {
	if r.apis[name] != nil {
		return r.apis[name]
	}
	g := &gate{}
	opened, err := microsoft.Open(name, r.cfg, microsoft.Options{
		Credential: r.Credential, Transport: r.Transport, NoRetries: true,
		UserAgent: "fabric_access_exporter/" + version.Version + " (doctor)",
		Journal:   func(document string) budget.Journal { return exporterJournal{r.store, document, r.ownStore} },
		Limits:    withAllowance,
		Gate:      func(ledger *budget.Ledger) fabric.Gate { g.exporter = ledger; return g },
	})
	if err == nil {
		err = r.prepareGate(g, name)
	}
	if err != nil {
		r.fail(line, err.Error(), advice{})
		return nil
	}
	r.apis[name] = &api{opened, g}
	return r.apis[name]
}

// prepareGate gives a gate doctor's own ledger, with the window of the exporter's.
func (r *run) prepareGate(g *gate, name microsoft.Name) (err error) {
	var journal budget.Journal = exporterJournal{}
	if r.shared != nil {
		journal = sharedJournal{r.shared, name}
	}
	switch {
	case r.inUse && r.shared != nil:
		g.readOnly, g.cannotRecord = "beside a running exporter", r.shared.err
	case !r.ownStore && r.shared != nil:
		g.readOnly, g.cannotRecord = "where doctor may not write to the database", r.shared.err
	}
	g.together = sharedAllowance(r.cfg, name)
	g.doctor, err = budget.Open(budget.Options{
		API: string(name), Journal: journal, Timeout: time.Duration(r.cfg.Scan.Timeout),
		Limits: budget.Limits{Requests: allowance, Window: g.exporter.Usage().Limits.Window},
	})
	return err
}

// sharedAllowance returns the requests in a window for all runs beside an exporter.
// That goes on to spend its whole budget, so they get no more than the budget leaves
// of Microsoft's limit. A budget above the limit says that the limit is another.
func sharedAllowance(cfg *config.Config, name microsoft.Name) int {
	requests, limited := map[microsoft.Name]int{microsoft.Access: cfg.Budget.Requests, microsoft.Activity: cfg.ActivityLog.Requests}[name]
	left := int(config.ServiceLimit*min(cfg.Window(), time.Hour)/time.Hour) - requests
	if !limited || left < 0 {
		return allowance
	}
	return min(left, allowance)
}

// withAllowance adds doctor's allowance to a budget, as far as Microsoft's limit goes.
func withAllowance(limits budget.Limits) budget.Limits {
	if limits.Requests > 0 {
		limits.Requests = max(limits.Requests, min(limits.Requests+allowance, config.ServiceLimit))
	}
	return limits
}

// failCall reports the error of a call. A call that doctor held back is a warning.
func (r *run) failCall(line string, api *api, err error) {
	if held, ok := errors.AsType[heldBack](err); ok {
		r.warn(line, "skipped: "+held.reason, advice{Fix: held.fix})
	} else if errors.Is(err, context.Canceled) {
		r.fail(line, err.Error(), advice{})
	} else {
		r.fail(line, err.Error(), cmp.Or(r.caller.Advise(api.Name, err), microsoft.Unreachable()))
	}
}

// exporterJournal is one of the exporter's stored ledgers, as far as this run
// may use it. Without a store it is empty.
type exporterJournal struct {
	store    *store.Store
	document string
	writable bool
}

func (j exporterJournal) Load() (budget.State, error) {
	if j.store == nil {
		return budget.State{}, nil
	}
	return store.NewDoc[budget.State](j.store, j.document).Load()
}

func (j exporterJournal) Save(state budget.State) error {
	if !j.writable {
		return nil
	}
	return store.NewDoc[budget.State](j.store, j.document).Save(state)
}
