package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// list asks for a user's holdings as the exporter would, and returns the status.
func (s *stage) list(t *testing.T, user string) int {
	t.Helper()
	status, _ := s.call(t, "https://api.fabric.microsoft.com", "/v1/admin/users/"+url.PathEscape(user)+"/access", "")
	return status
}

// sweep reads one workspace with the scanner.
func (s *stage) sweep(t *testing.T) {
	t.Helper()
	const audience, path = "https://analysis.windows.net/powerbi/api", "/v1.0/myorg/admin/workspaces/"
	_, id := s.call(t, audience, path+"getInfo", `{"workspaces": ["`+s.tenant.Workspace(WatchedWorkspace).ID+`"]}`)
	time.Sleep(window)
	if status, _ := s.call(t, audience, path+"scanResult/"+id, ""); status != http.StatusOK {
		t.Fatalf("the sweep ends with status %d", status)
	}
}

// call sends a request, as a POST if it has a body. It returns the answer's status and id.
func (s *stage) call(t *testing.T, audience, path, body string) (status int, id string) {
	t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	token, err := s.tenant.Credential().GetToken(t.Context(), policy.TokenRequestOptions{Scopes: []string{audience + "/.default"}})
	if err != nil {
		t.Fatal(err)
	}
	req, err := http.NewRequestWithContext(t.Context(), method, simulator.URL+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+token.Token)
	req.Header.Set("Content-Type", "application/json")
	resp, err := s.tenant.Transport().RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	var answer struct{ ID string }
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, answer.ID
}

func (s *stage) everything() string {
	var all [][]simulator.Holding
	for _, user := range s.tenant.UPNs() {
		all = append(all, s.tenant.Holdings(user))
	}
	return fmt.Sprint(all)
}

func TestScriptWaitsForBaselinesThenGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStage()
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go s.play(ctx)
		escalated := func() bool {
			return slices.Contains(s.tenant.Permissions(EscalatedUser, s.item[EscalatedItem]), "Write")
		}

		before := s.everything()
		time.Sleep(time.Minute)
		if s.everything() != before || escalated() {
			t.Fatal("the script began before any scan")
		}
		for _, user := range s.tenant.UPNs() {
			s.list(t, user)
		}
		time.Sleep(time.Minute)
		if escalated() {
			t.Fatal("the script began before any sweep")
		}
		s.sweep(t)
		time.Sleep(6 * time.Second)
		if !escalated() {
			t.Error("no escalation")
		}
		if first, second := s.list(t, EscalatedUser), s.list(t, EscalatedUser); first != http.StatusTooManyRequests || second != http.StatusOK {
			t.Errorf("statuses %d and %d, want one 429", first, second)
		}

		time.Sleep(time.Hour)
		before = s.everything()
		time.Sleep(changeEvery)
		if s.everything() == before || !escalated() {
			t.Error("after an hour there must still be changes, and the escalation must stand")
		}
	})
}

func TestMisspeltUserIsUnknown(t *testing.T) {
	if status := newStage().list(t, MisspeltUser); status != http.StatusBadRequest {
		t.Errorf("status %d, want 400", status)
	}
}
