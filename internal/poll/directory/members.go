package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// answer is the watched users behind a recipient, and nothing about the others.
type answer struct {
	users   []watch.User
	err     error
	expires time.Time
}

// Watched returns the watched users whom a recipient in the activity log stands
// for: the object id of any group, or the display name of groups or users. It
// returns nobody if there is no such recipient or the directory is off. Graph
// is asked about a group that holds no grant yet. Its answer is reused for
// directory.interval, and a failure for a short while.
func (k *Keeper) Watched(ctx context.Context, recipient string) ([]watch.User, error) {
	p := k.plan.Load()
	if !p.enabled {
		return nil, nil
	}
	if users, whole := k.watchedIn(strings.ToLower(recipient)); whole {
		return users, nil
	}
	p.asking.Lock()
	defer p.asking.Unlock()
	maps.DeleteFunc(p.answers, func(_ string, a answer) bool { return !time.Now().Before(a.expires) })
	a, ok := p.answers[strings.ToLower(recipient)]
	if !ok {
		people, err := k.people(ctx, recipient, p.Limit)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		a = answer{err: err, expires: time.Now().Add(p.interval)}
		if err != nil && !graph.Final(err) {
			a.expires = time.Now().Add(budget.DirectoryRetry(p.interval).First)
		}
		for _, person := range people {
			if user, ok := k.find(person); ok {
				a.users = append(a.users, user)
			}
		}
		p.answers[strings.ToLower(recipient)] = a
	}
	// The roster may have changed since the answer came.
	var users []watch.User
	seen := map[watch.User]bool{}
	for _, was := range a.users {
		if user, ok := k.Roster().Find(cmp.Or(was.ObjectID, was.UPN)); ok && !seen[user] {
			seen[user], users = true, append(users, user)
		}
	}
	return users, a.err
}

// watchedIn returns the watched users in a group, if all its members are known.
func (k *Keeper) watchedIn(groupID string) (users []watch.User, whole bool) {
	if k.opts.Groups == nil {
		return nil, false
	}
	people, whole := k.opts.Groups().People(grant.Principal{ID: groupID, Type: grant.Group})
	for _, p := range people {
		if user, ok := k.Roster().FindPrincipal(p); ok {
			users = append(users, user)
		}
	}
	return users, whole
}

// people asks Graph for the members of the groups that a recipient names or, if
// it names none, for the users of that name.
func (k *Keeper) people(ctx context.Context, recipient string, limit int) (people []graph.Person, err error) {
	groups := []string{recipient}
	if !userlist.IsObjectID(recipient) {
		if groups, err = k.graph.GroupsNamed(ctx, recipient); err == nil && len(groups) == 0 {
			if people, err = k.graph.UsersNamed(ctx, recipient); microsoft.Status(err) == http.StatusForbidden {
				return nil, nil // The refresh warns that User.Read.All is missing.
			}
		}
		if microsoft.Status(err) == http.StatusBadRequest {
			return nil, nil // Nobody can have that name.
		} else if err != nil {
			return nil, fmt.Errorf("looking up a display name: %w", err)
		}
	}
	for _, id := range groups {
		members, err := k.graph.MembersWhere(ctx, id, limit, func(p graph.Person) bool { _, ok := k.find(p); return ok })
		if err != nil && !errors.Is(err, graph.ErrNotFound) {
			return nil, err
		}
		people = append(people, members...)
	}
	return people, nil
}

// find returns the watched user who is that person.
func (k *Keeper) find(p graph.Person) (watch.User, bool) {
	return k.Roster().FindPrincipal(grant.Principal{ID: p.ID, Type: grant.User, Name: p.UPN})
}
