package explorer

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/snapshot"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const (
	salesID = "aaaaaaaa-0000-4000-8000-000000000001"
	oddID   = "bbbbbbbb-0000-4000-8000-000000000002"
	goneID  = "cccccccc-0000-4000-8000-000000000003"
	zeroID  = "00000000-0000-0000-0000-000000000000"

	oddName = `=1+1;@x "é" <script>alert(1)</script>`
	guest   = "guest_example.org%23ext%23@example.com" // as in a URL
)

// fixture is an explorer on a real store, at noon on 10 March 2026.
type fixture struct {
	t         *testing.T
	handler   http.Handler
	store     *store.Store
	view      snapshot.View
	status    snapshot.Status
	log       strings.Builder
	users     int64
	groups    *grant.Groups
	inventory snapshot.Inventory
}

func march(day, hour int) time.Time { return time.Date(2026, time.March, day, hour, 0, 0, 0, time.UTC) }

func emptyFixture(t *testing.T) *fixture {
	t.Helper()
	s, err := store.Open(t.TempDir(), store.Options{Volatile: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	f := &fixture{t: t, store: s, status: snapshot.Status{Up: true, Requests: 190, Window: time.Hour, Remaining: 42}}
	f.view.Privileged = access.Privileged{"write"}
	f.handler, err = New(Options{
		View: func() *snapshot.View { return &f.view }, Status: func() snapshot.Status { return f.status }, Store: s,
		Groups: func() *grant.Groups { return f.groups }, Inventory: func() snapshot.Inventory { return f.inventory },
		Logger: slog.New(slog.NewTextHandler(&f.log, nil)), Clock: func() time.Time { return march(10, 12) },
	})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// newFixture has a user in each state. Their names say which.
func newFixture(t *testing.T) *fixture {
	t.Helper()
	f := emptyFixture(t)
	var (
		sales = access.Item{ID: salesID, Type: "Lakehouse"}
		odd   = access.Item{ID: oddID, Type: "Gadget"}
		gone  = access.Item{ID: goneID, Type: "Report"}
		read  = access.Holding{Name: "Sales", Permissions: []string{"Read"}}
		write = access.Holding{Name: "Sales", Permissions: []string{"Read", "Write"}}
	)
	change := func(i access.Item, name, permission string, kind access.Kind, day int) access.Change {
		return access.Change{
			Item: i, ItemName: name, Permission: permission, Kind: kind, Privileged: permission == "Write",
			PreviousScan: march(day, 1), FoundAt: march(day, 9),
		}
	}
	f.commit(store.User{ID: 100, UPN: "ada@example.com", ObjectID: "old-ada", LeftAt: march(2, 0)},
		access.Holdings{sales: write}, change(gone, "Budget", "Read", access.Revoked, 1))

	ada := f.scanned("ada@example.com", access.Holdings{sales: write, odd: {Name: oddName, Permissions: []string{"Read"}}},
		change(odd, oddName, "Read", access.Granted, 5), change(sales, "Sales", "Write", access.Escalated, 9))
	ada.PrivilegedItems, ada.RecentPrivileged.Escalated = 1, 1
	f.scanned("empty@example.com", nil)
	g := f.scanned("guest_example.org#ext#@example.com",
		access.Holdings{{ID: zeroID, Type: "App"}: {Name: "Portal"}, {ID: zeroID, Type: "Map"}: {}})
	g.Guest, g.Watchlist = true, "guests"
	read.Doubt = &access.Doubt{Missing: []string{"Read"}}
	narrow := f.scanned("narrow@example.com", access.Holdings{sales: read})
	narrow.Scope, narrow.Confirming = access.Scope{"Lakehouse"}, true
	f.watch("new@example.com")
	stale := f.scanned("stale@example.com", access.Holdings{sales: write})
	stale.ScanSuccess, stale.LastError, stale.PrivilegedItems = false, "Fabric did not answer", 1
	typo := f.watch("typo@example.com")
	typo.Attempted, typo.LastAttempt, typo.LastError = true, march(10, 11), "Fabric does not know this user"

	f.view.Plan = snapshot.Plan{
		FirstRotationLeft: 90 * time.Minute,
		Lists:             []snapshot.List{{Name: "staff", Users: 6, Interval: 2 * time.Hour}, {Name: "guests", Users: 1, Interval: time.Hour}},
	}
	return f
}

// watch adds a user who is not yet in the store. Call it in the order of names.
func (f *fixture) watch(name string) *snapshot.User {
	f.users++
	u := &snapshot.User{ID: f.users, ObjectID: fmt.Sprint("id-", f.users), User: collector.User{Name: name, Watchlist: "staff"}}
	f.view.Users = append(f.view.Users, u)
	return u
}

// scanned is watch with a scan, taken two hours ago.
func (f *fixture) scanned(name string, holdings access.Holdings, changes ...access.Change) *snapshot.User {
	u := f.watch(name)
	u.Attempted, u.ScanSuccess, u.LastSuccess, u.LastAttempt = true, true, march(10, 10), march(10, 10)
	for _, c := range holdings.Counts() {
		u.Types = append(u.Types, collector.TypeCount{Type: c.Type, Items: c.Items})
	}
	// A type at a time, so that the stored order is the same in every run.
	for _, c := range u.Types {
		part := access.Holdings{}
		for i, h := range holdings {
			if i.Type == c.Type {
				part[i] = h
			}
		}
		f.commit(store.User{ID: u.ID, UPN: name, ObjectID: u.ObjectID}, part)
	}
	if len(changes) > 0 {
		f.commit(store.User{ID: u.ID, UPN: name, ObjectID: u.ObjectID}, nil, changes...)
	}
	return u
}

func (f *fixture) commit(u store.User, holdings access.Holdings, changes ...access.Change) {
	f.t.Helper()
	if err := f.store.Commit(store.Scan{User: u, New: holdings, Changes: changes}); err != nil {
		f.t.Fatal(err)
	}
}

func reports(n int) access.Holdings {
	holdings := access.Holdings{}
	for i := range n {
		holdings[access.Item{ID: fmt.Sprint(i), Type: "Report"}] = access.Holding{Name: fmt.Sprintf("Report %03d", i), Permissions: []string{"Read"}}
	}
	return holdings
}

func (f *fixture) request(target string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	f.handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
	return w
}

// get returns the body of an answer that must have the given status.
func (f *fixture) get(target string, status int) string {
	f.t.Helper()
	w := f.request(target)
	if w.Code != status {
		f.t.Errorf("%s answers %d, want %d: %s%s", target, w.Code, status, w.Body, f.log.String())
	}
	return w.Body.String()
}

// mustHave checks that text has each part, or lacks it where that starts with "!".
func mustHave(t *testing.T, what, text string, parts ...string) {
	t.Helper()
	wrong := slices.DeleteFunc(slices.Clone(parts), func(part string) bool {
		part, lack := strings.CutPrefix(part, "!")
		return strings.Contains(text, part) != lack
	})
	if len(wrong) > 0 {
		t.Errorf("%s does not meet %q:\n%s", what, wrong, text)
	}
}
