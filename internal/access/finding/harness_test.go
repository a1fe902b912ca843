package finding

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const wait = 5 * time.Minute

var (
	start      = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	privileges = access.Privileged{"Write", "Reshare", "Execute", "ReadAll"}

	// Those whose id starts with "u" are watched.
	ada, bob = person("u-ada"), person("u-bob")
	stranger = person("stranger")
	guest    = grant.Principal{ID: "u-guest", Type: grant.Guest, Name: "guest"}
	deployer = grant.Principal{ID: "app", Type: grant.ServicePrincipal, Name: "Deployer"}
	crowd    = grant.Principal{ID: "crowd", Type: grant.Group, Name: "Crowd"}       // of 100 watched users
	others   = grant.Principal{ID: "others", Type: grant.Group, Name: "Others"}     // of the stranger
	listed   = grant.Principal{ID: "listed", Type: grant.Group, Name: "Listed"}     // on a watch list
	unlisted = grant.Principal{ID: "unlisted", Type: grant.Group, Name: "Unlisted"} // whose members are unknown

	// Each has the items of itemsOf. Only Vault is watched.
	finance, vault = grant.Workspace{ID: "finance", Name: "Finance"}, grant.Workspace{ID: "vault", Name: "Vault"}
)

func person(id string) grant.Principal {
	return grant.Principal{ID: id, Type: grant.User, Name: strings.TrimPrefix(id, "u-")}
}

func member(i int) grant.Principal { return person(fmt.Sprint("u-member", i)) }

// itemsOf returns the items of a workspace. An item's name is its id.
func itemsOf(w grant.Workspace) []grant.Item {
	items := []grant.Item{{Type: "Lakehouse"}, {Type: "Report", Model: w.ID + "/semanticmodel", Sensitivity: "Secret"}, {Type: "SemanticModel"}}
	for i := range items {
		id := w.ID + "/" + strings.ToLower(items[i].Type)
		items[i].ID, items[i].Name, items[i].SeenAt, items[i].SharesKnown = id, id, start.Add(-24*time.Hour), true
	}
	return items
}

// world is a Tenant and a Watch, and keeps what Settle returns as the store would.
// Each observation takes a minute, and is settled at once unless it has to wait.
type world struct {
	t *testing.T
	Input
	places   map[string]grant.Place
	held     []grant.Held
	evidence []Evidence
	awaited  map[string]bool // ids of workspaces, items and groups
	logsLate bool
	paused   bool // observations pile up

	lastID   int64
	lastScan map[string]time.Time
	joined   map[string][]int64
	dormant  []grant.Change
	verdicts []Verdict
	last     Outcome
}

func newWorld(t *testing.T) *world {
	w := &world{
		t: t, Input: Input{Now: start, Wait: wait, Privileged: privileges},
		places: map[string]grant.Place{}, awaited: map[string]bool{}, lastScan: map[string]time.Time{}, joined: map[string][]int64{},
	}
	w.Tenant, w.Watch = w, w
	for _, workspace := range []grant.Workspace{finance, vault} {
		for _, item := range itemsOf(workspace) {
			w.places[item.ID] = grant.Place{Workspace: workspace, Item: item}
		}
	}
	members := map[string][]string{crowd.ID: nil, others.ID: {stranger.ID}, listed.ID: nil}
	principals := map[string]grant.Principal{crowd.ID: crowd, others.ID: others, listed.ID: listed, stranger.ID: stranger}
	for i := range 100 {
		members[crowd.ID], principals[member(i).ID] = append(members[crowd.ID], member(i).ID), member(i)
	}
	w.Groups = grant.NewGroups(members, principals)
	return w
}

func (w *world) Place(id string) grant.Place { return w.places[id] }

func (w *world) Overview(id string) (o Overview) {
	for _, p := range w.places {
		if p.Workspace.ID == id {
			o.Items, o.Types, o.Labels = o.Items+1, append(o.Types, p.Item.Type), append(o.Labels, p.Item.Sensitivity)
		}
	}
	return o
}

