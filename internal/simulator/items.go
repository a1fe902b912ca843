package simulator

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"
)

// Item is a Fabric item.
type Item struct {
	ID, Name, Type, Workspace string
	WorkspaceID, LabelID      string
}

type item struct {
	Item
	section int
	kind    *itemKind // nil for an item that no seeded user holds
	home    *workspace
	deleted bool
	holders []*principal // who has an entry for it in their shares

	created time.Time
	creator string    // an object id
	model   string    // of a report
	copies  []appCopy // of an app
}

// appCopy is the copy of a report that an app holds.
type appCopy struct {
	id       string
	original int
}

// seededAt is when the seeded items were created: before any test's clock starts.
var seededAt = time.Date(1999, time.March, 1, 9, 30, 0, 0, time.UTC)

// itemKind is a type of item, with the two sorts of seeded share.
type itemKind struct {
	typ, noun      string
	viewer, editor []string // sorted
}

var itemKinds = []itemKind{
	{"Lakehouse", "lakehouse", []string{"Read"}, []string{"Read", "ReadAll", "Reshare", "Write"}},
	{"Report", "overview", []string{"Read"}, []string{"Read", "Reshare", "Write"}},
	{"SemanticModel", "model", []string{"Explore", "Read"}, []string{"Explore", "Read", "Reshare", "Write"}},
	{"Notebook", "exploration", []string{"Read", "ViewOutput"}, []string{"Execute", "Read", "ViewOutput", "Write"}},
	{"Warehouse", "warehouse", []string{"Read", "ReadData"}, []string{"Read", "ReadAll", "ReadData", "Write"}},
	{"Dashboard", "at a glance", []string{"Read"}, []string{"Read", "Write"}},
	{"DataPipeline", "nightly load", []string{"Read"}, []string{"Execute", "Read", "ViewLogs", "Write"}},
	{"Dataflow", "clean-up", []string{"Read"}, []string{"Read", "Write"}},
	{"App", "app", []string{"Read"}, []string{"Read", "Reshare"}},
	{"Datamart", "mart", []string{"Read"}, []string{"Read", "Write"}},
	{"SQLEndpoint", "endpoint", []string{"Read"}, []string{"Read", "ReadData"}},
	{"KQLDatabase", "telemetry", []string{"Read"}, []string{"Read", "SubscribeOneLakeEvents", "Write"}},
	{"MLModel", "forecast", []string{"Read"}, []string{"Read", "Write"}},
	{"Eventstream", "feed", []string{"Read"}, []string{"Read", "Write"}},
}

// subjects name the workspaces, each of which by default has one item of every kind.
var subjects = []string{
	"Payroll", "Revenue", "Inventory", "Customer churn", "Web traffic", "Procurement", "Support tickets",
	"Logistics", "Campaigns", "Treasury", "Headcount", "Product quality", "Contracts", "Energy use",
}

const sections = 7

// sectionOf returns the place of a type in the documented page order.
func sectionOf(typ string) int {
	if typ == "PaginatedReport" {
		typ = "Report"
	}
	return 1 + slices.Index([]string{"Datamart", "Report", "Dashboard", "SemanticModel", "App", "Dataflow"}, typ)
}

func (t *Tenant) seedItems() {
	t.items = make([]item, 0, t.opts.Items)
	count := cmp.Or(t.opts.Workspaces, (t.opts.Items+len(itemKinds)-1)/len(itemKinds))
	for n := range count {
		name := subjects[n%len(subjects)]
		if round := n / len(subjects); round > 0 {
			name += " " + strconv.Itoa(round+1)
		}
		t.addWorkspace(name, false)
	}
	for i := range t.opts.Items {
		kind, w := &itemKinds[i%len(itemKinds)], t.workspaces[i/len(itemKinds)%count]
		if t.opts.Workspaces > 0 {
			w = t.workspaces[i*count/t.opts.Items]
		}
		it := t.addItem(w, kind.typ, w.Name+" "+kind.noun)
		it.kind, it.created = kind, seededAt
	}
}

func (t *Tenant) addItem(w *workspace, typ, name string) *item {
	it := Item{ID: newID(t.edits), Name: name, Type: typ, Workspace: w.Name, WorkspaceID: w.ID}
	t.itemByID[it.ID], w.items = len(t.items), append(w.items, len(t.items))
	t.items = append(t.items, item{Item: it, section: sectionOf(typ), home: w})
	return &t.items[len(t.items)-1]
}

