package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// ChangesSince calls visit with each change found after since, in the order of
// their recording, which a step of the clock does not disturb.
func (s *Store) ChangesSince(since time.Time, visit func(user int64, c access.Change)) error {
	return s.each(context.Background(), func(rows *sql.Rows) error {
		var user int64
		var c access.Change
		err := rows.Scan(&user, &c.Item.ID, &c.Item.Type, &c.ItemName, &c.Permission, &c.Kind, &c.Privileged,
			(*millis)(&c.PreviousScan), (*millis)(&c.FoundAt))
		if err == nil {
			visit(user, c)
		}
		return err
	}, `SELECT user, item_id, type, item_name, permission, change, privileged, previous_scan, found_at
		FROM changes
		WHERE id >= (SELECT min(id) FROM changes INDEXED BY changes_by_time WHERE found_at > ?1) AND +found_at > ?1
		ORDER BY id`, since.UnixMilli())
}
