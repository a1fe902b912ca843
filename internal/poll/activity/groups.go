package activity

import (
	"context"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// maxLookupFailures ends a pass over the groups, so that an outage of Graph is
// not met with a request for each.
const maxLookupFailures = 3

// lookUpGroups makes one pass over the queued groups, and turns them into hints.
// It has a loop of its own, so that reading the log never waits for Graph.
func (r *Reader) lookUpGroups(ctx context.Context) (_ time.Duration, failure error) {
	r.mu.Lock()
	queue := slices.Clone(r.state.Groups)
	r.mu.Unlock()
	failures := 0
	for _, group := range queue {
		if err := r.lookUp(ctx, group); err != nil {
			failure = err
			if failures++; failures == maxLookupFailures || ctx.Err() != nil {
				break
			}
		}
	}
	if failure != nil && ctx.Err() == nil && !r.groups.Failing() {
		r.opts.Logger.Warn("Cannot look up a group named in the activity log; its hint is kept", "err", failure,
			"advice", microsoft.Advise(microsoft.Graph, failure))
	}
	return poll.UntilWoken, failure
}

func (r *Reader) lookUp(ctx context.Context, group GroupHint) error {
	members, err := r.opts.Roster.Watched(ctx, group.ID)

	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.state.Groups, func(g GroupHint) bool { return g.ID == group.ID })
	if i < 0 {
		return nil
	}
	group = r.state.Groups[i] // A later event may have named it meanwhile.
	if err == nil && len(members) > 0 {
		hint := poll.Hint{At: group.At}
		if userlist.IsObjectID(group.ID) { // a display name may be a user's
			hint.Way = access.ByGroup
		}
		for _, member := range members {
			hint.Users = append(hint.Users, member.Name())
		}
		err = r.opts.Deliver([]poll.Hint{hint})
	}
	r.state.Groups = slices.Delete(r.state.Groups, i, i+1)
	if err != nil {
		// At the back, a group that always fails is in nobody's way.
		r.state.Groups = append(r.state.Groups, group)
		return err
	}
	if len(members) > 0 { // Otherwise a restart merely asks again.
		r.save()
	}
	return nil
}
