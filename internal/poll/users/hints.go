package users

import (
	"fmt"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
)

// Hint moves the users that the hints name to the front. It returns an error
// if they could not be stored; giving the same hints again is harmless.
func (p *Poller) Hint(hints []poll.Hint) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	margin := budget.HintMargin(p.window())
	var update snapshot.Update
	received := 0
	for _, hint := range hints {
		if p.coverage.Unlisted(hint.Way) {
			continue
		}
		breadth := len(hint.Users)
		if hint.Yields {
			breadth++
		}
		for _, name := range hint.Users {
			u := p.byName[name]
			if u == nil {
				continue
			}
			received++
			// A scan that began well after the event has seen its effect.
			if seen := p.opts.Clock.ToWall(u.scanned).After(hint.At.Add(margin)); !seen && u.addHint(breadth) {
				update.Put = append(update.Put, p.view(u))
			}
		}
	}
	err := p.saveUsers()
	if err == nil {
		p.metrics.hintsReceived.Add(float64(received))
	}
	p.post(update)
	p.loop.Wake()
	return err
}

// Holdings returns what a watched user's last scan showed, and the types of their
// watch list. It returns nothing for a user on no list.
func (p *Poller) Holdings(name string) (access.Holdings, access.Scope, error) {
	p.mu.Lock()
	u := p.byName[name]
	if u == nil {
		p.mu.Unlock()
		return nil, nil, nil
	}
	id, types := u.row.ID, p.cfg.Watch[u.list].Types
	p.mu.Unlock()
	holdings, err := p.opts.Store.Holdings(id)
	return holdings, types, err
}

// Refresh moves the watched user of that name to the very front.
func (p *Poller) Refresh(name string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	u := p.byName[name]
	if u == nil {
		return fmt.Errorf("user %q is on no watch list", name)
	}
	u.addHint(0)
	_ = p.saveUsers() // Run tries again
	p.post(snapshot.Update{Put: []snapshot.User{p.view(u)}})
	p.loop.Force() // whoever asks has probably just mended the cause of an outage
	return nil
}

// addHint adds a hint that names breadth users, or a refresh for 0, and reports
// whether that changed anything. A user has one pending hint: of those that no
// scan has in hand, the one that is served first.
func (u *user) addHint(breadth int) bool {
	if !u.row.HintedAt.IsZero() && !u.hintInHand && breadth >= u.row.HintBreadth {
		return false
	}
	u.row.HintedAt, u.row.HintBreadth, u.hintInHand, u.unsaved = time.Now(), breadth, false, true
	return true
}
