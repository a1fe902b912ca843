package scanner

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

// script answers each request with the next body, and notes what was asked.
type script struct {
	bodies []io.Reader
	asked  []string
}

func (s *script) RoundTrip(r *http.Request) (*http.Response, error) {
	status, asked := http.StatusOK, r.Method+" "+r.URL.RequestURI()
	if r.Method == http.MethodPost {
		sent, _ := io.ReadAll(r.Body)
		status, asked = http.StatusAccepted, fmt.Sprintf("%s %s %s", asked, r.Header.Get("Content-Type"), sent)
	}
	if s.asked = append(s.asked, asked); len(s.asked) > len(s.bodies) {
		return nil, errors.New("the script has no more answers")
	}
	return &http.Response{StatusCode: status, Body: io.NopCloser(s.bodies[len(s.asked)-1])}, nil
}

func scripted(t *testing.T, bodies ...string) (*Client, *script) {
	t.Helper()
	s := &script{}
	for _, body := range bodies {
		s.bodies = append(s.bodies, strings.NewReader(body))
	}
	cfg, err := config.Parse(fmt.Appendf(nil, "endpoints: {fabric: %[1]s, power_bi: %[1]s, graph: %[1]s}\nwatch: [{workspaces: [a]}]", simulator.URL), "config.yml")
	must(t, err)
	apis, err := microsoft.OpenAll(cfg, microsoft.Options{
		Credential: simulator.New(simulator.Options{}).Credential(), Transport: s, Journal: func(string) budget.Journal { return &testenv.Document[budget.State]{} },
	})
	must(t, err)
	return New(apis), s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestASweep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, "\ufeff"+`[{"Id": "B"}, {"id": "a"}, {"id": "b"}]`, `{"id": "S/1", "status": "NotStarted"}`,
			`{"status": "Queued"}`, `{"status": "failed", "error": {}}`, `{"status": "Succeeded"}`, `{"workspaces": [`, sample)
		ids, err := c.Workspaces(t.Context(), false)
		must(t, err)
		id, err := c.Start(t.Context(), ids)
		must(t, err)
		for _, want := range []Status{Running, Failed, Succeeded} {
			got, err := c.Status(t.Context(), id)
			must(t, err)
			same(t, want, got)
		}
		// The cut body is asked for again, but not after the caller's own error.
		full := errors.New("the disk is full")
		if err := c.Result(t.Context(), id, nil, func(Workspace) error { return full }); !errors.Is(err, full) {
			t.Errorf("got %v", err)
		}
		const status, result = "GET " + path + "/scanStatus/S%2F1", "GET " + path + "/scanResult/S%2F1"
		same(t, []string{
			"GET " + path + "/modified?excludePersonalWorkspaces=true&excludeInActiveWorkspaces=true",
			"POST " + path + `/getInfo?getArtifactUsers=true application/json {"workspaces":["a","b"]}`,
			status, status, status, result, result,
		}, s.asked)
	})
}

func TestAResultMayHave512MiB(t *testing.T) {
	workspace := good + "," + strings.Repeat(" ", 1<<20)
	c, s := scripted(t)
	parts := []io.Reader{strings.NewReader(`{"workspaces": [`)}
	for range 513 {
		parts = append(parts, strings.NewReader(workspace))
	}
	s.bodies = []io.Reader{io.MultiReader(parts...)}
	read := 0
	err := c.Result(t.Context(), "s", nil, func(Workspace) error { read++; return nil })
	if !errors.Is(err, fabric.ErrLimit) || !strings.Contains(err.Error(), "larger than 512 MiB") || read < 500 || len(s.asked) != 1 {
		t.Errorf("got %v after %d workspaces and %d requests", err, read, len(s.asked))
	}
}

const (
	details = `{"accessDetails": [
{"principal": {"id": "U1", "type": "User", "displayName": "Bo", "userDetails": {"userPrincipalName": "Bo#EXT#@contoso.com"}},
 "itemAccessDetails": {"permissions": ["read"], "additionalPermissions": ["readAll", "Novel"]}},
{"principal": {"id": "T", "type": "EntireTenant"}, "itemAccessDetails": {"permissions": ["Read"]}},
{"principal": {"id": "G1", "type": "Group"}, "itemAccessDetails": {}}]}`
	links = `{"@odata.context": "x", "continuationToken": "a+b", "ArtifactAccessEntities": [
{"artifactId": "R1", "accessRight": "ReadReshare", "sharer": {"emailAddress": "Ada@contoso.com", "graphId": "U1", "principalType": "User"}}]}`
)

