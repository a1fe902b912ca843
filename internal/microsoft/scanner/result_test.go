package scanner

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const sample = `{"datasourceInstances": [{"id": "no-item"}], "workspaces": [{
"reports": [
  {"id": "R1", "name": "Sales \"2026\" \u00e9", "datasetId": "M1", "createdDateTime": "2026-01-02T03:04:05.5", "createdById": "U1",
   "sensitivityLabel": {"labelId": "L1"}, "users": [
    {"graphId": "U1", "identifier": "Ada@Contoso.com", "emailAddress": "A@contoso.com", "displayName": "Ada", "principalType": "User", "reportUserAccessRight": "Owner"},
    {"graphId": "G1", "displayName": "Finance", "principalType": "Group", "reportUserAccessRight": "None"},
    {"principalType": "None", "reportUserAccessRight": "Read"}]},
  {"id": "R2", "name": "[App] Sales", "reportType": "PaginatedReport", "appId": "A1", "originalReportObjectId": "R1", "originalReportId": 7, "users": []}],
"datasets": [{"id": "M1", "name": "Sales", "configuredById": "U1", "createdDate": "2026-01-02T04:04:05+01:00", "tables": [{"id": "no-item"}]}],
"dashboards": [{"id": "D1", "displayName": "Board", "users": null}],
"dataflows": [{"objectId": "F1", "name": "Load", "users": [{"graphId": "U1", "principalType": "User"}]}],
"SQLAnalyticsEndpoint": [{"Id": "S1", "Name": "Lake", "Users": [{"GraphId": "P1", "DisplayName": "Loader", "PrincipalType": "App", "DatamartUserAccessRight": "ReadWrite"}, {}]}],
"Lakehouse": [{"id": "H1"}, {"id": "H2", "state": "Deleted"}], "Novelty": [{"id": "N1"}, {"name": "no id"}, 7], "tags": ["a"],
"id": "W1", "name": "Finance", "type": "PersonalGroup", "state": "Orphaned", "users": [
  {"graphId": "U2", "identifier": "bo@fabrikam.com", "userType": "Guest", "principalType": "User", "groupUserAccessRight": "viewer"},
  {"graphId": "U3", "identifier": "cy_fabrikam.com#EXT#@contoso.com", "principalType": "User", "groupUserAccessRight": "Member"},
  {"graphId": "U4", "identifier": "System-U4", "displayName": "System", "principalType": "User", "groupUserAccessRight": "Admin"},
  {"graphId": "G1", "displayName": "Finance", "principalType": "Group", "groupUserAccessRight": "None"}]
}]}`

func decode(body io.Reader) (all []Workspace, err error) {
	err = decodeResult(body, nil, func(w Workspace) error {
		w.Digest = 0
		all = append(all, w)
		return nil
	})
	return all, err
}

func TestResult(t *testing.T) {
	share := func(p grant.Principal, permissions ...string) grant.Share {
		return grant.Share{Principal: p, Permissions: permissions, Source: grant.FromSweep}
	}
	created := time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	want := []Workspace{{Contents: grant.Contents{
		Workspace: grant.Workspace{ID: "w1", Name: "Finance", Personal: true, Roles: []grant.RoleGrant{
			{Principal: grant.Principal{ID: "u2", Type: grant.Guest, Name: "bo@fabrikam.com"}, Role: grant.Viewer},
			{Principal: grant.Principal{ID: "u3", Type: grant.Guest, Name: "cy_fabrikam.com#ext#@contoso.com"}, Role: grant.Member},
			{Principal: grant.Principal{ID: "u4", Type: grant.ServicePrincipal, Name: "System"}, Role: grant.Admin},
		}},
		Items: []grant.Item{
			{ID: "r1", Type: "Report", Name: `Sales "2026" é`, Model: "m1", LabelID: "l1", Created: created.Add(time.Second / 2), Creator: "u1", SharesKnown: true, Shares: []grant.Share{
				share(grant.Principal{ID: "u1", Type: grant.User, Name: "ada@contoso.com", Mail: "a@contoso.com"}, "Read", "Reshare", "Write"),
				share(grant.Everyone(grant.Organization), "Read"),
			}},
			{ID: "r2", Type: "PaginatedReport", Name: "[App] Sales", App: "a1", Original: "r1", SharesKnown: true},
			{ID: "m1", Type: "SemanticModel", Name: "Sales", Created: created, Creator: "u1"},
			{ID: "d1", Type: "Dashboard", Name: "Board"},
			{ID: "f1", Type: "Dataflow", Name: "Load"}, // Its one user has no right, so its shares are unknown.
			{ID: "s1", Type: "SQLEndpoint", Name: "Lake", SharesKnown: true, Partial: true, Shares: []grant.Share{
				share(grant.Principal{ID: "p1", Type: grant.ServicePrincipal, Name: "Loader"}, "Read", "Write"),
			}},
			{ID: "h1", Type: "Lakehouse"},
			{ID: "n1", Type: "Novelty"},
		},
	}}}
	want[0].SharesErr = errors.New(`item f1: the user "u1" has no access right`)
	got, err := decode(iotest.OneByteReader(strings.NewReader(sample)))
	if diff := cmp.Diff(want, got, cmp.Comparer(func(a, b error) bool { return fmt.Sprint(a) == fmt.Sprint(b) })); diff != "" || err != nil {
		t.Errorf("%v, and (-want +got):\n%s", err, diff)
	}
}

