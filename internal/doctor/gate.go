package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/common/version"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	// room is what the default budget leaves of the service's limit for an admin's
	// own calls, and so the most that one run sends to a limited API.
	room = 10

	recordTimeout = 3 * time.Second
)

var (
	errNoRoom      = errors.New("the budget has no room for another request")
	errNotRecorded = errors.New("the request could not be entered in the ledger, so it was not sent")
)

// gate keeps doctor's requests within the exporter's ledger, but refuses where
// the ledger would wait.
type gate struct {
	ledger *budget.Ledger
	sent   int
}

func (g *gate) Admit(ctx context.Context) (func(fabric.Attempt), error) {
	usage := g.ledger.Usage()
	if pause := time.Until(usage.PausedUntil); pause > 0 {
		return nil, fmt.Errorf("nothing was sent, because an earlier answer's pause still holds: %w",
			&fabric.Error{StatusCode: http.StatusTooManyRequests, RetryAfter: pause})
	}
	if usage.Limits.Requests > 0 && (g.sent == room || usage.Remaining() == 0) {
		return nil, errNoRoom
	}
	// All that the ledger can wait for now is the disk.
	recording, cancel := context.WithTimeoutCause(ctx, recordTimeout, errNotRecorded)
	defer cancel()
	done, err := g.ledger.Admit(recording)
	if err != nil {
		return nil, context.Cause(recording)
	}
	g.sent++
	return done, nil
}

// journal is an API's stored ledger, as far as this run may use it.
type journal struct {
	exam *exam
	name string
}

func (j journal) Load() (budget.State, error) {
	if j.exam.store == nil {
		return budget.State{}, nil
	}
	return store.NewDoc[budget.State](j.exam.store, j.name).Load()
}

func (j journal) Save(state budget.State) error {
	if !j.exam.ownStore {
		return nil
	}
	return store.NewDoc[budget.State](j.exam.store, j.name).Save(state)
}

// connect opens an API behind doctor's gate.
func (e *exam) connect(name microsoft.Name) (*microsoft.API, *gate, error) {
	g := &gate{}
	api, err := microsoft.Open(name, e.cfg, microsoft.Options{
		Credential: e.Credential, Transport: e.Transport, NoRetries: true,
		UserAgent: "fabric_access_exporter/" + version.Version + " (doctor)",
		Journal:   func(document string) budget.Journal { return journal{e, document} },
		Gate:      func(ledger *budget.Ledger) fabric.Gate { g.ledger = ledger; return g },
		Limits: func(l budget.Limits) budget.Limits {
			if l.Requests > 0 {
				l.Requests = max(l.Requests, min(l.Requests+room, config.ServiceLimit))
			}
			return l
		},
	})
	return api, g, err
}

func (e *exam) warnNoRoom(line string) {
	e.warn(line, "not tried: "+errNoRoom.Error(), advice{fix: "Try again later, or stop the exporter for a few minutes."})
}
