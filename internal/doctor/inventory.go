package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// maxWorkspacesTried bounds the search for a workspace that has items.
const maxWorkspacesTried = 3

// checkInventory sweeps one workspace, and another only if that one has no items.
func (r *run) checkInventory(ctx context.Context) {
	if !r.cfg.Inventory.Enabled {
		r.skip(inventoryLine, "off, so changes come without their workspace and paths")
		return
	}
	apis := map[microsoft.Name]*microsoft.API{}
	for _, name := range []microsoft.Name{microsoft.Workspaces, microsoft.Sweep, microsoft.SweepStatus, microsoft.SweepResult} {
		api := r.open(inventoryLine, name)
		if api == nil {
			return
		}
		apis[name] = api.API
	}
	client := scanner.New(apis)
	ids, err := client.Workspaces(ctx, false) // Personal workspaces are mostly empty.
	if err != nil {
		r.failInventoryCall(microsoft.Workspaces, err)
		return
	}
	stored := r.storedWorkspaces(ctx)
	watched := r.checkWatchedWorkspaces(ctx, client, ids, stored)

	// What is watched comes first, and then what is known to have items.
	var withItems []string
	for _, id := range ids {
		if stored[id].Items > 0 {
			withItems = append(withItems, id)
		}
	}
	var tried []string
	for _, id := range slices.Concat(watched, withItems, ids) {
		if len(tried) == maxWorkspacesTried || slices.Contains(tried, id) {
			continue
		}
		tried = append(tried, id)
		w, name, err := r.sweep(ctx, client, id)
		if err != nil {
			r.failInventoryCall(name, err)
			return
		}
		if r.takeUsersOf(w); len(w.Items) > 0 || w.Err != nil {
			r.reportSweep(w, len(ids))
			return
		}
	}
	r.pass(inventoryLine, fmt.Sprintf("%s, personal ones aside; no item was found, so it is not known whether items come with their users",
		textfile.Count(len(ids), "workspace")))
}

var (
	errSweepFailed = errors.New("the service reports that the sweep failed")
	errNotInResult = errors.New("the sweep's result lacks the workspace")
)

// sweep reads one workspace. With an error it names the API that gave it.
func (r *run) sweep(ctx context.Context, client *scanner.Client, id string) (scanner.Workspace, microsoft.Name, error) {
	found := scanner.Workspace{Contents: grant.Contents{Workspace: grant.Workspace{ID: id}}, Err: errNotInResult}
	sweepID, err := client.Start(ctx, []string{id})
	if err != nil {
		return found, microsoft.Sweep, err
	}
	switch status, err := r.awaitSweep(ctx, client, sweepID); {
	case err != nil:
		return found, microsoft.SweepStatus, err
	case status == scanner.Failed:
		found.Err = errSweepFailed
		return found, "", nil
	}
	err = client.Result(ctx, sweepID, nil, func(w scanner.Workspace) error {
		if w.ID == id {
			found = w
		}
		return nil
	})
	return found, microsoft.SweepResult, err
}

// awaitSweep asks less and less often, so that the allowance lasts for minutes.
func (r *run) awaitSweep(ctx context.Context, client *scanner.Client, sweepID string) (scanner.Status, error) {
	backoff := budget.Backoff{First: time.Second, Longest: time.Minute}
	deadline := time.Now().Add(time.Duration(r.cfg.Scan.Timeout))
	for asked := 1; ; asked++ {
		status, err := client.Status(ctx, sweepID)
		if err != nil || status != scanner.Running {
			return status, err
		}
		if time.Until(deadline) <= 0 {
			return status, heldBack{"the sweep had not ended within scan.timeout", "Try again later. The exporter itself waits longer."}
		}
		if err := clock.Sleep(ctx, min(backoff.After(asked), time.Until(deadline))); err != nil {
			return status, err
		}
	}
}

func (r *run) reportSweep(w scanner.Workspace, workspaces int) {
	name, items := textfile.Quote(cmp.Or(w.Name, w.ID)), textfile.Count(len(w.Items), "item")
	switch {
	case errors.Is(w.Err, errSweepFailed), errors.Is(w.Err, errNotInResult):
		r.inventoryFault(fmt.Sprintf("workspace %s: %v", name, w.Err), advice{Fix: "Try again later. The exporter keeps what it knew of a workspace until a sweep is whole."})
	case w.Err != nil:
		r.inventoryFault(fmt.Sprintf("workspace %s: %v", name, w.Err), microsoft.NoUsersInSweep())
	case !slices.ContainsFunc(w.Items, func(item grant.Item) bool { return item.SharesKnown }):
		r.inventoryFault(fmt.Sprintf("workspace %s has %s, but no users are listed for any, so shares cannot be seen", name, items), microsoft.NoUsersInSweep())
	default:
		r.pass(inventoryLine, fmt.Sprintf("%s, personal ones aside; %s has %s and %s", textfile.Count(workspaces, "workspace"),
			name, textfile.Count(len(w.Roles), "role"), items))
	}
}

// takeUsersOf gives the check of the access API somebody to scan, where the lists
// have only workspaces.
func (r *run) takeUsersOf(w scanner.Workspace) {
	list, ok := r.workspaceList()
	if !ok || len(r.users) > 0 {
		return
	}
	for _, role := range w.Roles {
		if p := role.Principal; p.Person() && p.Name != "" {
			r.users = append(r.users, watch.User{UPN: p.Name, ObjectID: p.ID, List: list.Name})
		}
	}
}

// workspaceList returns the first watch list that has workspaces.
func (r *run) workspaceList() (list config.List, ok bool) {
	i := slices.IndexFunc(r.cfg.Watch, func(l config.List) bool { return len(l.Workspaces) > 0 })
	if i < 0 {
		return list, false
	}
	return r.cfg.Watch[i], true
}

// inventoryFault is only a warning unless workspaces are watched, since scans
// work without the inventory.
func (r *run) inventoryFault(text string, a advice) {
	if _, needed := r.workspaceList(); needed {
		r.fail(inventoryLine, text, a)
	} else {
		r.warn(inventoryLine, text, a)
	}
}

func (r *run) failInventoryCall(name microsoft.Name, err error) {
	if _, held := errors.AsType[heldBack](err); held || errors.Is(err, context.Canceled) {
		r.failCall(inventoryLine, r.apis[name], err)
		return
	}
	r.inventoryFault(err.Error(), cmp.Or(r.caller.Advise(name, err), microsoft.Unreachable()))
}