// Items returns every item that is not deleted.
func (t *Tenant) Items() []Item {
	t.mu.Lock()
	defer t.mu.Unlock()
	items := make([]Item, 0, len(t.items))
	for i := range t.items {
		if !t.items[i].deleted {
			items = append(items, t.items[i].Item)
		}
	}
	return items
}

// AddItem creates an item that nobody holds, in the workspace Shared, and dates it
// long ago. The type may be any text.
func (t *Tenant) AddItem(typ, name string) Item {
	t.mu.Lock()
	defer t.mu.Unlock()
	w := t.findWorkspace("Shared")
	if w == nil {
		w = t.addWorkspace("Shared", false)
	}
	t.touch(w)
	it := t.addItem(w, typ, name)
	it.created = seededAt
	return it.Item
}

// CreateItem creates an item, which the workspace's role holders then reach.
func (a Actor) CreateItem(workspace, typ, name string) Item {
	defer a.lock()()
	return a.createItem(workspace, typ, name).Item
}

// CreateReport creates a report on a semantic model.
func (a Actor) CreateReport(workspace, name, modelID string) Item {
	defer a.lock()()
	a.t.mustItem(modelID)
	it := a.createItem(workspace, "Report", name)
	it.model = modelID
	return it.Item
}

// CreateApp creates an app with a copy of each report. Sharing the app makes readers.
func (a Actor) CreateApp(workspace, name string, reportIDs ...string) Item {
	defer a.lock()()
	it := a.createItem(workspace, "App", name)
	for _, id := range reportIDs {
		it.copies = append(it.copies, appCopy{newID(a.t.ids), a.t.mustItem(id)})
	}
	a.t.apps = append(a.t.apps, a.t.itemByID[it.ID])
	return it.Item
}

func (a Actor) createItem(workspace, typ, name string) *item {
	w := a.t.mustWorkspace(workspace)
	a.t.touch(w)
	it := a.t.addItem(w, typ, name)
	it.created = a.t.opts.Now()
	if p := a.t.findPrincipal(a.name); p != nil {
		it.creator = p.describe().ID
	}
	a.logItem("Create"+noun(typ), it, nil)
	return it
}

// RenameItem is [Actor.RenameItem] with no event.
func (t *Tenant) RenameItem(itemID, name string) { t.Quietly().RenameItem(itemID, name) }

// RenameItem gives an item another name.
func (a Actor) RenameItem(itemID, name string) {
	defer a.lock()()
	it := &a.t.items[a.t.mustItem(itemID)]
	a.t.touch(it.home)
	it.Name = name
	a.logItem("Rename"+noun(it.Type), it, nil)
}

// DeleteItem deletes an item with its shares.
func (a Actor) DeleteItem(itemID string) {
	defer a.lock()()
	i := a.t.mustItem(itemID)
	a.deleteItem(i)
	a.logItem("Delete"+noun(a.t.items[i].Type), &a.t.items[i], nil)
}

func (a Actor) deleteItem(i int) {
	it := &a.t.items[i]
	a.t.touch(it.home)
	for _, s := range a.t.sharesOf(i) {
		a.setShare(s.holder, i, nil)
	}
	it.deleted, it.copies, it.home.items = true, nil, remove(it.home.items, i)
	for _, app := range a.t.apps {
		a.t.items[app].copies = slices.DeleteFunc(a.t.items[app].copies, func(c appCopy) bool { return c.original == i })
	}
}

// Label is a sensitivity label.
type Label struct {
	ID, Name string
}

// AddLabel creates a label, more sensitive than those before it.
func (t *Tenant) AddLabel(name string) Label {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.labels = append(t.labels, Label{newID(t.ids), name})
	return t.labels[len(t.labels)-1]
}

// Label gives an item the label with that id, or none for "".
func (a Actor) Label(itemID, labelID string) {
	defer a.lock()()
	it := &a.t.items[a.t.mustItem(itemID)]
	a.t.touch(it.home)
	it.LabelID = labelID
	a.logItem("SensitivityLabelApplied", it, object{"SensitivityLabelEventData": object{"SensitivityLabelId": labelID}})
}

func (t *Tenant) mustItem(id string) int {
	i, ok := t.itemByID[id]
	if !ok {
		panic(fmt.Sprintf("simulator: no item %q", id))
	}
	return i
}
