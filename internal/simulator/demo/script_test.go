package demo

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// list asks for a user's holdings as the exporter would, and returns the status.
func (s *stage) list(t *testing.T, user string) int {
	t.Helper()
	token, err := s.tenant.Credential().GetToken(t.Context(), policy.TokenRequestOptions{Scopes: []string{"https://api.fabric.microsoft.com/.default"}})
	if err != nil {
		t.Fatal(err)
	}
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, simulator.URL+"/v1/admin/users/"+url.PathEscape(user)+"/access", nil)
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+token.Token)
	resp, err := s.tenant.Transport().RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return resp.StatusCode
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
