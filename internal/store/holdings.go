package store

import (
	"context"
	"database/sql"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// Holdings returns what a user is known to hold.
func (s *Store) Holdings(user int64) (access.Holdings, error) {
	holdings := access.Holdings{}
	sets := map[string]list[string]{} // a user has few, each many times
	err := s.each(context.Background(), func(rows *sql.Rows) error {
		var (
			item      access.Item
			name, set string
			doubt     access.Doubt
			doubted   bool
		)
		if err := rows.Scan(&item.ID, &item.Type, &name, &set, &doubted,
			(*list[string])(&doubt.Missing), &doubt.Unseen, &doubt.Baseline); err != nil {
			return err
		}
		permissions, ok := sets[set]
		if !ok {
			if err := permissions.Scan(set); err != nil {
				return err
			}
			sets[set] = permissions
		}
		holding := access.Holding{Name: name, Permissions: permissions}
		if doubted {
			holding.Doubt = new(doubt)
		}
		holdings[item] = holding
		return nil
	}, `SELECT i.item_id, i.type, i.name, p.permissions, d.missing IS NOT NULL,
			d.missing, coalesce(d.unseen, 0), coalesce(d.baseline, false)
		FROM holdings h
		JOIN items i ON i.id = h.item
		JOIN permission_sets p ON p.id = h.permission_set
		LEFT JOIN doubts d USING (user, item)
		WHERE h.user = ?`, user)
	return holdings, err
}

// putHoldings writes how a user's holdings differ from the old ones.
func (w *writer) putHoldings(user int64, old, next access.Holdings) {
	w.exec("DELETE FROM doubts WHERE user = ?", user)
	for item, now := range next {
		was, had := old[item]
		if !had || now.Doubt != nil || now.Name != was.Name || !slices.Equal(now.Permissions, was.Permissions) {
			w.putHolding(user, item, now)
		}
	}
	for item := range old {
		if _, has := next[item]; !has {
			w.dropHolding(user, item)
		}
	}
}

func (w *writer) putHolding(user int64, item access.Item, h access.Holding) {
	id, name := w.findItem(item)
	switch {
	case id == 0:
		id = w.exec("INSERT INTO items (item_id, type, name, folded_name) VALUES (?,?,?,?)",
			item.ID, item.Type, h.Name, strings.ToLower(h.Name))
	case h.Name != name && h.Name != "":
		w.exec("UPDATE items SET name = ?, folded_name = ? WHERE id = ?", h.Name, strings.ToLower(h.Name), id)
	}
	w.exec("INSERT INTO holdings VALUES (?,?,?) ON CONFLICT DO UPDATE SET permission_set = excluded.permission_set",
		user, id, w.permissionSet(h.Permissions))
	if h.Doubt != nil {
		w.exec("INSERT INTO doubts VALUES (?,?,?,?,?)", user, id, list[string](h.Doubt.Missing), h.Doubt.Unseen, h.Doubt.Baseline)
	}
}

func (w *writer) dropHolding(user int64, item access.Item) {
	id, _ := w.findItem(item)
	w.exec("DELETE FROM holdings WHERE user = ? AND item = ?", user, id)
	w.exec("DELETE FROM items WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM holdings WHERE item = ?1)", id)
}

// findItem returns an item's row and stored name, or 0 if it has no row.
func (w *writer) findItem(item access.Item) (id int64, name string) {
	w.find("SELECT id, name FROM items WHERE item_id = ? AND type = ?", []any{item.ID, item.Type}, &id, &name)
	return id, name
}

func (w *writer) permissionSet(permissions list[string]) int64 {
	key := strings.Join(permissions, "\x00")
	id, ok := w.sets[key]
	if !ok {
		w.exec("INSERT OR IGNORE INTO permission_sets VALUES (NULL, ?)", permissions)
		w.find("SELECT id FROM permission_sets WHERE permissions = ?", []any{permissions}, &id)
		w.sets[key] = id
	}
	return id
}
