package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/activitylog"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// maxUsersTried leaves the last of them room for a listing of seven pages.
const maxUsersTried = 3

// checkAccess scans the first watched user. The API gives one answer for an
// unknown user and for a caller without permission, so after that answer it goes
// on to the next user to tell the two apart.
func (e *exam) checkAccess(ctx context.Context) {
	if len(e.users) == 0 {
		e.fail(accessLine, "not tried: no watched user is known", advice{fix: "Put a user on a watch list, or mend its groups."})
		return
	}
	api, gate, err := e.connect(microsoft.Access)
	if err != nil {
		e.fail(accessLine, err.Error(), advice{})
		return
	}

	var unknown []error
	for _, user := range e.users[:min(len(e.users), maxUsersTried)] {
		before := gate.sent
		records, pages, err := e.scan(ctx, api.Client, user)
		if microsoft.UnknownType(err) {
			e.fail(accessLine, err.Error(), advice{"Fabric does not know one of this list's types.", "Check their spelling under watch.types."})
			return
		}
		if pages == 0 && microsoft.UnknownUser(err) {
			unknown = append(unknown, err)
			continue
		}
		if pages == 0 && len(unknown) > 0 {
			unknown = append(unknown, err) // It settles nothing, but must be seen.
			break
		}
		for _, err := range unknown {
			e.fail(accessLine, err.Error(), unknownUserAdvice())
		}
		switch cost := textfile.Count(gate.sent-before, "request"); {
		case err == nil:
			e.pass(accessLine, fmt.Sprintf("%s has %s, which cost %s", user.Name(), textfile.Count(records, "item"), cost))
		case errors.Is(err, errNoRoom) && pages > 0:
			e.pass(accessLine, fmt.Sprintf("%s costs more than %s, where doctor stops to spare the budget", user.Name(), cost))
		case errors.Is(err, errNoRoom):
			e.warnNoRoom(accessLine)
		case pages > 0 && microsoft.UnknownUser(err):
			e.fail(accessLine, err.Error(), advice{"The service broke off the listing.", "Try again. The exporter keeps a user's old holdings until a scan is whole."})
		default:
			e.fail(accessLine, err.Error(), e.caller.adminAdvice(err, "budget.requests"))
		}
		return
	}

	user, caller := unknownUserAdvice(), e.caller.refusedAdvice()
	e.fail(accessLine, errors.Join(unknown...).Error(), advice{
		"One of two, since no user could be read:\n- " + user.cause + "\n- " + caller.cause,
		"In the same order:\n- " + user.fix + "\n- " + caller.fix,
	})
}

// scan reads what the exporter would read for user.
func (e *exam) scan(ctx context.Context, client *fabric.Client, user watch.User) (records, pages int, err error) {
	types := e.cfg.Watch[slices.IndexFunc(e.cfg.Watch, func(l config.List) bool { return l.Name == user.List })].Types
	for _, itemType := range access.Scope(types).Listings() {
		for pager := client.ListAccessEntities(cmp.Or(user.ObjectID, user.UPN), itemType); pager.More(); pages++ {
			page, err := pager.NextPage(ctx)
			if err != nil {
				return records, pages, err
			}
			records += len(page.Entities)
		}
	}
	return records, pages, nil
}

func unknownUserAdvice() advice {
	return advice{
		"Fabric does not know this user.",
		"Give the user principal name, not a mail alias, or the object id. A guest's name has #EXT# in it. A group belongs under groups.",
	}
}

func (e *exam) checkActivity(ctx context.Context) {
	if !e.cfg.ActivityLog.Enabled {
		e.skip("off, so changes are found by the rotation alone", activityLine)
		return
	}
	api, _, err := e.connect(microsoft.Activity)
	if err != nil {
		e.fail(activityLine, err.Error(), advice{})
		return
	}
	switch err := activitylog.Probe(ctx, api, time.Now()); {
	case err == nil:
		e.pass(activityLine, "can be read")
	case errors.Is(err, errNoRoom):
		e.warnNoRoom(activityLine)
	case microsoft.Status(err) == http.StatusBadRequest:
		e.fail(activityLine, err.Error(), advice{"The service did not accept a request for the last minute.", "Check this machine's clock."})
	default:
		e.fail(activityLine, err.Error(), e.caller.adminAdvice(err, "activity_log.requests"))
	}
}
