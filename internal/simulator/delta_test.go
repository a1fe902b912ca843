package simulator

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// round follows a delta link to the next, and returns the entries on the way.
func (c *client) round(link *string) (entries []string) {
	for {
		page := getJSON[struct {
			Value []json.RawMessage
			Next  string `json:"@odata.nextLink"`
			Delta string `json:"@odata.deltaLink"`
		}](c, *link)
		for _, entry := range page.Value {
			entries = append(entries, string(entry))
		}
		if *link = strings.TrimPrefix(page.Next+page.Delta, URL); page.Next == "" {
			return entries
		}
	}
}

func TestDelta(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStudio(Options{PageSize: 1, TokenLifetime: 30 * 24 * time.Hour})
		s.SetSwitches(Switches{DeltaLag: time.Minute})
		s.Inject(Fault{Kind: EmptyPages})
		c, robot, inner := newClient(t, s.Tenant, Graph), s.AddApplication("Robot"), s.Group("Inner").ID
		groups, users := "/v1.0/groups/delta?$select=members&$deltatoken=latest", "/v1.0/users/delta?$select=accountEnabled&$deltatoken=latest"
		wantLines(t, "at first", append(c.round(&groups), c.round(&users)...))

		id := s.Members("Inner")[0].ID
		s.AddMember(inner, "Robot")
		s.Quietly().DisableUser(ada)
		s.RemoveUser(ada)
		wantLines(t, "within the lag", c.round(&groups))
		time.Sleep(time.Minute)
		joined := `{"id":"` + inner + `","members@delta":[{"@odata.type":"#microsoft.graph.servicePrincipal","id":"` + robot.ID + `"}]}`
		wantLines(t, "groups", c.round(&groups), joined)
		wantLines(t, "users", c.round(&users), `{"accountEnabled":false,"id":"`+id+`"}`, `{"@removed":{"reason":"changed"},"id":"`+id+`"}`)
		wantLines(t, "again", c.round(&groups))
		s.Inject(Fault{Kind: RepeatedChanges, Times: 1})
		if again := c.round(&groups); len(again) == 0 || again[len(again)-1] != joined {
			t.Errorf("repeated: %q", again)
		}

		members := "/v1.0/groups/" + inner + "/members"
		if plain, cast := c.get(members).body, c.get(members+"/microsoft.graph.servicePrincipal").body; plain != `{"value":[]}` || !strings.Contains(cast, robot.ID) {
			t.Errorf("members: %s, and cast: %s", plain, cast)
		}
		time.Sleep(cursorLife + time.Second)
		if r := c.get(groups); r.status != http.StatusGone {
			t.Errorf("an old cursor: status %d", r.status)
		}
	})
}

func TestAuditsLagAndAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStudio(Options{Switches: Switches{AuditLag: 10 * time.Minute}})
		a := s.By("grace@example.com", Logged(0))
		a.AddMember("Outer", ada)
		a.RemoveMember("Inner", ada)
		c := newClient(t, s.Tenant, Graph)
		path := "/v1.0/auditLogs/directoryAudits?$filter=" + url.QueryEscape("activityDisplayName eq 'Add member to group' and activityDateTime ge 2000-01-01T00:00:00Z")
		if body := c.get(path).body; body != `{"value":[]}` {
			t.Errorf("within the lag: %s", body)
		}
		time.Sleep(10 * time.Minute)
		var statuses []int
		for range 5 {
			statuses = append(statuses, c.get(path).status)
		}
		wantLines(t, "statuses", []string{fmt.Sprint(statuses, c.get(path).status)}, "[200 200 200 200 200] 429")
		time.Sleep(10 * time.Second)
		body := c.get(path).body
		if strings.Count(body, "grace@example.com") != 1 || !strings.Contains(body, `"newValue":"\"`+s.Group("Outer").ID+`\""`) {
			t.Errorf("after the lag: %s", body)
		}
	})
}
