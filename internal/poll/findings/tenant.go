package findings

import (
	"cmp"
	"context"
	"maps"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// tenant is a finding.Tenant over the store, for one step. It reads each thing
// once. After an error it reads no more, and what follows from it is worthless.
type tenant struct {
	Inventory
	Directory
	ctx   context.Context
	store *store.Store
	guest func(user string) bool
	err   error

	places    map[string]grant.Place
	overviews map[string]finding.Overview
	held      map[string][]grant.Held
	evidence  map[string][]finding.Evidence
}

func newTenant(ctx context.Context, opts Options) *tenant {
	return &tenant{
		Inventory: opts.Inventory, Directory: opts.Directory, ctx: ctx, store: opts.Store, guest: opts.Guest,
		places: map[string]grant.Place{}, overviews: map[string]finding.Overview{},
		held: map[string][]grant.Held{}, evidence: map[string][]finding.Evidence{},
	}
}

// once returns the value of a key from the cache, or else reads it.
func once[T any](t *tenant, cache map[string]T, key string, read func(context.Context, string) (T, error)) T {
	value, cached := cache[key]
	if !cached && t.err == nil {
		value, t.err = read(t.ctx, key)
		cache[key] = value
	}
	return value
}

// prepare completes the users of the scans, and places all their items at once.
func (t *tenant) prepare(scans []finding.Scan) {
	var ids []string
	people := map[string]grant.Principal{}
	for i, scan := range scans {
		key := cmp.Or(scan.User.ID, scan.User.Name)
		swept, user := once(t, people, key, t.store.FindPrincipal), &scans[i].User
		user.ID, user.Name, user.Mail = cmp.Or(user.ID, swept.ID), cmp.Or(user.Name, swept.Name), swept.Mail
		if swept.Type == grant.Guest || t.guest(key) {
			user.Type = grant.Guest
		}
		for _, c := range scan.Changes {
			if _, listed := t.places[c.Item.ID]; !listed {
				t.places[c.Item.ID], ids = grant.Place{}, append(ids, c.Item.ID)
			}
		}
	}
	places, err := t.store.Places(t.ctx, ids)
	maps.Copy(t.places, places)
	t.err = cmp.Or(t.err, err)
}

func (t *tenant) Place(itemID string) grant.Place {
	return once(t, t.places, itemID, func(ctx context.Context, id string) (grant.Place, error) {
		places, err := t.store.Places(ctx, []string{id})
		return places[id], err
	})
}

func (t *tenant) Overview(workspaceID string) finding.Overview {
	return once(t, t.overviews, workspaceID, t.store.Overview)
}

func (t *tenant) Held(principalIDs []string) []grant.Held {
	return once(t, t.held, strings.Join(principalIDs, " "), func(ctx context.Context, _ string) ([]grant.Held, error) {
		return t.store.Held(ctx, principalIDs)
	})
}

func (t *tenant) Evidence(id string) []finding.Evidence {
	return once(t, t.evidence, id, t.store.Evidence)
}

func (t *tenant) Dormant(workspaceID string, since time.Time) []grant.Change {
	changes, err := t.store.DormantGrants(t.ctx, workspaceID, since)
	t.err = cmp.Or(t.err, err)
	return changes
}
