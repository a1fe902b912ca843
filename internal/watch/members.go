package watch

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// GroupMembers returns the watched users in any group of the tenant, nested
// members included. It returns nil, nil if there is no such group or the
// directory is off. An answer is reused for directory.interval, and a failure
// for a fifteenth of that.
func (k *Keeper) GroupMembers(ctx context.Context, groupID string) ([]User, error) {
	p := k.plan.Load()
	if groupID = strings.ToLower(groupID); !p.enabled || !userlist.IsObjectID(groupID) {
		return nil, nil
	}
	answer, ok := k.asked.get(groupID)
	if !ok {
		answer = k.askGroup(ctx, p, groupID)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		k.asked.put(groupID, answer)
	}
	var users []User
	r := k.Roster()
	for _, name := range answer.watched {
		if u, ok := r.Find(name); ok {
			users = append(users, u)
		}
	}
	return users, answer.err
}

func (k *Keeper) askGroup(ctx context.Context, p *plan, groupID string) groupAnswer {
	members, err := k.graph.members(ctx, groupID, func(member Person) bool { return k.Roster().keyOf(member) != "" })
	answer := groupAnswer{expires: time.Now().Add(p.interval)}
	if err != nil && !errors.Is(err, ErrNotFound) {
		if answer.err = err; !isVerdict(err) {
			answer.expires = time.Now().Add(p.firstRetry())
		}
	}
	for _, member := range members {
		answer.watched = append(answer.watched, k.Roster().keyOf(member))
	}
	return answer
}

// keyOf returns the id or UPN under which Find has that person, or "".
func (r *Roster) keyOf(p Person) string {
	if _, ok := r.Find(p.ID); ok {
		return p.ID
	}
	if u, ok := r.Find(p.UPN); ok && u.ObjectID == "" {
		return p.UPN
	}
	return ""
}

// groupAnswer keeps nothing about the members that are not watched.
type groupAnswer struct {
	watched []string
	err     error
	expires time.Time
}

// askedGroups holds the answers of GroupMembers until they expire.
type askedGroups struct {
	mu      sync.Mutex
	answers map[string]groupAnswer
}

func (a *askedGroups) get(id string) (groupAnswer, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	answer := a.answers[id]
	return answer, time.Now().Before(answer.expires)
}

func (a *askedGroups) put(id string, answer groupAnswer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(a.answers, func(_ string, old groupAnswer) bool { return !now.Before(old.expires) })
	a.answers[id] = answer
}

func (a *askedGroups) clear() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.answers = map[string]groupAnswer{}
}
