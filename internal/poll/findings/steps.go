package findings

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	leastStep = time.Minute // findings allow for more than this anyway
	maxSteps  = 8
)

// steps is the last jumps of the wall clock. Without them, an act that one source
// shows before a jump and another after it would be two findings.
type steps struct {
	list     []finding.Step
	wall     time.Time // what the clock showed at the last look,
	lookedAt time.Time // and when that was: zero before the first
}

// look notes a step since the last look. The first finds only a clock that was
// set back behind the stored readings: a step forward looks like time that passed.
func (s *steps) look(ctx context.Context, db *store.Store, now time.Time) (err error) {
	doc := store.NewDoc[[]finding.Step](db, "clock_steps")
	var stepped bool
	var while time.Duration
	if s.lookedAt.IsZero() {
		if s.list, err = doc.Load(); err != nil {
			return err
		}
		if s.wall, err = db.LastReading(ctx); err != nil {
			return err
		}
		stepped = s.wall.Sub(now) > leastStep && !slices.ContainsFunc(s.list, func(known finding.Step) bool {
			return !now.Before(known.From) && !s.wall.After(known.To)
		})
	} else {
		while = time.Since(s.lookedAt)
		stepped = (now.Sub(s.wall) - while).Abs() > leastStep
	}
	if stepped {
		list := slices.Concat(s.list[max(0, len(s.list)+1-maxSteps):], []finding.Step{finding.NewStep(s.wall, now, while)})
		if err := doc.Save(list); err != nil {
			return err
		}
		s.list = list
	}
	s.wall, s.lookedAt = now, time.Now()
	return nil
}