func TestItemAccess(t *testing.T) {
	c, s := scripted(t, details, details)
	for _, itemType := range []string{"Lakehouse", "SemanticModel"} {
		got, err := c.ItemAccess(t.Context(), "w", grant.Item{ID: "i", Type: itemType})
		must(t, err)
		same(t, []grant.Share{
			{Principal: grant.Principal{ID: "u1", Type: grant.Guest, Name: "bo#ext#@contoso.com"}, Permissions: []string{"Novel", "Read", "ReadAll"}, Source: grant.FromDetails},
			{Principal: grant.Everyone(grant.Organization), Permissions: []string{"Read"}, Source: grant.FromDetails},
		}, got)
	}
	same(t, []string{"GET /v1/admin/workspaces/w/items/i/users", "GET /v1/admin/workspaces/w/items/i/users?type=SemanticModel"}, s.asked)
}

func TestLinks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, links, `{"artifactAccessEntities": [{"artifactId": "R2"}]}`, links)
		got, err := c.Links(t.Context(), grant.Internet)
		must(t, err)
		everyone := grant.Everyone(grant.Internet)
		same(t, map[string][]grant.Share{
			"r1": {{Principal: everyone, Permissions: []string{"Read", "Reshare"}, Source: grant.FromLinks, Actor: "ada@contoso.com"}},
			"r2": {{Principal: everyone, Permissions: []string{"Read"}, Source: grant.FromLinks}},
		}, got)
		if got, err := c.Links(t.Context(), grant.Organization); got != nil || err == nil {
			t.Errorf("without its second page: got %v, %v", got, err)
		}
		const lists = "GET /v1.0/myorg/admin/widelySharedArtifacts/"
		same(t, []string{lists + "publishedToWeb", lists + "publishedToWeb?continuationToken=%27a%2Bb%27", lists + "linksSharedToWholeOrganization"}, s.asked[:3])
	})
}

func badResponses() []string {
	return []string{
		``, `null`, `{}`, `<html>`, `{"error": {"code": "Busy"}}`, `[{"id": "a"}`, `[{"id": "a"}, {}]`, `{"id": "a"`,
		`{"accessDetails": [{}]}`, `{"accessDetails": [], "continuationToken": "a"}`,
	}
}

func TestABadResponseIsNoEmptyList(t *testing.T) {
	for _, body := range badResponses() {
		_, ids := decodeIDs(strings.NewReader(body))
		_, field := decodeField(strings.NewReader(body), "id")
		_, details := decodeDetails(strings.NewReader(body))
		_, _, links := decodeLinks(strings.NewReader(body))
		if errs := []error{ids, field, details, links}; slices.Contains(errs, nil) {
			t.Errorf("%q: got %q", body, errs)
		}
	}
}

// fuzz runs a decoder, which checks its own result, on a good body and on bad ones.
func fuzz(f *testing.F, good string, decode func(*testing.T, io.Reader) error) {
	for _, body := range append(badResponses(), good, strings.ReplaceAll(good, "1", "\xff")) {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		if decode(t, strings.NewReader(body)) == nil && !json.Valid([]byte(body)) {
			t.Fatal("accepted what is not JSON")
		}
	})
}

func FuzzIDs(f *testing.F) {
	fuzz(f, `[{"id": "W1"}]`, func(t *testing.T, body io.Reader) error {
		ids, err := decodeIDs(body)
		if slices.Contains(ids, "") || !slices.IsSorted(ids) {
			t.Fatalf("got %q", ids)
		}
		return err
	})
}

func FuzzField(f *testing.F) {
	fuzz(f, `{"id": "S1", "status": "Running"}`, func(t *testing.T, body io.Reader) error {
		id, err := decodeField(body, "id")
		if id == "" && err == nil {
			t.Fatal("got no id")
		}
		return err
	})
}

func FuzzDetails(f *testing.F) {
	fuzz(f, details, func(t *testing.T, body io.Reader) error {
		shares, err := decodeDetails(body)
		checkShares(t, shares...)
		return err
	})
}

func FuzzLinks(f *testing.F) {
	fuzz(f, links, func(t *testing.T, body io.Reader) error {
		page, _, err := decodeLinks(body)
		for _, link := range page {
			checkShares(t, link.share(grant.Internet))
		}
		return err
	})
}
