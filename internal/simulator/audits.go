package simulator

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// audit is a record of the directory's audit log.
type audit struct {
	at, readable time.Time
	activity     string
	fields       object
}

// audit records a change of a group's members.
func (a Actor) audit(activity string, g *group, p *principal) {
	if a.log.Shape == NoEvent {
		return
	}
	t, now := a.t, a.t.opts.Now().Round(0)
	initiator := object{"app": nil, "user": object{"userPrincipalName": a.name}}
	if isApplication(a.name) {
		app := t.mustPrincipal(a.name).describe()
		initiator = object{"user": nil, "app": object{"displayName": app.Name, "servicePrincipalId": app.ID}}
	}
	set, unset := "newValue", "oldValue"
	if !slices.Contains(p.parents, g) {
		set, unset = unset, set
	}
	member := object{"id": p.describe().ID, "type": "ServicePrincipal", "modifiedProperties": []object{
		{"displayName": "Group.ObjectID", set: strconv.Quote(g.ID), unset: nil},
		{"displayName": "Group.DisplayName", set: strconv.Quote(g.Name), unset: nil},
	}}
	if p.user != nil {
		member["type"], member["userPrincipalName"] = "User", p.user.UPN
	} else if p.group != nil {
		member["type"] = "Group"
	}
	t.audits = append(t.audits, audit{now, now.Add(a.log.Lag + t.opts.AuditLag), activity, object{
		"id": "Directory_" + newID(t.jitter), "category": "GroupManagement", "result": "success",
		"activityDisplayName": activity, "activityDateTime": now.UTC().Format(time.RFC3339Nano), "initiatedBy": initiator,
		"targetResources": []object{member, {"id": g.ID, "type": "Group", "modifiedProperties": []object{}}},
	}})
	for t.opts.Retention > 0 && now.Sub(t.audits[0].readable) > t.opts.Retention {
		t.audits = t.audits[1:]
	}
}

var (
	auditActivity = regexp.MustCompile(`activityDisplayName eq '([^']*)'`)
	auditPeriod   = regexp.MustCompile(`activityDateTime ([gl])[et] ([^ )]*)`)
)

// serveAudits lists the newest record first. Of a filter it reads the activities and the period.
func (t *Tenant) serveAudits(c *call) reply {
	filter, now := c.query.Get("$filter"), t.opts.Now()
	var activities []string
	for _, match := range auditActivity.FindAllStringSubmatch(filter, -1) {
		activities = append(activities, match[1])
	}
	bounds := map[string]time.Time{"l": now}
	for _, match := range auditPeriod.FindAllStringSubmatch(filter, -1) {
		at, err := time.Parse(time.RFC3339, match[2])
		if err != nil {
			return c.refuse(http.StatusBadRequest, "BadRequest", "Invalid filter clause.")
		}
		bounds[match[1]] = at
	}
	var found []object
	for _, a := range slices.Backward(t.audits) {
		wanted := activities == nil || slices.Contains(activities, a.activity)
		if wanted && !a.readable.After(now) && !a.at.Before(bounds["g"]) && !a.at.After(bounds["l"]) {
			found = append(found, a.fields)
		}
	}
	return t.graphPage(c, len(found), func(i int) object { return found[i] })
}
