package simulator

import (
	"fmt"
	"slices"
	"time"
)

// Workspace is a Fabric workspace.
type Workspace struct {
	ID, Name string
	Personal bool
}

type workspace struct {
	Workspace
	deleted bool
	roles   []roleGrant
	items   []int

	modifiedAt, sweptAt time.Time
	past                []pastView // oldest first
}

type roleGrant struct {
	holder *principal
	role   Role
}

// Role is a workspace role.
type Role string

// The roles, from the lowest.
const (
	NoRole      Role = ""
	Viewer      Role = "Viewer"
	Contributor Role = "Contributor"
	Member      Role = "Member"
	Admin       Role = "Admin"
)

// Gives returns the sorted permissions that the role gives on items of a type.
// They are shared, and must not be modified.
func (r Role) Gives(itemType string) []string {
	table, ok := rolePermissions[itemType]
	if !ok {
		table = fabricPermissions
	}
	switch r {
	case NoRole:
		return nil
	case Viewer:
		return table[0]
	case Contributor:
		return table[1]
	default:
		return table[2]
	}
}

// What Viewer, Contributor, and Member or Admin give.
var (
	fabricPermissions = [3][]string{{"Read"}, {"Execute", "Read", "ReadAll", "Write"}, {"Execute", "Read", "ReadAll", "Reshare", "Write"}}
	reportPermissions = [3][]string{{"Read"}, {"Read", "Write"}, {"Read", "Reshare", "Write"}}
	sqlPermissions    = [3][]string{{"Read", "ReadData"}, {"Read", "ReadAll", "ReadData", "Write"}, {"Read", "ReadAll", "ReadData", "Reshare", "Write"}}
	rolePermissions   = map[string][3][]string{
		"Report": reportPermissions, "PaginatedReport": reportPermissions, "Dashboard": reportPermissions,
		"Dataflow": reportPermissions, "Datamart": reportPermissions,
		"SemanticModel": {{"Read"}, {"Explore", "Read", "Write"}, {"Explore", "Read", "Reshare", "Write"}},
		"Warehouse":     sqlPermissions, "SQLEndpoint": sqlPermissions,
		"App": {},
	}
)

func roleOf(roles []roleGrant, p *principal) Role {
	for _, r := range roles {
		if r.holder == p {
			return r.role
		}
	}
	return NoRole
}

func (t *Tenant) addWorkspace(name string, personal bool) *workspace {
	w := &workspace{Workspace: Workspace{newID(t.ids), name, personal}}
	t.workspaces, t.workspaceByID[w.ID] = append(t.workspaces, w), w
	return w
}

// Workspaces returns every workspace that is not deleted, in the order of their creation.
func (t *Tenant) Workspaces() []Workspace {
	t.mu.Lock()
	defer t.mu.Unlock()
	var list []Workspace
	for _, w := range t.workspaces {
		if !w.deleted {
			list = append(list, w.Workspace)
		}
	}
	return list
}

// Workspace returns the first workspace of that name.
func (t *Tenant) Workspace(name string) Workspace {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.mustWorkspace(name).Workspace
}

func (t *Tenant) findWorkspace(name string) *workspace {
	if w := t.workspaceByID[name]; w != nil {
		return w
	}
	if i := slices.IndexFunc(t.workspaces, func(w *workspace) bool { return w.Name == name && !w.deleted }); i >= 0 {
		return t.workspaces[i]
	}
	return nil
}

func (t *Tenant) mustWorkspace(name string) *workspace {
	w := t.findWorkspace(name)
	if w == nil {
		panic(fmt.Sprintf("simulator: no workspace %q", name))
	}
	return w
}

// CreateWorkspace creates a workspace with no roles. Names need not be unique.
func (a Actor) CreateWorkspace(name string) Workspace {
	defer a.lock()()
	w := a.t.addWorkspace(name, false)
	w.modifiedAt = time.Now()
	a.logWorkspace("CreateFolder", w, nil)
	return w.Workspace
}

// CreatePersonalWorkspace creates a user's own workspace, with them as its Admin.
func (a Actor) CreatePersonalWorkspace(user string) Workspace {
	defer a.lock()()
	u := a.t.mustUser(user)
	w := a.t.addWorkspace("PersonalWorkspace "+u.DisplayName, true)
	a.setRole(w, &u.principal, Admin)
	return w.Workspace
}

// RenameWorkspace gives a workspace another name.
func (a Actor) RenameWorkspace(workspace, name string) {
	defer a.lock()()
	w := a.t.mustWorkspace(workspace)
	a.t.touch(w)
	w.Name = name
	for _, i := range w.items {
		a.t.items[i].Workspace = name
	}
	a.logWorkspace("UpdateFolder", w, nil)
}

// DeleteWorkspace deletes a workspace with its items and roles.
func (a Actor) DeleteWorkspace(workspace string) {
	defer a.lock()()
	w := a.t.mustWorkspace(workspace)
	a.t.touch(w)
	for len(w.items) > 0 {
		a.deleteItem(w.items[0])
	}
	for len(w.roles) > 0 {
		a.setRole(w, w.roles[0].holder, NoRole)
	}
	w.deleted = true
	a.logWorkspace("DeleteGroupWorkspace", w, nil)
}

// SetRole gives, alters or takes a principal's role.
func (a Actor) SetRole(workspace, who string, role Role) {
	defer a.lock()()
	w, p := a.t.mustWorkspace(workspace), a.t.mustPrincipal(who)
	a.setRole(w, p, role)
	a.logRole(w, p, role)
}

func (a Actor) setRole(w *workspace, p *principal, role Role) {
	a.t.touch(w)
	a.record(w.grant(p, roleOf(w.roles, p)), w.grant(p, role))
	w.roles = slices.DeleteFunc(w.roles, func(r roleGrant) bool { return r.holder == p })
	p.roles = remove(p.roles, w)
	if role != NoRole {
		w.roles, p.roles = append(w.roles, roleGrant{p, role}), append(p.roles, w)
	}
}
