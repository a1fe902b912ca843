package activitylog

import (
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// effect says whose access an operation changes.
type effect int

const (
	onNobody effect = iota
	onRecipients
	onActorToo
)

// meaning is what an operation does. It is zero for one of no interest.
type meaning struct {
	effect    effect
	kind      grant.Kind      // empty if it is no evidence
	direction grant.Direction // empty if it can both give and take
}

// meaningOf matches whole names: the exporter's own reads are logged too, under
// names that have "Access" in them.
func meaningOf(operation string) meaning {
	switch strings.ToLower(operation) {
	case "sharereport", "sharedashboard", "sharedataset", "shareartifact", "sharedatamart", "sharewarehouse",
		"sharelakehousetable", "createapp":
		return meaning{onRecipients, grant.ShareKind, grant.Gained}
	case "updateapp":
		return meaning{onRecipients, grant.ShareKind, ""}
	case "takeoverdataset", "takeoverartifact", "tookoverdataflow":
		return meaning{onActorToo, grant.ShareKind, grant.Gained}
	case publishToWeb:
		return meaning{onNobody, grant.ShareKind, grant.Gained}
	case unpublish:
		return meaning{onNobody, grant.ShareKind, grant.Lost}
	case "installapp": // Whoever installs an app did not give it to themselves.
		return meaning{effect: onActorToo}

	case "addgroupmembers", "addworkspaceroleviaadminapi":
		return meaning{onRecipients, grant.RoleKind, grant.Gained}
	case "updatefolderaccess", "updateworkspaceaccess", "updateworkspaceroleviaadminapi":
		return meaning{onRecipients, grant.RoleKind, ""}
	case "deletegroupmembers", "deleteworkspaceroleviaadminapi":
		return meaning{onRecipients, grant.RoleKind, grant.Lost}
	case "addadminpersonalworkspaceaccess", "restoreworkspace", "restoreworkspaceviaadminapi", "convertpersonalworkspacetoworkspace":
		return meaning{onActorToo, grant.RoleKind, grant.Gained}
	case "removeadminpersonalworkspaceaccess":
		return meaning{onActorToo, grant.RoleKind, grant.Lost}

	case "createartifact", "createreport", "createdataset", "createdashboard", "createdataflow", "createdatamart",
		"createwarehouse", "copyreport", "copydashboard", "import":
		return meaning{kind: finding.Creation}
	}
	return meaning{}
}

// The operations that open a report to the internet, and close it.
const (
	publishToWeb = "publishtowebreport"
	unpublish    = "deleteembedcode"
)
