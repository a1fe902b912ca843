package groups

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// view is what readers share. It is never changed.
type view struct {
	groups *grant.Groups
	nested map[string][]string // the groups that are directly in a group
	failed map[string]bool     // those that are unlisted though it was tried
}

// Groups returns who is in which group, or nil while the directory is off.
func (t *Tracker) Groups() *grant.Groups {
	if !t.enabled() {
		return nil
	}
	return t.view.Load().groups
}

// AwaitsListing reports whether the first listing of a group, or of one that is
// nested in it, has yet to be tried.
func (t *Tracker) AwaitsListing(groupID string) bool {
	if !t.enabled() || t.loop.Failing() {
		return false
	}
	v, seen := t.view.Load(), map[string]bool{}
	for queue := []string{groupID}; len(queue) > 0; queue = queue[1:] {
		id := queue[0]
		if !v.groups.Listed(id) && !v.failed[id] {
			return true
		}
		if !seen[id] {
			seen[id], queue = true, append(queue, v.nested[id]...)
		}
	}
	return false
}

// Describe implements prometheus.Collector.
func (t *Tracker) Describe(ch chan<- *prometheus.Desc) { ch <- t.lastRead }

// Collect implements prometheus.Collector.
func (t *Tracker) Collect(ch chan<- prometheus.Metric) {
	if t.Groups().Len() > 0 {
		ch <- prometheus.MustNewConstMetric(t.lastRead, prometheus.GaugeValue, float64(max(t.readAt.Load().Unix(), 0)))
	}
}

// publish shows readers what has been stored.
func (t *Tracker) publish() {
	if t.unpublished {
		t.unpublished = false
		t.view.Store(t.newView())
		t.opts.OnCommit()
	}
}

// newView also drops from memory those who are in no group any more.
func (t *Tracker) newView() *view {
	v := &view{nested: map[string][]string{}, failed: map[string]bool{}}
	members, principals := map[string][]string{}, make(map[string]grant.Principal, len(t.members))
	for id, g := range t.groups {
		if v.failed[id] = g.tries > 0; g.listed() {
			members[id] = g.Members
		}
		for _, member := range g.Members {
			if principals[member] = t.members[member]; principals[member].Type == grant.Group {
				v.nested[id] = append(v.nested[id], member)
			}
		}
	}
	for id := range t.members {
		if _, member := principals[id]; !member {
			delete(t.members, id)
		}
	}
	for id, g := range t.groups {
		if _, nested := principals[id]; !nested {
			principals[id] = grant.Principal{ID: id, Type: grant.Group, Name: g.Name}
		}
	}
	v.groups = grant.NewGroups(members, principals)
	return v
}