func TestSplitRight(t *testing.T) {
	for right, want := range map[string]string{
		"ReadWriteReshareExplore": "Explore Read Reshare Write", "Owner": "Read Reshare Write", "owner": "Read Reshare Write", "None": "", "": "",
		"ReadCopy": "Copy Read", "ReadReadAllViewOutput": "Read ReadAll ViewOutput", "ReadAllow": "Allow Read",
		"readwrite": "Read Write", "READRESHARE": "Read Reshare", "Read, Write, Read": "Read Write",
	} {
		if got := strings.Join(splitRight(right), " "); got != want {
			t.Errorf("%q: got %q, want %q", right, got, want)
		}
	}
}

const good = `{"id": "good", "users": []}`

func TestOneBadWorkspaceCostsNoOther(t *testing.T) {
	for workspace, want := range map[string]string{
		`{"id": "W", "reports": [{"id": "r"}]}`:                                                 "without a list of its users",
		`{"id": "W", "users": null}`:                                                            "without a list of its users",
		`{"id": "W", "users": {"a": []}}`:                                                       "without a list of its users",
		`{"users": [{"groupUserAccessRight": "Admin"}], "id": "W"}`:                             "has no id",
		`{"id": "W", "users": [7]}`:                                                             "has no id",
		`{"id": "W", "users": [{"graphId": "u", "groupUserAccessRight": 1}]}`:                   "no access right",
		`{"id": "W", "users": [], "a": [` + strings.Repeat(`{"id":"a"},`, maxEntries+1) + `1]}`: "more than 500000",
		`"text"`: "the workspace has no id",
	} {
		got, err := decode(strings.NewReader(`{"workspaces": [` + workspace + `,` + good + `]}`))
		if err != nil || len(got) != 2 || got[1].ID != "good" || got[1].Err != nil {
			t.Fatalf("%.80s: got %v, %v", workspace, got, err)
		}
		if bad := got[0]; !strings.Contains(fmt.Sprint(bad.Err), want) || bad.Items != nil || bad.Roles != nil || bad.ID != "w" && workspace[0] == '{' {
			t.Errorf("%.80s: got %q with %v, want %q", workspace, bad.ID, bad.Err, want)
		}
	}
}

func TestADeletedWorkspaceIsGone(t *testing.T) {
	got, err := decode(strings.NewReader(`{"workspaces": [{"id": "a", "state": "Deleted"}, {"id": "b", "state": "removing", "users": []}]}`))
	if err != nil || len(got) != 2 || slices.ContainsFunc(got, func(w Workspace) bool { return !w.Gone || w.Err != nil }) {
		t.Errorf("got %v, %v", got, err)
	}
}

func badResults() map[string]string {
	return map[string]string{
		``: "empty or cut short", `<html>`: "not JSON", `{"workspaces": [{"id": "a",}]}`: "not JSON",
		`{}`: "no list of workspaces", `[]`: "no list of workspaces", `null`: "no list of workspaces", `{"workspaces": null}`: "no list of workspaces",
		`{"error": {"code": "Busy"}, "workspaces": []}`: "is an error", `{"workspaces": []} {}`: "goes on after",
	}
}

func TestABadResponseIsNoEmptyResult(t *testing.T) {
	for body, want := range badResults() {
		if _, err := decode(strings.NewReader(body)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", body, err, want)
		}
	}
	for n := range len(sample) {
		if got, err := decode(strings.NewReader(sample[:n])); !strings.Contains(fmt.Sprint(err), "cut short") || len(got) > 0 && n < len(sample)-len("]}") {
			t.Fatalf("cut after %d bytes: got %v, %v", n, got, err)
		}
	}
}

