package store

import (
	"database/sql/driver"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// contextColumns hold the context of a change.
const contextColumns = "workspace_id, workspace, sensitivity, paths"

// contextFields returns pointers to c's fields in the order of contextColumns,
// for reading and for writing.
func contextFields(c *grant.Context) []any {
	return []any{(*nullText)(&c.WorkspaceID), (*nullText)(&c.Workspace), (*nullText)(&c.Sensitivity), (*pathList)(&c.Paths)}
}

// putVerdicts writes what became of changes, and completes their context. What
// was known on the day of a change stays, even that its item had no label.
func (w *writer) putVerdicts(verdicts []finding.Verdict) {
	for _, v := range verdicts {
		w.exec(`UPDATE changes SET
				workspace_id = coalesce(workspace_id, ?1),
				workspace    = iif(workspace_id IS NULL, ?2, workspace),
				sensitivity  = iif(workspace_id IS NULL, ?3, sensitivity),
				paths        = coalesce(paths, ?4),
				finding = ?5, new_item = coalesce(?6, new_item)
			WHERE id = ?7`, append(contextFields(&v.Context), v.Finding, v.NewItem, v.ID)...)
	}
}

// pathList is paths in a column. Unlike a list, it tells nil (NULL) from empty.
type pathList []grant.Path

func (l pathList) Value() (driver.Value, error) {
	if l == nil {
		return nil, nil
	}
	return list[grant.Path](l).Value()
}

func (l *pathList) Scan(src any) error {
	err := (*list[grant.Path])(l).Scan(src)
	if src != nil && *l == nil {
		*l = pathList{}
	}
	return err
}
