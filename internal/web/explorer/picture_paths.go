package explorer

import (
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const (
	drawnAlike   = 3 // users, items or groups; one more node stands for the rest
	drawnChains  = 8
	membersTried = 500
)

func (r *request) principalNode(p grant.Principal) node {
	return node{typeWords(p.Type), shownName(p), r.root() + r.principalPath(p), "principal", false}
}

func (r *request) userNode(p person, path string) node {
	n := node{"User", p.Shown(), r.root() + path, "principal", false}
	if p.external() {
		n.Caption = "Guest"
	}
	return n
}

func (r *request) itemNode(i item) node {
	caption := strings.TrimSuffix(string(i.Type+" · "+i.Sensitivity), " · ")
	return node{caption, i.Title(), r.root() + i.ItemPath(), "item", false}
}

func (r *request) roleNode(role grant.Role, p place) node {
	return node{string(role) + " of", p.WorkspaceTitle(), r.root() + p.WorkspacePath(), "grant", true}
}

// grantNode returns the node of the grant at the end of a path.
func (r *request) grantNode(p grant.Path, i item) node {
	n := node{"Share", join(p.Permissions), r.root() + i.ItemPath() + "#grants", "grant", true}
	switch p.Kind {
	case grant.ByRole:
		return r.roleNode(p.Role, i.place)
	case grant.ByApp:
		n.Caption = "Share of an app"
	case grant.ByOrganization:
		n.Caption = "Share with the organization"
	case grant.ByShare:
	}
	return n
}

// through returns a user's node and those of the groups that lead on from them.
func (r *request) through(user node, groups []grant.Principal) chain {
	nodes := each(groups, r.principalNode)
	if last := len(nodes) - 1; last >= drawnAlike {
		names := join(each(groups[1:last], shownName))
		nodes = []node{nodes[0], {plural(last-1, "more group"), names, nodes[1].Href, "more", false}, nodes[last]}
	}
	return append(chain{user}, nodes...)
}

// pathChains returns a chain for each path from a user to an item, or one that owns up to having none.
func (r *request) pathChains(user node, paths []path, i item) []chain {
	if len(paths) == 0 {
		return []chain{{user, {"Grant", "Not known", r.root() + i.ItemPath() + "#grants", "more", true}, r.itemNode(i)}}
	}
	return each(paths[:min(len(paths), drawnChains)], func(p path) chain {
		return append(r.through(user, p.Whole.Groups), r.grantNode(p.Whole, i), r.itemNode(i))
	})
}

// findingChains returns some of the paths that a finding opened or closed, given its newest changes.
func (r *request) findingChains(f wholeFinding, changes []change) []chain {
	var chains []chain
	for _, g := range f.stored.Grants {
		if g.Kind != grant.MembershipKind && len(chains) < drawnChains {
			chains = append(chains, r.actChains(f, g, changes)...)
		}
	}
	if len(chains) == 0 {
		chains = r.changeChains(f, changes)
	}
	if len(chains) == 0 && f.Kind == finding.Membership {
		group := grant.Principal{ID: f.stored.TargetID, Type: grant.Group, Name: f.stored.Target}
		c := chain{r.principalNode(f.stored.Subject), r.principalNode(group)}
		if f.WorkspaceID != "" {
			c = append(c, node{string(f.Access) + " in", f.WorkspaceTitle(), r.root() + f.WorkspacePath(), "grant", true})
		}
		chains = []chain{c}
	}
	// The act stands out: the group that was joined, or else the grant.
	joined := r.principalNode(grant.Principal{ID: f.stored.TargetID, Type: grant.Group}).Href
	for _, c := range chains {
		for i, n := range c {
			if f.Kind == finding.Membership && n.Href == joined || f.Kind != finding.Membership && n.Class == "grant" {
				c[i].Class = "act " + string(f.Direction)
			}
		}
	}
	return chains
}

// actChains leads from some holders of a role or a share to some of its items.
func (r *request) actChains(f wholeFinding, g grant.Change, changes []change) []chain {
	target := inventoryItem(grant.Place{Workspace: g.Workspace, Item: g.Item})
	via, items := r.grantNode(grant.Path{Kind: grant.ByShare, Permissions: g.Permissions}, target), []node{r.itemNode(target)}
	if g.Kind == grant.RoleKind {
		_, role := g.Roles()
		via, items = r.roleNode(role, target.place), nil
		for _, c := range changes {
			if n := r.itemNode(c.item); len(items) < drawnAlike && !slices.Contains(items, n) {
				items = append(items, n)
			}
		}
		if rest := f.Items - len(items); rest > 0 || len(items) == 0 {
			items = append(items, restNode(len(items), rest, "item", via.Href+"#list"))
		}
	}
	heads := r.someMembers(g.Principal, drawnAlike)
	holder := r.principalNode(g.Principal)
	if rest := f.Users - len(heads); rest > 0 && g.Principal.Type == grant.Group {
		heads = append(heads, chain{restNode(len(heads), rest, "watched user", "#act"), holder})
	}
	if len(heads) == 0 {
		heads = []chain{{holder}}
	}
	chains := make([]chain, max(len(heads), len(items)))
	for i := range chains {
		chains[i] = slices.Concat(heads[min(i, len(heads)-1)], chain{via, items[min(i, len(items)-1)]})
	}
	return chains
}

func restNode(drawn, rest int, noun, href string) node {
	if drawn > 0 {
		return node{"And", plural(rest, "more "+noun), href, "more", false}
	}
	return node{"In all", plural(rest, noun), href, "more", false}
}

// someMembers returns chains up to a group from a few watched users who are in it now.
func (r *request) someMembers(group grant.Principal, limit int) []chain {
	var chains []chain
	groups, tried := r.Groups(), map[string]bool{group.ID: true}
	for queue := [][]grant.Principal{{group}}; len(queue) > 0; queue = queue[1:] {
		for _, id := range groups.Members(queue[0][0].ID) {
			if len(chains) == limit || len(tried) > membersTried {
				return chains
			}
			switch member := groups.Principal(id); {
			case tried[id]:
			case member.Type == grant.Group:
				queue = append(queue, append([]grant.Principal{member}, queue[0]...))
			case r.watched(member) != nil:
				chains = append(chains, r.through(r.principalNode(member), queue[0]))
			}
			tried[id] = true
		}
	}
	return chains
}

// changeChains returns the paths on record that may have given the first few changes.
func (r *request) changeChains(f wholeFinding, changes []change) []chain {
	var chains []chain
	drawn := map[string]bool{}
	for _, c := range changes {
		key := c.User + "\x00" + c.key()
		if drawn[key] || len(drawn) == drawnAlike {
			continue
		}
		paths := slices.DeleteFunc(slices.Clone(c.Paths), func(p path) bool {
			if f.Kind == finding.Membership {
				return !slices.ContainsFunc(p.Whole.Groups, func(g grant.Principal) bool { return g.ID == f.stored.TargetID })
			}
			return !p.Whole.Gives(string(c.Type), c.Permission)
		})
		if len(paths) > 0 || f.Kind != finding.Membership {
			drawn[key], chains = true, append(chains, r.pathChains(r.userNode(c.person, c.UserPath()), paths, c.item)...)
		}
	}
	chains = chains[:min(len(chains), drawnChains)]
	if rest := f.Items - len(drawn); rest > 0 && len(chains) > 0 && f.Users == 1 {
		// The others may come by other grants, unless a group's role opens their one workspace.
		from := chains[0][:len(chains[0])-1]
		if via := from[len(from)-1]; f.Kind != finding.Membership || via.Href != r.root()+f.WorkspacePath() {
			from = from[:len(from)-1]
		}
		chains = append(chains, slices.Concat(from, chain{restNode(len(drawn), rest, "item", "#list")}))
	}
	return chains
}