func (w *world) Held(ids []string) []grant.Held {
	return slices.DeleteFunc(slices.Clone(w.held), func(h grant.Held) bool { return !slices.Contains(ids, h.Principal.ID) })
}

func (w *world) Dormant(id string, since time.Time) []grant.Change {
	return slices.DeleteFunc(slices.Clone(w.dormant), func(c grant.Change) bool {
		return c.Workspace.ID != id || c.FoundAt.Before(since) || c.Principal.Person()
	})
}

func (w *world) Evidence(id string) []Evidence {
	return slices.DeleteFunc(slices.Clone(w.evidence), func(e Evidence) bool { return !slices.Contains(e.FiledUnder(), id) })
}

func (w *world) AwaitsSweep(id string, _ time.Time) bool { return w.awaited[id] }
func (w *world) AwaitsDetails(id string) bool            { return w.awaited[id] }
func (w *world) AwaitsListing(id string) bool            { return w.awaited[id] }

func (*world) Lists() []string                   { return []string{"staff", "vaults"} }
func (*world) UserList(p grant.Principal) string { return when(strings.HasPrefix(p.ID, "u-"), "staff") }
func (*world) GroupList(id string) string        { return when(id == listed.ID, "staff") }
func (*world) WorkspaceList(id string) string    { return when(id == vault.ID, "vaults") }

func when(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}

// pass lets time pass, and settles.
func (w *world) pass(d time.Duration) {
	if w.Now = w.Now.Add(d); !w.logsLate {
		w.LogsRead = w.Now
	}
	if w.paused {
		return
	}
	for i := range w.Scans {
		w.Scans[i].Joined = w.joined[w.Scans[i].User.ID]
	}
	before, _ := json.Marshal(w.Known)
	w.last = Settle(w.Input)
	if after, _ := json.Marshal(w.Known); !slices.Equal(before, after) {
		w.t.Errorf("Settle changed its input from %s to %s", before, after)
	}
	w.NewEvidence = false

	for _, f := range w.last.Findings {
		if f.Number > w.Last {
			w.Known, w.Last = append(w.Known, f), f.Number
		} else if old := w.Known[f.Number-1]; old.Labels != f.Labels || old.RaisedAt != f.RaisedAt {
			w.t.Errorf("finding %d changed from %+v to %+v", f.Number, old, f)
		}
		w.Known[f.Number-1] = f
	}
	w.dormant = slices.DeleteFunc(w.dormant, func(c grant.Change) bool { return w.last.Grants[c.ID] != 0 })
	w.Grants = slices.DeleteFunc(w.Grants, func(c grant.Change) bool {
		number, settled := w.last.Grants[c.ID]
		if settled && number == 0 {
			w.dormant = append(w.dormant, c)
		}
		return settled
	})
	w.verdicts = append(w.verdicts, w.last.Changes...)
	for left := w.last.Changes; len(left) > 0; w.Scans = w.Scans[1:] {
		scan := w.Scans[0]
		for _, v := range left[:len(scan.Changes)] {
			w.joined[scan.User.ID] = append(w.joined[scan.User.ID], v.Finding)
		}
		left = left[len(scan.Changes):]
	}
}

// found adds the changed grants of one reading, whose last was an hour before.
func (w *world) found(changes ...grant.Change) {
	for _, c := range changes {
		w.lastID++
		c.ID, c.After, c.FoundAt = w.lastID, w.Now.Add(-time.Hour), w.Now.Add(time.Minute)
		w.Grants = append(w.Grants, c)
	}
	w.pass(time.Minute)
}

func role(p grant.Principal, w grant.Workspace, from, to grant.Role) grant.Change {
	return grant.Change{Kind: grant.RoleKind, Source: grant.FromSweep, Direction: grant.DirectionOf(to.Above(from)), Principal: p, Workspace: w, From: from, To: to}
}

func (w *world) share(p grant.Principal, item string, permissions ...string) grant.Change {
	place := w.places[item]
	return grant.Change{
		Kind: grant.ShareKind, Source: grant.FromSweep, Direction: grant.Gained,
		Principal: p, Workspace: place.Workspace, Item: place.Item, Permissions: permissions,
	}
}

