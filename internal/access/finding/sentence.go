package finding

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// Sentence says in words what the labels say.
func (l Labels) Sentence() string {
	who, gained := l.who(), l.Direction == grant.Gained
	either := func(gain, loss string) string {
		if gained {
			return gain
		}
		return loss
	}
	where := optional(" in the workspace ", l.Workspace)

	var text string
	switch {
	case l.Kind == Role && grant.Role(l.Access).Documented():
		text = fmt.Sprintf(either("%s was made %s of the workspace %s", "%s is no longer %s of the workspace %s"), who, l.Access, l.Target)
	case l.Kind == Role:
		text = fmt.Sprintf("%s %s %s by a role in the workspace %s", who, either("gained", "lost"), l.Access, l.Target)
	case l.Kind == Membership:
		text = fmt.Sprintf("%s %s the group %s", who, either("joined", "left"), l.Target)
		if l.Access != "" {
			text += ", which holds " + l.Access + where
		}
	case l.PrincipalType == grant.Internet:
		text = l.Target + where + either(" was published to the web", " is no longer published to the web")
	case l.Kind == Share:
		text = fmt.Sprintf("%s %s %s on %s%s", who, either("was given", "lost"), l.Access, l.Target, where)
	default:
		text = fmt.Sprintf("%s %s %s on %s%s", who, either("gained", "lost"), l.Access, l.Target, where)
	}
	return text + optional(", by ", l.Actor) + "."
}

func (l Labels) who() string {
	switch l.PrincipalType {
	case grant.Guest, grant.Group:
		return fmt.Sprintf("The %s %s", l.PrincipalType, l.Principal)
	case grant.ServicePrincipal:
		return "The application " + l.Principal
	case grant.Organization:
		return "The whole organization"
	}
	return cmp.Or(l.Principal, "Further users")
}

// optional returns a text with its lead-in, or nothing if it is empty.
func optional(lead, text string) string {
	if strings.TrimSpace(text) == "" {
		return ""
	}
	return lead + text
}
