package doctor

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

const (
	// allowance is what the default budget leaves of Microsoft's limit. It is the
	// most that one run sends to a limited API, and beside an exporter the most
	// that all runs together send in a window.
	allowance = 10

	recordTimeout = 3 * time.Second
)

// heldBack is the error for a request that was not sent, to spare the budget.
type heldBack struct{ reason, fix string }

func (h heldBack) Error() string { return h.reason }

// gate admits doctor's requests to one API. It refuses where a ledger would wait.
type gate struct {
	exporter *budget.Ledger // the exporter's requests
	doctor   *budget.Ledger // those of doctor's runs that the exporter's ledger lacks

	// readOnly says why the database cannot be written, if it cannot. Requests
	// are then entered in doctor's ledger.
	readOnly     string
	cannotRecord error // why that cannot be written either
	together     int   // the most that it may hold

	sent int // in this run
}

// Admit implements fabric.Gate.
func (g *gate) Admit(ctx context.Context) (func(fabric.Attempt), error) {
	exporter, doctor := g.exporter.Usage(), g.doctor.Usage()
	if pause := time.Until(clock.Later(exporter.PausedUntil, doctor.PausedUntil)); pause > 0 {
		return nil, fmt.Errorf("nothing was sent, because an earlier answer's pause still holds: %w",
			&fabric.Error{StatusCode: http.StatusTooManyRequests, RetryAfter: pause})
	}
	ledger := g.exporter
	if exporter.Limits.Requests > 0 {
		if err := g.checkRoom(exporter, doctor); err != nil {
			return nil, err
		}
		if g.readOnly != "" {
			ledger = g.doctor
		}
	}
	// All that the ledger can wait for now is the disk.
	recording, cancel := context.WithTimeoutCause(ctx, recordTimeout, notRecorded("the storage folder cannot be written"))
	defer cancel()
	done, err := ledger.Admit(recording)
	if err != nil {
		return nil, context.Cause(recording)
	}
	g.sent++
	return done, nil
}

// checkRoom says why a limited API can take no request now, if it cannot.
func (g *gate) checkRoom(exporter, doctor budget.Usage) error {
	switch {
	case g.cannotRecord != nil:
		return notRecorded(g.cannotRecord.Error())
	case g.sent == allowance:
		return heldBack{fmt.Sprintf("one run of doctor gets %d requests", allowance), ""}
	case g.readOnly != "" && g.together < allowance && doctor.Total >= g.together:
		return heldBack{
			fmt.Sprintf("%s, doctor gets only the %d requests that the budget leaves of Microsoft's limit", g.readOnly, g.together),
			fmt.Sprintf("Lower the budget by %d, or run doctor while the exporter is stopped.", allowance-g.together),
		}
	case g.readOnly != "" && doctor.Remaining() == 0:
		return heldBack{
			fmt.Sprintf("%s, all runs of doctor together get %d requests in a window, and those are spent", g.readOnly, allowance),
			fmt.Sprintf("Try again in %s.", time.Until(doctor.NextRequest).Truncate(time.Second)+time.Second),
		}
	case exporter.Remaining() <= doctor.Total:
		return heldBack{"the budget has no room for another request", "Try again later, or stop the exporter for a few minutes."}
	}
	return nil
}

func notRecorded(why string) heldBack {
	return heldBack{"doctor sends no request that it cannot count against the budget: " + why, writableFolder}
}
