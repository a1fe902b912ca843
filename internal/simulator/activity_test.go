package simulator

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
)

var noon = time.Date(2030, 1, 15, 12, 0, 0, 0, time.UTC)

func period(start, end time.Time) string {
	return activityPath + "?startDateTime='" + start.Format(time.RFC3339) + "'&endDateTime='" + end.Format(time.RFC3339) + "'"
}

// readLog returns the events of the 90 minutes around noon, and the last page.
func (c *client) readLog() (events []string, pages int, last activityPage) {
	c.Helper()
	for path := period(noon.Add(-time.Hour), noon.Add(30*time.Minute)); ; {
		last = getJSON[activityPage](c, path)
		pages++
		for _, e := range last.Events {
			events = append(events, string(e))
		}
		if last.Token == nil {
			return events, pages, last
		}
		path = activityPath + "?continuationToken='" + *last.Token + "'"
	}
}

func TestEventsAppearAfterTheirLag(t *testing.T) {
	now := noon
	tenant := New(Options{PageSize: 2, Now: func() time.Time { return now }})
	tenant.EditAtRandom(someone, Unlogged)
	for _, lag := range []time.Duration{20 * time.Minute, 0, 5 * time.Minute} {
		tenant.EditAtRandom(someone, Logged(lag))
	}
	c := newClient(t, tenant, Activity)
	for _, step := range []struct{ minute, events, pages int }{{0, 1, 2}, {19, 2, 2}, {20, 3, 3}} {
		now = noon.Add(time.Duration(step.minute) * time.Minute)
		if events, pages, last := c.readLog(); len(events) != step.events || pages != step.pages || !last.LastResultSet {
			t.Errorf("%+v: %d events on %d pages, the last %+v", step, len(events), pages, last)
		}
	}
}

func TestEventShapes(t *testing.T) {
	seeded := New(Options{})
	u, g := seeded.Users()[2], seeded.Group(Finance)
	for _, tc := range []struct {
		who   string
		shape Shape
		want  string
	}{
		{u.UPN, Share, `"UserPrincipalName":"` + u.UPN},
		{u.UPN, ShareByMail, `"RecipientEmail":"seller03@mail.example.com"`},
		{u.UPN, FolderAccess, `"UserObjectId":"` + u.ID},
		{u.UPN, Membership, `"MemberEmail":"` + u.Mail},
		{u.UPN, WorkspaceAccess, `"UserAccessList":[{"Identifier":"` + u.UPN},
		{u.UPN, AppAudience, `"recipients":"Sample audience(Sample seller03)"`},
		{Finance, AppAudience, `"recipients":"Sample audience(Finance)"`},
		{u.UPN, Restore, `"Operation":"RestoreWorkspace"`},
		{u.UPN, Convert, `"Operation":"ConvertPersonalWorkspaceToWorkspace"`},
		{u.UPN, TakeOver, `"UserId":"` + u.UPN},
		{Finance, Share, `{"ObjectId":"` + g.ID + `","RecipientName":"Finance"}`},
		{Finance, FolderAccess, `"GroupObjectId":"` + g.ID},
	} {
		tenant := New(Options{Now: func() time.Time { return noon }})
		tenant.Grant(tc.who, tenant.Items()[0].ID, Log{Shape: tc.shape}, "Write")
		if events, _, _ := newClient(t, tenant, Activity).readLog(); len(events) != 1 || !strings.Contains(events[0], tc.want) {
			t.Errorf("shape %d for %s: %s lacks %s", tc.shape, tc.who, events, tc.want)
		}
	}
}

func TestOddLogs(t *testing.T) {
	for kind, want := range map[Kind]string{
		ZonedTimes: `"2030-01-15T12:00:00Z"`, OddEvents: `"yesterday"`, OwnReads: "GetUserAccessEntities", NoLastResultSet: "last=false",
	} {
		tenant := New(Options{Now: func() time.Time { return noon }})
		tenant.LogEvent(0, map[string]any{"Operation": "ViewReport", "Extra": json.RawMessage("[1]")})
		read := func() string {
			newClient(t, tenant, Access).get(accessPath(someone))
			events, _, last := newClient(t, tenant, Activity).readLog()
			return fmt.Sprint(events, "last=", last.LastResultSet)
		}
		usual := read()
		tenant.Inject(Fault{Kind: kind})
		if odd := read(); strings.Contains(usual, want) || !strings.Contains(odd, want) {
			t.Errorf("kind %d does not switch %s on: %s", kind, want, odd)
		}
	}
}

func TestBadLogQueriesAreRefused(t *testing.T) {
	c := newClient(t, New(Options{Now: func() time.Time { return noon }}), Activity)
	good := period(noon.Add(-2*time.Hour), noon)
	token := *getJSON[activityPage](c, good).Token
	for name, path := range map[string]string{
		"no quotes":           strings.ReplaceAll(good, "'", ""),
		"across midnight":     period(noon.Add(-13*time.Hour), noon),
		"backwards":           period(noon, noon.Add(-time.Hour)),
		"too old":             period(noon.AddDate(0, 0, -29), noon.AddDate(0, 0, -29)),
		"or":                  good + "&$filter=a+or+b",
		"token not alone":     good + "&continuationToken='" + token + "'",
		"token unquoted":      activityPath + "?continuationToken=" + token,
		"token encoded twice": activityPath + "?continuationToken='" + strings.ReplaceAll(token, "%", "%25") + "'",
	} {
		if r := c.get(path); r.status != http.StatusBadRequest {
			t.Errorf("%s: status %d, want 400", name, r.status)
		}
	}
}
