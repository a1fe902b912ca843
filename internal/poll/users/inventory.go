package users

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// Inventory is the part of *store.Store that has the tenant's side.
type Inventory interface {
	FindPrincipal(ctx context.Context, upnOrID string) (grant.Principal, error)
	Places(ctx context.Context, itemIDs []string) (map[string]grant.Place, error)
	Held(ctx context.Context, principalIDs []string) ([]grant.Held, error)
	ItemsIn(ctx context.Context, workspaceIDs []string) (map[string][]access.Item, error)
	SweptSince(ctx context.Context, workspaceIDs []string, since time.Time) ([]string, error)
	LostSince(ctx context.Context, workspaceIDs []string, since time.Time) ([]grant.Change, error)
}

// insight is what the inventory says of one scan. Its zero value is nothing.
type insight struct {
	contexts     map[string]grant.Context // of the changes, by item id
	contradicted map[access.Item]bool
	samples      []access.Sample
}

// consult sets a scan, and the changes that it seems to show, against the
// inventory. No scan fails for want of that. The caller holds p.mu.
func (p *Poller) consult(u *user, scan access.Scan, changes []access.Change) insight {
	if p.opts.Inventory == nil || !p.cfg.Inventory.Enabled {
		return insight{}
	}
	in, err := p.readInsight(context.Background(), u, scan, changes)
	if err != nil {
		p.opts.Logger.Warn("Cannot read the inventory; this scan is stored without its context", "user", u.row.Name(), "err", err)
		return insight{samples: u.row.Samples}
	}
	return in
}

func (p *Poller) readInsight(ctx context.Context, u *user, scan access.Scan, changes []access.Change) (in insight, err error) {
	inventory := p.opts.Inventory
	reach, err := p.reach(ctx, u.member)
	if err != nil {
		return in, err
	}
	if in.samples, err = readSamples(ctx, inventory, reach, scan); err != nil || len(changes) == 0 {
		return in, err
	}
	places, err := inventory.Places(ctx, distinct(changes, func(c access.Change) string { return c.Item.ID }))
	if err != nil {
		return in, err
	}
	losses := slices.DeleteFunc(slices.Clone(changes), func(c access.Change) bool { return c.Kind.Gain() })
	workspaces := distinct(losses, func(c access.Change) string { return places[c.Item.ID].Workspace.ID })
	var lost []grant.Change
	if len(workspaces) > 0 {
		if lost, err = inventory.LostSince(ctx, workspaces, u.row.ScanStart); err != nil {
			return in, err
		}
	}
	in.contexts = access.Contexts(changes, reach, places, lost)

	// A sweep is always older than the scan, so it shows every fresh loss as still
	// held. It counts only where no hint or refresh has announced a change, and
	// while sweeps work.
	if len(workspaces) == 0 || !u.row.HintedAt.IsZero() {
		return in, nil
	}
	current, err := inventory.SweptSince(ctx, workspaces, scan.Start.Add(-budget.StaleSweep(time.Duration(p.cfg.Inventory.Interval))))
	maps.DeleteFunc(places, func(_ string, place grant.Place) bool { return !slices.Contains(current, place.Workspace.ID) })
	in.contradicted = access.Contradicted(losses, reach, places)
	return in, err
}

// reach returns a user with their groups. Without the directory, the inventory
// may know their object id.
func (p *Poller) reach(ctx context.Context, member watch.User) (grant.Reach, error) {
	user := member.Principal()
	if user.ID == "" {
		found, err := p.opts.Inventory.FindPrincipal(ctx, member.UPN)
		if err != nil {
			return grant.Reach{}, err
		}
		user.ID = found.ID
	}
	return p.opts.Groups().Reach(user), nil
}

func readSamples(ctx context.Context, inventory Inventory, reach grant.Reach, scan access.Scan) ([]access.Sample, error) {
	held, err := inventory.Held(ctx, append(reach.Holders(), string(grant.Organization)))
	if err != nil {
		return nil, err
	}
	items, err := inventory.ItemsIn(ctx, access.RoleWorkspaces(held))
	return access.Samples(scan, held, items), err
}

// distinct returns the keys of some changes, each once, and without "".
func distinct(changes []access.Change, key func(access.Change) string) []string {
	keys := map[string]bool{}
	for _, c := range changes {
		keys[key(c)] = true
	}
	delete(keys, "")
	return slices.Collect(maps.Keys(keys))
}

// sumSamples brings the coverage up to date. The caller holds p.mu.
func (p *Poller) sumSamples() {
	next := access.Coverage{}
	for _, u := range p.watched {
		if p.cfg.Inventory.Enabled {
			next.Add(u.row.Samples)
		}
	}
	for _, way := range access.Ways() {
		if ratio, known := next.Ratio(way); known {
			p.metrics.listedRatio.WithLabelValues(string(way)).Set(ratio)
		} else {
			p.metrics.listedRatio.DeleteLabelValues(string(way))
		}
		switch was, is := p.coverage.Unlisted(way), next.Unlisted(way); {
		case is && !was:
			p.opts.Logger.Warn("List Access Entities does not list access by this path; its changes no longer bring scans forward", "path", way)
		case was && !is:
			p.opts.Logger.Info("Changes by this path bring scans forward again", "path", way)
		}
	}
	p.coverage = next
}
