package doctor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
)

// checkOptionalPermissions says what each of them would add. Lacking one is no fault.
func (r *run) checkOptionalPermissions(ctx context.Context, client *graph.Client) {
	tell := func(err error, gives string) {
		switch permission := microsoft.LackedPermission(err); {
		case err == nil:
			r.pass(directoryLine, gives+" can be read")
		case permission != "":
			r.skip(directoryLine, fmt.Sprintf("the optional permission %s would add %s", permission, gives))
		default:
			r.warn(directoryLine, err.Error(), microsoft.Advise(microsoft.Graph, err))
		}
	}

	enough := errors.New("one page is enough")
	err := client.MembershipAudits(ctx, time.Now().Add(-time.Minute), func([]finding.Evidence) error { return enough })
	if errors.Is(err, enough) {
		err = nil
	}
	tell(err, "who changed a group's members")

	// Only the public cloud has this call.
	if r.cfg.Inventory.Enabled && r.cfg.Cloud == "public" {
		_, err := client.LabelNames(ctx)
		tell(err, "the names of sensitivity labels")
	}
}
