package explorer

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// subject is a user at the time that a request is about: now, or its "at".
// Of the user's record, only LimitedToTypes is of that time.
type subject struct {
	user
	id      int64
	unknown store.Unknown // why nothing is known of their holdings
}

func newSubject(u *snapshot.User) subject {
	s := subject{user: newUser(u), id: u.ID}
	if !known(u, "") {
		s.unknown = store.BeforeBaseline
	}
	return s
}

// lacks says why the subject's items of a type are unknown, or all of them for "".
func (s subject) lacks(itemType string) store.Unknown {
	if s.unknown == "" && itemType != "" && !access.Scope(s.LimitedToTypes).Covers(itemType) {
		return store.TypeNotListed
	}
	return s.unknown
}

// past reports whether the request is about another time than now.
func (p *params) past() bool { return !p.at.IsZero() }

// subjects returns everyone for whom a list of holdings speaks, by name and id.
// For a past time that includes the users who have left.
func (r *request) subjects() ([]subject, error) {
	if r.everyone != nil {
		return r.everyone, nil
	}
	var err error
	r.everyone, err = r.subjectsOf("", r.view.Users)
	return r.everyone, err
}

// subjectsOf returns the watched users, and for a past time the other accounts
// that have a name or object id.
func (r *request) subjectsOf(name string, watched []*snapshot.User) ([]subject, error) {
	subjects := make([]subject, len(watched))
	for i, u := range watched {
		subjects[i] = newSubject(u)
	}
	if !r.past() {
		return subjects, nil
	}
	index := make(map[int64]int, len(subjects))
	for i := range subjects {
		// This stands for one who is not stored yet, as on a full disk.
		index[subjects[i].id], subjects[i].unknown = i, store.BeforeBaseline
	}
	accounts, err := ask(r, func(ctx context.Context) ([]store.PastAccount, error) { return r.Store.AccountsAt(ctx, name, r.at) })
	for _, a := range accounts {
		i, stays := index[a.ID]
		if !stays {
			i, subjects = len(subjects), append(subjects, subject{id: a.ID, user: user{standing: formerStanding(a.Account)}})
		}
		subjects[i].unknown, subjects[i].LimitedToTypes = a.Unknown, a.Scope
	}
	slices.SortFunc(subjects, func(a, b subject) int { return a.compare(b.User, b.id) })
	return subjects, err
}

func (s subject) compare(name string, id int64) int {
	return cmp.Or(strings.Compare(s.User, name), cmp.Compare(s.id, id))
}

// findSubject returns the user with a name or object id, or nil. Of several
// accounts that have had the name, it takes one that is known at the time.
func (r *request) findSubject(name string) (*subject, error) {
	var watched []*snapshot.User
	if u := r.view.Find(name); u != nil {
		watched = append(watched, u)
	}
	found, err := r.subjectsOf(name, watched)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	i := slices.IndexFunc(found, func(s subject) bool { return s.unknown == "" })
	if i < 0 {
		i = max(0, slices.IndexFunc(found, func(s subject) bool { return s.Status != statusNotWatched }))
	}
	return &found[i], addMail(r, found, func(s *subject) *person { return &s.person })
}

// chosenSubjects returns the subjects that the watchlist and guest parameters choose.
func (r *request) chosenSubjects() ([]subject, error) {
	subjects, err := r.subjects()
	return slices.DeleteFunc(slices.Clone(subjects), func(s subject) bool { return !r.chooses(s.standing) }), cmp.Or(err, r.checkWatchlist())
}
