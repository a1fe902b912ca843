package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// watchedGroup is a group as the config names it.
type watchedGroup struct{ name, list string }

func (r *run) groups() (groups []watchedGroup) {
	for _, list := range r.cfg.Watch {
		for _, name := range list.Groups {
			groups = append(groups, watchedGroup{name, list.Name})
		}
	}
	return groups
}

// checkDirectory adds the members of the watched groups to r.users.
func (r *run) checkDirectory(ctx context.Context) {
	if !r.cfg.Directory.Enabled {
		r.reportDirectoryOff()
		return
	}
	api := r.open(directoryLine, microsoft.Graph)
	if api == nil {
		return
	}
	client, before := graph.New(api.API), r.failures
	named := r.users
	members, err := r.readGroups(ctx, client)
	if err != nil {
		r.failCall(directoryLine, api, err)
		if microsoft.Status(err) != http.StatusForbidden {
			return // The next call would only fail in the same way.
		}
	}

	if slices.ContainsFunc(r.users[len(named):], func(u watch.User) bool { return u.UPN == "" }) {
		r.fail(directoryLine, "the members of groups come back as bare object ids", microsoft.MissingPermission(microsoft.ReadUsers))
	} else if len(named) > 0 {
		if _, err := client.User(ctx, named[0].Name()); errors.Is(err, graph.ErrNotFound) {
			r.fail(directoryLine, err.Error(), advice{Fix: microsoft.NoSuchUser().Fix})
		} else if err != nil {
			r.failCall(directoryLine, api, err)
		}
	}
	if r.failures == before {
		text := "users and groups can be read"
		if len(r.groups()) > 0 {
			text += "; the watched groups have " + textfile.Count(members, "user")
		}
		r.pass(directoryLine, text)
		r.checkOptionalPermissions(ctx, client)
	}
}

// readGroups reports each group that cannot be read, and returns how many users
// the others have. Its error is one that no group is to blame for.
func (r *run) readGroups(ctx context.Context, client *graph.Client) (users int, err error) {
	if len(r.groups()) == 0 {
		// Events name groups too. Any name shows whether those can be read.
		_, err := client.GroupID(ctx, "fabric_access_exporter")
		if errors.Is(err, graph.ErrNotFound) || errors.Is(err, graph.ErrAmbiguous) {
			return 0, nil
		}
		return 0, err
	}
	seen := map[string]bool{}
	for _, group := range r.groups() {
		var members []graph.Person
		id, err := client.GroupID(ctx, group.name)
		if err == nil {
			members, err = client.Members(ctx, id)
		}
		if graph.Final(err) {
			r.fail(directoryLine, fmt.Sprintf("watch list %q: %v", group.list, err), microsoft.Advise(microsoft.Graph, err))
		} else if err != nil {
			return 0, err
		}
		for _, member := range members {
			if !seen[member.ID] {
				seen[member.ID] = true
				r.users = append(r.users, watch.User{UPN: member.UPN, ObjectID: member.ID, List: group.list})
			}
		}
	}
	return len(seen), nil
}

func (r *run) reportDirectoryOff() {
	if !r.cfg.ActivityLog.Enabled {
		r.skip(directoryLine, "off")
		return
	}
	byUPN := 0
	for _, user := range r.users {
		if user.ObjectID == "" {
			byUPN++
		}
	}
	var lost string
	if byUPN > 0 {
		lost = fmt.Sprintf("Workspace role events name only an object id, so they cannot be matched to the %s given by UPN. ", textfile.Count(byUPN, "user"))
	}
	if byID := len(r.users) - byUPN; byID > 0 {
		lost += fmt.Sprintf("Events that name only an address cannot be matched to the %s given by object id. ", textfile.Count(byID, "user"))
	}
	r.warn(directoryLine, "off, so some changes give no hint and wait for the rotation", advice{
		Cause: lost + "Shares with a group are not matched to its members.",
		Fix:   "Set directory.enabled, and grant the Microsoft Graph permissions GroupMember.Read.All and User.Read.All.",
	})
}
