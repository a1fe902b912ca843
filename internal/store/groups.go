package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const writingGroups = "groups" // the name of these writes

// Group is a group with its direct members.
type Group struct {
	ID, Name string
	Members  []string  // sorted ids
	ListedAt time.Time // the start of the last whole listing
	// StaleSince is set while the group waits to be listed again, to the time at
	// which Members was last known to be right.
	StaleSince time.Time
	UnwantedAt time.Time // since when it neither holds a grant nor is watched
	GoneAt     time.Time // since when Graph does not know it
}

// GroupEdit is a new state of a group. Of its members, only Put and Drop are written.
type GroupEdit struct {
	Group
	Put     []grant.Principal // who joined, or is described differently
	Drop    []string
	Changes []grant.Change
}

// SaveGroups stores edits and their changes in one transaction.
func (s *Store) SaveGroups(edits ...GroupEdit) error {
	return s.update(writingGroups, func(w *writer) {
		for _, e := range edits {
			w.exec("REPLACE INTO groups VALUES (?,?,?,?,?,?)", e.ID, e.Name, millis(e.ListedAt), millis(e.StaleSince), millis(e.UnwantedAt), millis(e.GoneAt))
			for _, p := range e.Put {
				w.exec("REPLACE INTO members VALUES (?,?,?,?)", p.ID, p.Type, p.Name, p.Mail)
				w.exec("INSERT INTO memberships VALUES (?,?) ON CONFLICT DO NOTHING", e.ID, p.ID)
			}
			w.dropMembers(e.ID, e.Drop)
			w.putGrantChanges(e.Changes)
		}
	})
}

// DeleteGroup deletes a group, and those of its members who are in no other.
func (s *Store) DeleteGroup(g Group) error {
	return s.update(writingGroups, func(w *writer) {
		w.dropMembers(g.ID, g.Members)
		w.exec("DELETE FROM groups WHERE id = ?", g.ID)
	})
}

func (w *writer) dropMembers(group string, members []string) {
	for _, id := range members {
		w.exec("DELETE FROM memberships WHERE group_id = ? AND member_id = ?", group, id)
		w.exec("DELETE FROM members WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM memberships WHERE member_id = ?1)", id)
	}
}

// Groups returns all groups, and their members by id.
func (s *Store) Groups(ctx context.Context) (groups []Group, members map[string]grant.Principal, err error) {
	members = map[string]grant.Principal{}
	err = s.each(ctx, func(rows *sql.Rows) error {
		var p grant.Principal
		err := rows.Scan(&p.ID, &p.Type, &p.Name, &p.Mail)
		members[p.ID] = p
		return err
	}, "SELECT id, type, name, mail FROM members")
	if err != nil {
		return nil, nil, err
	}
	err = s.each(ctx, func(rows *sql.Rows) error {
		var g Group
		err := rows.Scan(&g.ID, &g.Name, (*millis)(&g.ListedAt), (*millis)(&g.StaleSince), (*millis)(&g.UnwantedAt), (*millis)(&g.GoneAt), (*list[string])(&g.Members))
		groups = append(groups, g)
		return err
	}, `SELECT id, name, listed_at, stale_since, unwanted_at, gone_at,
		(SELECT json_group_array(member_id ORDER BY member_id) FROM memberships WHERE group_id = id) FROM groups`)
	return groups, members, err
}
