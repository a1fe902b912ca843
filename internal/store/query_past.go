package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// Unknown says why access is not known. It is "" where it is.
type Unknown string

// The first four are about a user, and the others about one holding.
const (
	BeyondRetention Unknown = "beyond_retention"
	NotWatched      Unknown = "not_watched"
	BeforeBaseline  Unknown = "before_baseline"
	TypeNotListed   Unknown = "type_not_listed"
	BetweenScans    Unknown = "changed_between_scans"
	ChangedSilently Unknown = "changed_silently"
)

// PastAccount is a user, and how much was known of them at some time.
type PastAccount struct {
	Account
	Unknown Unknown
	Scope   access.Scope // of their last scan by then
}

// AccountsAt returns the users with a name or object id, or everyone for "", as
// of a time. They are sorted by name and id.
func (s *Store) AccountsAt(ctx context.Context, user string, at time.Time) ([]PastAccount, error) {
	return readAll(s.reader(ctx), func(a *PastAccount) []any { return append(a.fields(), &a.Unknown, (*list[string])(&a.Scope)) },
		`WITH accounts AS MATERIALIZED (
			SELECT id, name, object_id, left_at,
				-- The run of quiet scans that spans the time, or else the last scan before it.
				coalesce(
					(SELECT iif(quiet > 1 AND started_at <= ?1, scope, NULL) FROM scans WHERE user = u.id AND ended_at > ?1 ORDER BY ended_at, id LIMIT 1),
					(SELECT scope FROM scans WHERE user = u.id AND ended_at <= ?1 ORDER BY ended_at DESC, id DESC LIMIT 1)) AS scope
			FROM users u WHERE name != '' AND ?2 IN ('', name, object_id))
		SELECT id, name, object_id, left_at, CASE
				WHEN (SELECT pruned_before > ?1 FROM pruning) THEN ?3
				-- Version 1 did not keep since when a user was watched.
				WHEN scope IS NULL AND (SELECT trigger FROM scans WHERE user = a.id ORDER BY id LIMIT 1) = 'upgrade' THEN ?5
				WHEN NOT EXISTS (SELECT 1 FROM periods p WHERE p.user = a.id AND joined_at <= ?1 AND coalesce(p.left_at > ?1, true)) THEN ?4
				WHEN scope IS NULL THEN ?5
				ELSE '' END, scope
		FROM accounts a ORDER BY name, id`, at.UnixMilli(), strings.ToLower(user), BeyondRetention, NotWatched, BeforeBaseline)
}

// PastHolding is a holding at some time. Where Unknown is set it has no
// permissions, and the user may not have held the item at all.
type PastHolding struct {
	Holding
	UserID  int64
	Unknown Unknown
}

// UserHoldingsAt returns what a user held at a time, in no order, and how many
// rows it read. That is right only as far as AccountsAt says that it was known.
func (s *Store) UserHoldingsAt(ctx context.Context, user int64, at time.Time, f HoldingFilter) ([]PastHolding, int, error) {
	return s.rewind(ctx, "h.user = ?2", user, at, f)
}

// HoldersAt is UserHoldingsAt for the items with one id, and every stored user.
func (s *Store) HoldersAt(ctx context.Context, itemID string, at time.Time, f HoldingFilter) ([]PastHolding, error) {
	holdings, _, err := s.rewind(ctx, "item_id = ?2", itemID, at, f)
	return holdings, err
}