// endless repeats one byte.
type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestLimits(t *testing.T) {
	nested := func(format string, depth int) io.Reader {
		return strings.NewReader(fmt.Sprintf(format, strings.Repeat("[", depth)+strings.Repeat("]", depth)))
	}
	const inside, beside = `{"workspaces": [{"id": "a", "users": [], "x": %s}]}`, `{"workspaces": [], "x": %s}`
	for name, tc := range map[string]struct {
		body io.Reader
		want string
	}{
		"64 deep in a workspace": {nested(inside, 61), ""},
		"65 deep in a workspace": {nested(inside, 62), "more than 64 deep"},
		"64 deep elsewhere":      {nested(beside, 63), ""},
		"65 deep elsewhere":      {nested(beside, 64), "more than 64 deep"},
		"endlessly deep":         {io.MultiReader(strings.NewReader(`{"workspaces": [`), endless('[')), "more than 64 deep"},
		"an endless name":        {io.MultiReader(strings.NewReader(`{"workspaces": [{"name": "`), endless('a')), "too large"},
	} {
		_, err := decode(tc.body)
		if tc.want == "" && err != nil || tc.want != "" && (!errors.Is(err, fabric.ErrLimit) || !strings.Contains(err.Error(), tc.want)) {
			t.Errorf("%s: got %.200v, want %q", name, err, tc.want)
		}
	}
}

func TestAKnownWorkspaceIsNotDecoded(t *testing.T) {
	seen := map[Digest]bool{}
	var got []string
	for _, body := range []string{sample, sample, strings.Replace(sample, `"viewer"`, `"member"`, 1)} {
		err := decodeResult(strings.NewReader(body), func(d Digest) bool { return seen[d] }, func(w Workspace) error {
			seen[w.Digest], got = true, append(got, fmt.Sprint(w.Unchanged, len(w.Items)))
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	if want := []string{"false 8", "true 0", "false 8"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// checkShares checks what package grant relies on.
func checkShares(t *testing.T, shares ...grant.Share) {
	t.Helper()
	for _, s := range shares {
		p := s.Principal
		if p.ID == "" || p.ID != strings.ToLower(p.ID) || p.Type == "" || !utf8.ValidString(p.ID+p.Name+p.Mail+s.Actor) || len(s.Permissions) == 0 || !slices.IsSorted(s.Permissions) {
			t.Fatalf("got %#v", s)
		}
	}
}

func FuzzResult(f *testing.F) {
	f.Add(sample)
	f.Add(strings.ReplaceAll(sample, "a", "\xff"))
	f.Add(strings.ReplaceAll(sample, "Sales", "Caf\xe9\\ud800"))
	for body := range badResults() {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		all, err := decode(strings.NewReader(body))
		if err == nil && !json.Valid([]byte(body)) {
			t.Fatal("accepted what is not JSON")
		}
		for _, w := range all {
			if w.ID == "" && w.Err == nil || !utf8.ValidString(w.Name) {
				t.Fatalf("got %#v", w)
			}
			for _, item := range w.Items {
				if item.ID == "" || !utf8.ValidString(item.Name+item.Type) {
					t.Fatalf("got %#v", item)
				}
				checkShares(t, item.Shares...)
			}
		}
	})
}

// BenchmarkResult decodes one batch of 100 workspaces, each with 40 items of 10
// users. It reports its time as a ratio to that of encoding/json, in the same run.
func BenchmarkResult(b *testing.B) {
	type user struct {
		Right string `json:"reportUserAccessRight"`
		wireUser
	}
	type item struct {
		ID, Name, DatasetID, CreatedDateTime string
		Users                                []user
	}
	type workspace struct {
		ID, Name string
		Users    []user
		Reports  []item
	}
	type result struct{ Workspaces []workspace }
	guid := func(n int) string { return fmt.Sprintf("%08x-54a1-4c0e-9a55-3f1c2f0d7e11", n) }
	var tenant result
	for w := range 100 {
		var items []item
		for i := 40 * w; i < 40*(w+1); i++ {
			var users []user
			for u := 10 * i; u < 10*(i+1); u++ {
				upn := fmt.Sprintf("user%d@sample.example", u)
				users = append(users, user{"ReadReshare", wireUser{guid(u), upn, upn, fmt.Sprint("Sample User ", u), "User", "Member"}})
			}
			items = append(items, item{guid(i), fmt.Sprint("Report ", i), guid(w), "2026-01-02T03:04:05.678", users})
		}
		tenant.Workspaces = append(tenant.Workspaces, workspace{guid(w), "Sample", items[0].Users, items})
	}
	body, err := json.Marshal(tenant)
	if err != nil {
		b.Fatal(err)
	}
	for name, unchanged := range map[string]bool{"changed": false, "unchanged": true} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(body)))
			b.ReportAllocs()
			var plain time.Duration
			for b.Loop() {
				err := decodeResult(bytes.NewReader(body), func(Digest) bool { return unchanged }, func(w Workspace) error { return w.Err })
				b.StopTimer()
				start := time.Now()
				if err := errors.Join(err, json.Unmarshal(body, new(result))); err != nil {
					b.Fatal(err)
				}
				plain += time.Since(start)
				b.StartTimer()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(plain), "x-encoding/json")
		})
	}
}
