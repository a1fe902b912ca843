package store

import (
	"context"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// putGrantChanges appends changes to the history. It fills in their ids, and the
// names of their items' labels.
func (w *writer) putGrantChanges(changes []grant.Change) {
	for i := 0; i < len(changes) && w.err == nil; i++ {
		c := &changes[i]
		if c.Item.LabelID != "" {
			c.Item.Sensitivity = c.Item.LabelID
			w.find("SELECT name FROM labels WHERE label_id = ?", []any{c.Item.LabelID}, &c.Item.Sensitivity)
		}
		c.ID = w.exec("INSERT INTO grant_changes (workspace_id, found_at, body) VALUES (?,?,?)", c.Workspace.ID, millis(c.FoundAt), w.json(c))
	}
}

// grantChangeColumns selects from grant_changes g what grantChangeFields takes.
const grantChangeColumns = "g.body, g.id"

func grantChangeFields(c *grant.Change) []any { return []any{fromJSON{c}, &c.ID} }

// GrantChangesAfter returns the changed grants that follow the one with that id,
// in the order in which they were committed.
func (s *Store) GrantChangesAfter(ctx context.Context, id int64, limit int) ([]grant.Change, error) {
	return readAll(s.reader(ctx), grantChangeFields, "SELECT "+grantChangeColumns+" FROM grant_changes g WHERE id > ? ORDER BY id LIMIT ?", id, limit)
}