// rewind takes today's holdings that meet a condition, and undoes their changes
// back to a time. One statement reads both, so that no scan comes between.
func (s *Store) rewind(ctx context.Context, condition string, value any, at time.Time, f HoldingFilter) ([]PastHolding, int, error) {
	type key struct {
		user int64
		item access.Item
	}
	pasts, read := map[key]*past{}, 0
	sets := map[string]list[string]{} // there are few, each many times
	err := s.each(ctx, func(rows *sql.Rows) error {
		var k key
		var name, text string
		var c laterChange
		var unknown Unknown
		if err := rows.Scan(&k.user, &k.item.ID, &k.item.Type, &name, &text, &c.id, &c.kind, &unknown); err != nil {
			return err
		}
		p := pasts[k]
		if read++; p == nil {
			p = &past{PastHolding: PastHolding{UserID: k.user, Holding: Holding{Item: k.item, ItemName: name}}}
			pasts[k] = p
		}
		switch {
		case unknown != "":
			p.Unknown = cmp.Or(p.Unknown, unknown)
		case c.id != 0:
			c.permission = text
			p.later = append(p.later, c)
		default:
			permissions, ok := sets[text]
			if !ok {
				if err := permissions.Scan(text); err != nil {
					return err
				}
				sets[text] = permissions
			}
			p.Permissions = permissions
		}
		return nil
	}, `SELECT h.user, item_id, type, i.name, (SELECT permissions FROM permission_sets WHERE id = h.permission_set), 0, '',
			iif(EXISTS (SELECT 1 FROM doubts d JOIN users u ON u.id = d.user
				WHERE d.user = h.user AND d.item = h.item AND missing != '[]' AND scan_start < ?1), ?3, '')
		FROM holdings h JOIN items i ON i.id = h.item WHERE `+condition+`
		UNION ALL SELECT user, item_id, type, item_name, permission, id, change, iif(previous_scan < ?1, ?3, '')
		FROM changes h WHERE found_at > ?1 AND `+condition+`
		UNION ALL SELECT user, item_id, type, item_name, '', 0, '', ?4
		FROM silent_changes h WHERE found_at > ?1 AND `+condition,
		at.UnixMilli(), value, BetweenScans, ChangedSilently)
	if err != nil {
		return nil, 0, err
	}

	var holdings []PastHolding
	passes := f.test()
	for _, p := range pasts {
		if p.undo() && passes(p.PastHolding) {
			holdings = append(holdings, p.PastHolding)
		}
	}
	if f.Place.Given() {
		var ids []string
		for _, h := range holdings {
			ids = append(ids, h.Item.ID)
		}
		placed, err := s.placedIn(ctx, ids, f.Place)
		if err != nil {
			return nil, 0, err
		}
		holdings = slices.DeleteFunc(holdings, func(h PastHolding) bool { return !placed[h.Item.ID] })
	}
	return holdings, read, s.stillKept(ctx, at)
}

// past is today's holding, if there is one, with its changes since some time.
type past struct {
	PastHolding
	later []laterChange
}

type laterChange struct {
	id         int64
	kind       access.Kind
	permission string
}

// undo makes p the holding from before its changes, and reports whether there
// was one, or may have been.
func (p *past) undo() bool {
	if p.Unknown != "" {
		p.Permissions = nil
		return true
	}
	if len(p.later) == 0 {
		return true
	}
	slices.SortFunc(p.later, func(a, b laterChange) int { return cmp.Compare(b.id, a.id) })
	p.Permissions = slices.Clone(p.Permissions)
	for _, c := range p.later {
		p.Permissions = slices.DeleteFunc(p.Permissions, func(permission string) bool { return permission == c.permission })
		if !c.kind.Gain() {
			p.Permissions = append(p.Permissions, c.permission)
		}
	}
	slices.Sort(p.Permissions)
	return len(p.Permissions) > 0
}

// test returns the filter as a function, for holdings that SQL never sees. One
// that is unknown may have had any permission.
func (f HoldingFilter) test() func(PastHolding) bool {
	words := searchWords(f.Search, f.SearchTypes)
	return func(h PastHolding) bool {
		return (f.Type == "" || h.Item.Type == f.Type) &&
			!slices.ContainsFunc(words, func(w searchWord) bool { return !w.finds(h.Item, h.ItemName) }) &&
			(h.Unknown != "" || (f.Permission == "" || access.Privileged{f.Permission}.Any(h.Permissions...)) &&
				(f.Privileged == nil || f.Privileges.Any(h.Permissions...) == *f.Privileged))
	}
}

// stillKept fails where pruning has passed a time, as it can during a download.
func (s *Store) stillKept(ctx context.Context, at time.Time) error {
	var pruned bool
	err := s.each(ctx, into(&pruned), "SELECT pruned_before > ? FROM pruning", at.UnixMilli())
	if err == nil && pruned {
		err = errors.New("the time asked for passed beyond changes.retention while it was being read")
	}
	return err
}
