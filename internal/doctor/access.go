package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// maxUsersTried leaves the last of them room for a listing of seven pages.
const maxUsersTried = 3

// checkAccess scans the first watched user. The API gives one answer for an
// unknown user and for a caller without permission, so after that answer it goes
// on to the next user to tell the two apart.
func (r *run) checkAccess(ctx context.Context) {
	if _, ok := r.workspaceList(); ok && len(r.users) == 0 {
		r.skip(accessLine, "not tried: no user is listed, and the sweep showed none")
		return
	}
	if len(r.users) == 0 {
		r.fail(accessLine, "not tried: no watched user is known", advice{Fix: "Put a user on a watch list, or mend its groups."})
		return
	}
	api := r.open(accessLine, microsoft.Access)
	if api == nil {
		return
	}

	var unknown []error
	for _, user := range r.users[:min(len(r.users), maxUsersTried)] {
		before := api.gate.sent
		records, pages, err := r.scan(ctx, api.Client, user)
		aboutUser := microsoft.UnknownUser(err) && !microsoft.UnknownType(err)
		if pages == 0 && aboutUser {
			unknown = append(unknown, err)
			continue
		}
		if pages == 0 && len(unknown) > 0 {
			r.failUnknown(unknown) // This user settles nothing about them.
		} else {
			for _, err := range unknown {
				r.fail(accessLine, err.Error(), microsoft.NoSuchUser())
			}
		}
		cost := textfile.Count(api.gate.sent-before, "request")
		switch held, isHeld := errors.AsType[heldBack](err); {
		case err == nil:
			r.pass(accessLine, fmt.Sprintf("%s has %s, which cost %s", user.Name(), textfile.Count(records, "item"), cost))
		case isHeld && pages > 0:
			r.pass(accessLine, fmt.Sprintf("%s costs more than %s; the rest was skipped: %s", user.Name(), cost, held.reason))
		case aboutUser:
			r.fail(accessLine, err.Error(), advice{Cause: "The service broke off the listing.", Fix: "Try again. The exporter keeps a user's old holdings until a scan is whole."})
		default:
			r.failCall(accessLine, api, err)
		}
		return
	}
	r.failUnknown(unknown)
}

// failUnknown reports users who are unknown, unless it is the caller who is refused.
func (r *run) failUnknown(errs []error) {
	r.fail(accessLine, errors.Join(errs...).Error(), r.caller.UnknownUserOrRefused())
}

// scan reads what the exporter would read for user.
func (r *run) scan(ctx context.Context, client *fabric.Client, user watch.User) (records, pages int, err error) {
	types := r.cfg.Watch[slices.IndexFunc(r.cfg.Watch, func(l config.List) bool { return l.Name == user.List })].Types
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
