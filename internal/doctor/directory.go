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

func (e *exam) groups() (groups []watchedGroup) {
	for _, list := range e.cfg.Watch {
		for _, name := range list.Groups {
			groups = append(groups, watchedGroup{name, list.Name})
		}
	}
	return groups
}

// checkDirectory adds the members of the watched groups to e.users.
func (e *exam) checkDirectory(ctx context.Context) {
	if !e.cfg.Directory.Enabled {
		e.reportDirectoryOff()
		return
	}
	api, _, err := e.connect(microsoft.Graph)
	if err != nil {
		e.fail(directoryLine, err.Error(), advice{})
		return
	}
	client, before := graph.New(api), e.failures
	named := e.users
	members, err := e.readGroups(ctx, client)
	if err != nil {
		e.fail(directoryLine, err.Error(), graphAdvice(err, "GroupMember.Read.All"))
		if microsoft.Status(err) != http.StatusForbidden {
			return // The next call would only fail in the same way.
		}
	}

	if slices.ContainsFunc(e.users[len(named):], func(u watch.User) bool { return u.UPN == "" }) {
		e.fail(directoryLine, "the members of groups come back as bare object ids", missingPermission("User.Read.All"))
	} else if len(named) > 0 {
		if _, err := client.User(ctx, named[0].Name()); errors.Is(err, graph.ErrNotFound) {
			e.fail(directoryLine, err.Error(), advice{fix: unknownUserAdvice().fix})
		} else if err != nil {
			e.fail(directoryLine, err.Error(), graphAdvice(err, "User.Read.All"))
		}
	}
	if e.failures == before {
		text := "users and groups can be read"
		if len(e.groups()) > 0 {
			text += "; the watched groups have " + textfile.Count(members, "user")
		}
		e.pass(directoryLine, text)
	}
}

// readGroups reports each group that cannot be found, and returns how many users
// the others have. Its error is one that no group is to blame for.
func (e *exam) readGroups(ctx context.Context, client *graph.Client) (users int, err error) {
	if len(e.groups()) == 0 {
		// Events name groups too. Any name shows whether those can be read.
		_, err := client.GroupID(ctx, "fabric_access_exporter")
		if errors.Is(err, graph.ErrNotFound) || errors.Is(err, graph.ErrAmbiguous) {
			return 0, nil
		}
		return 0, err
	}
	seen := map[string]bool{}
	for _, group := range e.groups() {
		var members []graph.Person
		id, err := client.GroupID(ctx, group.name)
		if err == nil {
			members, err = client.Members(ctx, id)
		}
		if errors.Is(err, graph.ErrNotFound) || errors.Is(err, graph.ErrAmbiguous) {
			e.fail(directoryLine, fmt.Sprintf("watch list %q: %v", group.list, err), advice{})
		} else if err != nil {
			return 0, err
		}
		for _, member := range members {
			if !seen[member.ID] {
				seen[member.ID] = true
				e.users = append(e.users, watch.User{UPN: member.UPN, ObjectID: member.ID, List: group.list})
			}
		}
	}
	return len(seen), nil
}

func (e *exam) reportDirectoryOff() {
	if !e.cfg.ActivityLog.Enabled {
		e.skip("off", directoryLine)
		return
	}
	byUPN := 0
	for _, user := range e.users {
		if user.ObjectID == "" {
			byUPN++
		}
	}
	var lost string
	if byUPN > 0 {
		lost = fmt.Sprintf("Workspace role events name only an object id, so they cannot be matched to the %s given by UPN. ", textfile.Count(byUPN, "user"))
	}
	if byID := len(e.users) - byUPN; byID > 0 {
		lost += fmt.Sprintf("Events that name only an address cannot be matched to the %s given by object id. ", textfile.Count(byID, "user"))
	}
	e.warn(directoryLine, "off, so some changes give no hint and wait for the rotation", advice{
		lost + "Shares with a group are not matched to its members.",
		"Set directory.enabled, and grant the Microsoft Graph permissions GroupMember.Read.All and User.Read.All.",
	})
}

func graphAdvice(err error, permission string) advice {
	if status := microsoft.Status(err); status == http.StatusUnauthorized || status == http.StatusForbidden {
		return missingPermission(permission)
	}
	return commonAdvice(err)
}

func missingPermission(name string) advice {
	return advice{
		"The Microsoft Graph permission " + name + " is missing.",
		"Add it as an application permission under the application's API permissions, and grant admin consent.",
	}
}
