package store

import (
	"maps"
	"slices"
)

// SaveLabels replaces the names of the sensitivity labels, which are by id.
func (s *Store) SaveLabels(names map[string]string) error {
	return s.update("the labels", func(w *writer) {
		w.exec("DELETE FROM labels WHERE label_id NOT IN (SELECT lower(value) FROM json_each(?))", list[string](slices.Collect(maps.Keys(names))))
		for id, name := range names {
			w.exec("INSERT INTO labels VALUES (lower(?1), iif(?2 = '', lower(?1), ?2)) ON CONFLICT DO UPDATE SET name = excluded.name", id, name)
		}
	})
}
