package exporter

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// TestOneActIsOneFinding plays rounds of random acts, among faults and restarts,
// and sets the findings of each round against what was done. -full tries more tenants.
func TestOneActIsOneFinding(t *testing.T) {
	seeds := testenv.Size(3, 1)
	if *full {
		seeds = 300
	}
	figures := map[string]int{}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := newPlay(t, uint64(seed), figures)
				for round := 0; round < 5 && !t.Failed(); round++ {
					p.judge(p.round())
				}
			})
		})
	}
	t.Log(figures)
}

type play struct {
	*world
	*stage
	switches simulator.Switches
	acts     int
	judged   int64   // the number of the last finding that was judged
	unfound  []*deed // shares that were taken back before a sweep need have seen them
	figures  map[string]int

	mayBeWrong int // findings, before the test fails
}

func newPlay(t *testing.T, seed uint64, figures map[string]int) *play {
	r := rand.New(rand.NewPCG(seed, 0))
	p := &play{stage: newStage(r, simulator.Options{Seed: r.Uint64(), Users: 7, ItemsPerUser: 3, Packed: true, Latency: time.Second}), figures: figures}
	lag := func(longest time.Duration) time.Duration { return oneOf(r, 0, time.Duration(r.Int64N(int64(longest)))) }
	p.switches = simulator.Switches{
		GroupsUnlisted: r.IntN(3) == 0, RolesUnlisted: r.IntN(3) == 0, OrganizationListed: r.IntN(2) == 0, RolesNotRepeated: r.IntN(2) == 0,
		SweepLag: lag(29 * time.Minute), DeltaLag: lag(10 * time.Minute), AuditLag: lag(15 * time.Minute),
	}
	p.SetSwitches(simulator.Switches{
		GroupsUnlisted: p.switches.GroupsUnlisted, RolesUnlisted: p.switches.RolesUnlisted, OrganizationListed: p.switches.OrganizationListed,
	})
	time.Sleep(3 * time.Hour) // the set-up is old
	p.SetSwitches(p.switches)
	p.world = newWorld(t, p.Tenant, fmt.Sprintf(
		"directory: {enabled: %t}\nscan: {min_interval: 30m}\nwatch: [{name: staff, users: [\"%s\"]}, {name: vault, workspaces: [Vault]}]",
		p.directory, strings.Join(p.watched, `", "`))).start()
	p.pass(time.Hour)
	return p
}

// do plays an act, whose event comes at once, late or never.
func (p *play) do(a *deed) {
	p.acts++
	p.play(a, fmt.Sprintf("actor%d@example.com", p.acts), oneOf(p.rand, simulator.Unlogged, simulator.Logged(0),
		simulator.Logged(2*time.Minute), simulator.Logged(time.Duration(p.rand.Int64N(int64(30*time.Minute))))))
}

// round plays acts that do not overlap, undoes some at once, and waits until
// every source has seen what is left.
func (p *play) round() (acts []*deed) {
	do := func(a *deed) {
		p.do(a)
		acts = append(acts, a)
	}
	for range 24 {
		if a := p.draw(); a != nil && !slices.ContainsFunc(acts, a.overlaps) {
			if do(a); a.undo != nil && p.rand.IntN(6) == 0 {
				p.pass(time.Duration(p.rand.Int64N(int64(20 * time.Minute))))
				do(a.undoing())
			}
		}
		switch p.rand.IntN(16) {
		case 0:
			p.stop()
			time.Sleep(time.Duration(p.rand.Int64N(int64(10 * time.Minute))))
			p.start()
		case 1:
			p.Inject(simulator.Fault{Kind: oneOf(p.rand, simulator.Fail, simulator.Throttle, simulator.Disconnect, simulator.NotJSON), API: oneOf(p.rand,
				simulator.Access, simulator.Activity, simulator.Graph, simulator.Scanner, simulator.ItemUsers, simulator.Delta, simulator.Audits, simulator.OrgLinks)})
		case 2, 3:
			p.ClearFaults()
		}
		p.pass(time.Duration(p.rand.Int64N(int64(3 * time.Minute))))
	}
	p.ClearFaults()
	p.pass(2*time.Hour + p.switches.SweepLag)
	return acts
}

// isOf reports whether a finding's labels tell of an act.
func isOf(f finding.Finding, a *deed) bool {
	if (f.Direction == grant.Gained) != a.gained || f.RaisedAt.Before(a.at.Add(a.skew)) {
		return false
	}
	if f.Kind == finding.Unexplained || f.Kind == finding.Appeared {
		return slices.Contains(a.items, f.TargetID) && slices.Contains(a.people, f.Subject.Name) && (a.kind != "membership" || f.Subject.Name == a.people[0])
	}
	return string(f.Kind) == a.kind && f.Subject.ID == a.who && (f.TargetID == a.target || a.kind == "share" && slices.Contains(a.items, f.TargetID))
}

// byScan reports whether a scan raised the finding before any grant was known.
func byScan(f finding.Finding) bool {
	return len(f.Grants) == 0 || f.Grants[0].FoundAt.After(f.RaisedAt) || f.Kind == finding.Unexplained || f.Kind == finding.Appeared
}

// byDetails reports whether only item details have shown the finding's act.
func byDetails(f finding.Finding) bool {
	return len(f.Grants) > 0 && !slices.ContainsFunc(f.Grants, func(c grant.Change) bool { return c.Source != grant.FromDetails })
}

