package graph

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// audit is a record of Entra's audit log.
type audit struct {
	ID, ActivityDateTime, Result string
	InitiatedBy                  struct {
		User struct{ ID, UserPrincipalName string }
		App  struct{ DisplayName, ServicePrincipalID string }
	}
	TargetResources []struct {
		ID                 string
		ModifiedProperties []struct{ DisplayName, OldValue, NewValue string }
	}
}

// MembershipAudits visits the records of members who were added to groups or
// removed since a time, page by page.
func (c *Client) MembershipAudits(ctx context.Context, since time.Time, visit func([]finding.Evidence) error) error {
	for _, asked := range []finding.Evidence{
		{Operation: "Add member to group", Kind: grant.MembershipKind, Direction: grant.Gained},
		{Operation: "Remove member from group", Kind: grant.MembershipKind, Direction: grant.Lost},
	} {
		query := filter(fmt.Sprintf("activityDisplayName eq '%s' and activityDateTime ge %s", asked.Operation, since.UTC().Format(time.RFC3339)))
		err := pages(ctx, c, "/v1.0/auditLogs/directoryAudits", query, func(p page[audit]) error {
			var evidence []finding.Evidence
			for _, record := range p.Value {
				if e, ok := record.evidence(asked); ok {
					evidence = append(evidence, e)
				}
			}
			if err := visit(evidence); err != nil {
				return err
			}
			return clock.Sleep(ctx, budget.AuditGap(c.api.Ledger.Usage().Limits.Window))
		})
		if err != nil {
			return fmt.Errorf("reading the audit log: %w", microsoft.Needs(microsoft.ReadAudits, err))
		}
	}
	return nil
}

// evidence fills in e, and reports whether the record is of a change that was
// made, and says when, to which group and to whom.
func (a audit) evidence(e finding.Evidence) (_ finding.Evidence, ok bool) {
	at, err := time.Parse(time.RFC3339, a.ActivityDateTime)
	by := a.InitiatedBy
	e.Key, e.At = a.ID, at.UTC()
	e.Actor = cmp.Or(strings.ToLower(by.User.UserPrincipalName), by.App.DisplayName, strings.ToLower(cmp.Or(by.User.ID, by.App.ServicePrincipalID)))
	// The member is the target that has the group among its properties.
	for _, target := range a.TargetResources {
		for _, property := range target.ModifiedProperties {
			group := strings.ToLower(cmp.Or(strings.Trim(property.NewValue, `"`), strings.Trim(property.OldValue, `"`)))
			if member := strings.ToLower(target.ID); strings.EqualFold(property.DisplayName, "Group.ObjectID") && group != "" && member != "" && member != group {
				e.Targets, e.Names = []string{group}, []string{member}
			}
		}
	}
	return e, err == nil && e.Key != "" && e.Targets != nil && slices.Contains([]string{"success", ""}, strings.ToLower(a.Result))
}
