package finding

import (
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Step is a jump of the wall clock, after which the times of some readings look
// too late beside others: those between From and To may be as early as Earliest.
// Its JSON form is part of the storage format.
type Step struct {
	From     time.Time `json:"from"`
	To       time.Time `json:"to"`
	Earliest time.Time `json:"earliest"`
}

// NewStep returns the step of a clock that showed before, and a while later after.
func NewStep(before, after time.Time, while time.Duration) Step {
	if after.Sub(before) < while { // set back, so it shows some times twice
		return Step{From: after.Add(-while), To: before.Add(while), Earliest: after.Add(-while)}
	}
	// A source that lags seems to have had all the skipped time to catch up.
	return Step{From: after.Add(-while), To: after.Add(grant.Lag), Earliest: before}
}

// earliest returns the earliest that a reading with this time can have been.
func (s *settlement) earliest(t time.Time) time.Time {
	for _, step := range s.Steps {
		if t.After(step.From) && !t.After(step.To) {
			t = step.Earliest
		}
	}
	return t
}

// widen returns a copy of changed grants, whose times allow for the steps.
func (s *settlement) widen(changes []grant.Change) []grant.Change {
	changes = slices.Clone(changes)
	for i, c := range changes {
		changes[i].After = s.earliest(c.After)
	}
	return changes
}

// widenKnown has the known findings allow for the steps.
func (s *settlement) widenKnown() {
	for _, f := range s.Known {
		if after := s.earliest(f.After); after.Before(f.After) {
			s.edit(f).After = after
		}
	}
}
