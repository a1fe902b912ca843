package findings

import (
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// log writes a line for a new finding, or for what a new version adds to an old one.
func (s *Settler) log(old, f *finding.Finding) {
	if old == nil {
		s.opts.Logger.Info("Finding", "finding", f.Number, "text", f.Sentence(), "kind", f.Kind, "direction", f.Direction,
			"privileged", f.Privileged, "watchlist", f.Watchlist, "principal", f.Principal, "principal_type", f.PrincipalType,
			"workspace", f.Workspace, "target", f.Target, "access", f.Access, "actor", f.Actor, "sensitivity", f.Sensitivity,
			"users", f.Users, "items", f.Items)
		return
	}
	var learnt []any
	if len(old.Grants) == 0 && len(f.Grants) > 0 {
		c := f.Grants[0]
		learnt = append(learnt, "kind", c.Kind, "principal", c.Principal.String())
		if c.Kind == grant.MembershipKind {
			learnt = append(learnt, "group", c.Group.String())
		} else {
			learnt = append(learnt, "workspace", c.Workspace.Name, "access", c.Access())
		}
	}
	if old.KnownActor() != f.KnownActor() {
		learnt = append(learnt, "actor", f.KnownActor())
	}
	if len(learnt) > 0 {
		s.opts.Logger.With("finding", f.Number).Info("Learnt more about a finding", learnt...)
	}
}
