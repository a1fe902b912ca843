package store

import (
	"context"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// principalColumns selects from principals p what principalFields takes.
const principalColumns = "p.object_id, p.type, p.name, p.mail"

func principalFields(p *grant.Principal) []any { return []any{&p.ID, &p.Type, &p.Name, &p.Mail} }

// principal stores a principal, and returns its row. What p leaves empty stays as it was.
func (w *writer) principal(p grant.Principal) int64 {
	if id, ok := w.principals[p]; ok {
		return id
	}
	var id int64
	w.exec(`INSERT INTO principals VALUES (NULL, ?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE
		SET type = iif(?2 = '', type, ?2), name = iif(?3 = '', name, ?3), mail = iif(?4 = '', mail, ?4)
		WHERE ?2 NOT IN ('', type) OR ?3 NOT IN ('', name) OR ?4 NOT IN ('', mail)`, p.ID, p.Type, p.Name, p.Mail)
	w.find("SELECT id FROM principals WHERE object_id = ?", []any{p.ID}, &id)
	w.principals[p] = id
	return id
}

// FindPrincipal returns the principal with that object id, or the person with
// that UPN. Its ID is empty if there is none.
func (s *Store) FindPrincipal(ctx context.Context, upnOrID string) (p grant.Principal, err error) {
	err = s.each(ctx, into(principalFields(&p)...),
		`SELECT `+principalColumns+` FROM principals p
		WHERE object_id = ?1 OR type IN ('user', 'guest') AND name = ?1 AND name != '' ORDER BY id DESC LIMIT 1`, strings.ToLower(upnOrID))
	return p, err
}

// GroupsWithGrants returns the groups that hold a role or a share, sorted by id.
// Its cost grows with the groups, and not with their grants.
func (s *Store) GroupsWithGrants(ctx context.Context) ([]grant.Principal, error) {
	return readAll(s.reader(ctx), principalFields, `SELECT `+principalColumns+` FROM principals p WHERE type = 'group' AND (
		EXISTS (SELECT 1 FROM roles r JOIN workspaces w ON w.id = r.workspace WHERE r.principal = p.id AND w.gone_at IS NULL) OR
		EXISTS (SELECT 1 FROM shares s JOIN workspace_items i ON i.id = s.item WHERE s.principal = p.id AND i.gone_at IS NULL))
		ORDER BY object_id`)
}