func (p *play) judge(acts []*deed) {
	t, fresh := p.t, slices.DeleteFunc(p.findings(), func(f finding.Finding) bool { return f.Number <= p.judged })
	found, wrongBefore := map[*deed][]finding.Finding{}, p.figures[wrongFindings]
	for _, f := range fresh {
		if p.judged++; f.Number != p.judged {
			t.Errorf("finding %d follows %d", f.Number, p.judged-1)
		}
		i := slices.IndexFunc(acts, func(a *deed) bool { return a.kind == "item" && isOf(f, a) })
		if i < 0 {
			i = slices.IndexFunc(acts, func(a *deed) bool { return isOf(f, a) })
		}
		// Where only item details saw a share, they see its end at the item's next call.
		if late := slices.IndexFunc(p.unfound, func(a *deed) bool { return isOf(f, a) }); i < 0 && late >= 0 && byDetails(f) {
			p.unfound = slices.Delete(p.unfound, late, late+1)
			p.count("findings of an earlier round", true)
			continue
		}
		if i < 0 {
			p.wrong("finding %d lacks an act", f.Number)
			continue
		}
		a := acts[i]
		found[a] = append(found[a], f)
		switch actor := f.KnownActor(); {
		case f.Actor != "" && f.Actor != actor:
			t.Errorf("finding %d named %s, and now %s", f.Number, f.Actor, actor)
		case actor == "" || actor == a.actor:
		case a.undoneBy != nil && actor == a.undoneBy.actor && a.undoneBy.at.Before(f.Seen) && !a.loggedBy(a.undoneBy.loggedAt, f.RaisedAt):
			// A lagging source shows the act after the event of its undoing, and that event is all there is.
			p.count("with the actor who undid it", true)
		default:
			p.wrong("finding %d names %s, but is of %s", f.Number, actor, a.text)
		}
		p.count("findings", true)
		p.count("with the actor when raised", f.Actor != "")
		p.count("with the actor in the end", f.KnownActor() != "")
	}
	for _, a := range acts {
		p.count("acts", true)
		p.count("acts that are due", a.due && !a.brief)
		if a.kind == "share" && a.brief && !a.gained {
			p.unfound = append(p.unfound, a)
		}
		if fault := p.fault(a, found[a]); fault != "" {
			p.wrong("%s: %s", fault, a.text)
		}
	}
	if t.Failed() || p.figures[wrongFindings] > wrongBefore {
		t.Logf("directory %t, %+v", p.directory, p.switches)
		for _, a := range acts {
			t.Log(a.text)
		}
		for _, f := range fresh {
			t.Log(f.Number, f.RaisedAt.Format(time.TimeOnly), f.Kind, f.Privileged, f.Sentence(), len(f.Grants), f.KnownActor(), f.After.Format(time.TimeOnly), f.Seen.Format(time.TimeOnly), f.Shown)
		}
	}
}

const wrongFindings = "WRONG findings"

// wrong notes a finding that is false, lost, doubled or of another actor.
func (p *play) wrong(format string, args ...any) {
	p.t.Logf("WRONG: "+format, args...)
	if p.figures[wrongFindings]++; p.figures[wrongFindings] > p.mayBeWrong {
		p.t.Fail()
	}
}

func (p *play) count(what string, counts bool) {
	if counts {
		p.figures[what]++
	}
}

// fault says what is wrong with the findings of an act, if anything.
func (p *play) fault(a *deed, found []finding.Finding) string {
	privileged := slices.IndexFunc(found, func(f finding.Finding) bool { return f.Privileged })
	switch {
	case len(found) == 0 && a.due && !a.brief:
		return "no finding"
	case len(found) == 0:
		return ""
	case a.kind == "item":
		// Until a sweep has shown that an item came or went, that is not known.
		p.count("items that scans showed first", true)
		if a.gained && slices.ContainsFunc(found, func(f finding.Finding) bool { return f.Kind != finding.Appeared }) {
			return "a new item is more than appeared"
		}
		return ""
	case !a.matters:
		return "a finding for what does not matter"
	case a.pages && !a.brief && privileged < 0:
		return "no page"
	case len(found) == 1:
		return ""
	}
	// What only scans have shown is a finding for each user and workspace, and a
	// second one for a user whose scan was under way and showed only a part.
	type key struct {
		principal, workspace string
		second               bool
	}
	keys := map[key]bool{}
	for _, f := range found {
		first := key{f.Principal, f.WorkspaceID, false}
		keys[key{f.Principal, f.WorkspaceID, keys[first] && p.midScan(f.Principal, a.at)}] = true
	}
	if len(keys) == len(found) && !slices.ContainsFunc(found, func(f finding.Finding) bool { return !byScan(f) }) {
		p.count("acts that scans showed as several", true)
		return ""
	}
	// A finding that did not page cannot stand for a privilege that is learnt later.
	if a.gained && privileged > 0 {
		p.count("acts whose privilege came second", true)
		part := &deed{matters: true, at: a.at}
		return cmp.Or(p.fault(part, found[:privileged]), p.fault(part, found[privileged:]))
	}
	return fmt.Sprint(len(found), " findings")
}

// midScan reports whether a scan of the user was between two of its pages at some time.
func (p *play) midScan(user string, at time.Time) bool {
	for _, r := range p.Requests(simulator.Access) {
		if strings.EqualFold(r.User, user) && r.At.After(at) {
			return r.Later
		}
	}
	return false
}
