package simulator

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheAccessAPIFollowsItsSwitches(t *testing.T) {
	for _, tc := range []struct {
		switches Switches
		want     []string
	}{
		{Switches{}, []string{"Lake [Execute Read ReadAll Reshare Write]", "Sales [Read Reshare Write]", "Shop [Read]"}},
		{Switches{RolesUnlisted: true}, []string{"Lake [Read ReadAll]", "Sales [Read]", "Shop [Read]"}},
		{Switches{GroupsUnlisted: true}, []string{"Lake [Read ReadAll]"}},
		{Switches{GroupsUnlisted: true, OrganizationListed: true}, []string{"Lake [Read ReadAll]", "Sales [Read]"}},
	} {
		s := newStudio(Options{Switches: tc.switches})
		var held, paths []string
		for _, h := range s.Holdings(ada) {
			held = append(held, fmt.Sprint(h.Name, " ", h.Permissions))
		}
		wantLines(t, fmt.Sprintf("%+v", tc.switches), held, tc.want...)
		wantLines(t, "on the wire", listed(newClient(t, s.Tenant, Access).pages(ada, "")), truth(s.Tenant, ada)...)
		for _, p := range s.Paths(ada, s.report) {
			paths = append(paths, p.Kind+" "+p.Holder.Name)
		}
		wantLines(t, "paths", paths, "app Inner", "role Outer", "organization organization")
	}
}

func TestActsLeaveHistoryAndEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStudio(Options{})
		robot, before := s.AddApplication("Robot"), len(s.History())
		a := s.By("Robot", Logged(0))
		a.SetRole(s.ws, "Outer", Admin) // no change
		a.SetRole(s.ws, "Outer", Viewer)
		a.Unshare(s.lake, ada, "ReadAll")
		a.PublishToWeb(s.report)
		a.DeleteUser(ada)
		a.DeleteItem(s.lake)

		var history, events []string
		for _, c := range s.History()[before:] {
			if c.Actor != robot.ID || !c.At.Equal(time.Now()) {
				t.Errorf("the actor and time of %+v", c)
			}
			history = append(history, fmt.Sprint(c.Before.Kind, c.Before.Role, c.Before.Permissions, ">", c.After.Kind, c.After.Role, c.After.Permissions))
		}
		wantLines(t, "history", history,
			"roleAdmin[]>roleViewer[]", "share[Read ReadAll]>share[Read]", "[]>link[Read]", "membership[]>[]", "share[Read]>[]")

		type event struct{ Operation, UserID, WorkspaceID, FolderObjectID, ObjectID string }
		period := "?startDateTime='2000-01-01T00:00:00'&endDateTime='2000-01-01T00:30:00'"
		for _, e := range getJSON[struct{ ActivityEventEntities []event }](newClient(t, s.Tenant, Activity), activityPath+period).ActivityEventEntities {
			if e.UserID != robot.ID || e.WorkspaceID+e.FolderObjectID != s.ws {
				t.Errorf("the actor and workspace of %+v", e)
			}
			events = append(events, e.Operation+" "+e.ObjectID)
		}
		wantLines(t, "events", events,
			"UpdateFolderAccess ", "UpdateFolderAccess ", "ShareArtifact "+s.lake, "PublishToWebReport Sales", "DeleteArtifact "+s.lake)
	})
}

func TestDetailsShowWhatSweepsHide(t *testing.T) {
	s := newStudio(Options{Switches: Switches{RolesNotRepeated: true}})
	c, items := newClient(t, s.Tenant, Access), "/v1/admin/workspaces/"+s.ws+"/items/"
	if body := c.get(items + s.lake + "/users").body; !strings.Contains(body, `"permissions":["Read"],"additionalPermissions":["ReadAll"]`) {
		t.Errorf("the lakehouse: %s", body)
	}
	if bare, typed := c.get(items+s.report+"/users"), c.get(items+s.report+"/users?type=Report"); bare.status != 400 || typed.body != `{"accessDetails":[]}` {
		t.Errorf("the report without its type: %+v; with it: %+v", bare, typed)
	}
}

func TestLinksArePaged(t *testing.T) {
	s := newStudio(Options{PageSize: 1})
	s.By(ada, Unlogged).LinkToOrganization(s.lake, "Reshare")
	c, path := newClient(t, s.Tenant, Activity), "/v1.0/myorg/admin/widelySharedArtifacts/linksSharedToWholeOrganization"
	type page struct {
		ContinuationToken      string
		ArtifactAccessEntities []struct {
			DisplayName, AccessRight string
			Sharer                   struct{ Identifier string }
		}
	}
	first := getJSON[page](c, path)
	second := getJSON[page](c, path+"?continuationToken='"+first.ContinuationToken+"'")
	wantLines(t, "pages", []string{fmt.Sprint(first.ArtifactAccessEntities), fmt.Sprint(second)},
		"[{Lake ReadReshare {"+ada+"}}]", "{ [{Sales Read {"+Owner+"}}]}")
}