func joins(p, group grant.Principal) grant.Change {
	return grant.Change{Kind: grant.MembershipKind, Source: grant.FromDirectory, Direction: grant.Gained, Principal: p, Group: group}
}

func undone(c grant.Change) grant.Change {
	c.Direction, c.From, c.To = grant.Lost, c.To, c.From
	return c
}

func from(source grant.Source, c grant.Change) grant.Change {
	c.Source = source
	return c
}

// holds puts a role in the inventory.
func (w *world) holds(p grant.Principal, workspace grant.Workspace, r grant.Role) {
	w.held = append(w.held, grant.Held{Principal: p, Workspace: workspace, Role: r})
	for id, place := range w.places {
		if place.Workspace.ID == workspace.ID {
			place.Workspace.Roles = append(place.Workspace.Roles, grant.RoleGrant{Principal: p, Role: r})
			w.places[id] = place
		}
	}
}

// add puts a notebook in Finance.
func (w *world) add(item grant.Item) {
	item.Type, item.Name = "Notebook", item.ID
	w.places[item.ID] = grant.Place{Workspace: w.places["finance/report"].Workspace, Item: item}
}

// scan adds a scan of a user, with changes as "kind permission item". A user's
// scan before their first here was an hour before the start.
func (w *world) scan(user grant.Principal, changes ...string) {
	previous, scanned := w.lastScan[user.ID]
	if !scanned {
		previous = start.Add(-time.Hour)
	}
	scan := Scan{User: user}
	for _, text := range changes {
		words := strings.Fields(text)
		w.lastID++
		scan.Changes = append(scan.Changes, Change{w.lastID, access.Change{
			Kind: access.Kind(words[0]), Permission: words[1], Privileged: privileges.Any(words[1]),
			Item: access.Item{ID: words[2], Type: w.places[words[2]].Item.Type}, ItemName: words[2],
			PreviousScan: previous, FoundAt: w.Now.Add(time.Second),
		}})
	}
	if w.lastScan[user.ID] = w.Now; len(changes) > 0 {
		w.Scans = append(w.Scans, scan)
	}
	w.pass(2 * time.Second)
}

// everywhere returns one change for each item of Finance.
func everywhere(change string) (changes []string) {
	for _, item := range itemsOf(finance) {
		changes = append(changes, change+" "+item.ID)
	}
	return changes
}

// logged adds evidence of something that was done that long ago.
func (w *world) logged(ago time.Duration, actor string, kind grant.Kind, target string, names ...string) {
	w.evidence = append(w.evidence, Evidence{
		Key: fmt.Sprint(len(w.evidence)), At: w.Now.Add(-ago), Actor: actor, Kind: kind, Targets: []string{target}, Names: names,
	})
	w.NewEvidence = true
	w.pass(0)
}

// want compares all findings so far with lines of "kind: sentence", where a "!"
// after the kind marks a privileged one.
func (w *world) want(want ...string) {
	w.t.Helper()
	var got []string
	for _, f := range w.Known {
		got = append(got, fmt.Sprint(f.Kind, when(f.Privileged, "!"), ": ", f.Sentence()))
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("the findings are\n\t%s\nwant\n\t%s", strings.Join(got, "\n\t"), strings.Join(want, "\n\t"))
	}
}

// is compares a value with its printed form.
func is[T any](w *world, what string, got T, want string) {
	w.t.Helper()
	if fmt.Sprint(got) != want {
		w.t.Errorf("%s: got %v, want %s", what, got, want)
	}
}

// links returns the finding of each change so far.
func (w *world) links() (numbers []int64) {
	for _, v := range w.verdicts {
		numbers = append(numbers, v.Finding)
	}
	return numbers
}

func run(t *testing.T, cases map[string]func(*world)) {
	for name, play := range cases {
		t.Run(name, func(t *testing.T) { play(newWorld(t)) })
	}
}
