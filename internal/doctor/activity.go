package doctor

import (
	"context"
	"net/http"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/activitylog"
)

func (r *run) checkActivity(ctx context.Context) {
	if !r.cfg.ActivityLog.Enabled {
		r.skip(activityLine, "off, so changes are found by the rotation alone")
		return
	}
	api := r.open(activityLine, microsoft.Activity)
	if api == nil {
		return
	}
	switch err := activitylog.Probe(ctx, api.API, time.Now()); {
	case err == nil:
		r.pass(activityLine, "can be read")
	case microsoft.Status(err) == http.StatusBadRequest:
		r.fail(activityLine, err.Error(), advice{Cause: "The service did not accept a request for the last minute.", Fix: "Check this machine's clock."})
	default:
		r.failCall(activityLine, api, err)
	}
}
