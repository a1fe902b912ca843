package users

import (
	"fmt"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/activity"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
)

// pending is a user's hints and refreshes, merged into one. Its zero value is none.
type pending struct {
	since   time.Time
	breadth int // 0 for a refresh
}

// merge keeps the one that is served first.
func (h pending) merge(breadth int) pending {
	if h.since.IsZero() || breadth < h.breadth {
		return pending{time.Now(), breadth}
	}
	return h
}

// Hint moves the users that the hints name to the front. It returns an error
// if they could not be stored; giving the same hints again is harmless.
func (p *Poller) Hint(hints []activity.Hint) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	byName := make(map[string]*user, len(p.watched))
	for _, u := range p.watched {
		byName[u.row.Name()] = u
	}
	// A scan that began well after the event has seen its effect. The margin is
	// for clocks that differ and for Fabric to catch up with itself.
	margin := p.window() / 30
	var update snapshot.Update
	received := 0
	for _, hint := range hints {
		for _, name := range hint.Users {
			u := byName[name]
			if u == nil {
				continue
			}
			received++
			if !p.opts.Clock.ToWall(u.due.Scanned).After(hint.At.Add(margin)) {
				p.queue(u, len(hint.Users), &update)
			}
		}
	}
	err := p.saveUsers()
	if err == nil {
		p.metrics.hintsReceived.Add(float64(received))
	}
	p.post(update)
	p.wakeUp()
	return err
}

// Refresh moves the watched user of that name to the very front.
func (p *Poller) Refresh(name string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, u := range p.watched {
		if u.row.Name() == name {
			var update snapshot.Update
			p.queue(u, 0, &update)
			_ = p.saveUsers() // Run tries again
			p.post(update)
			p.wakeUp()
			return nil
		}
	}
	return fmt.Errorf("user %q is on no watch list", name)
}

func (p *Poller) queue(u *user, breadth int, update *snapshot.Update) {
	u.lateHint = u.lateHint.merge(breadth)
	old := pending{u.due.Hinted, u.due.Breadth}
	if next := old.merge(breadth); next != old {
		u.due.Hinted, u.due.Breadth = next.since, next.breadth
		u.row.HintedAt, u.row.HintBreadth, u.unsaved = p.opts.Clock.Now(), next.breadth, true
		update.Put = append(update.Put, u.view())
	}
}
