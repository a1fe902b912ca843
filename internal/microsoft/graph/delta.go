package graph

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// ErrCursorLost is wrapped where Graph no longer knows a cursor. What changed
// since it was given is then unknown.
var ErrCursorLost = errors.New("the cursor is no longer valid")

// Feed is one of Graph's lists of changes.
type Feed struct {
	Name       string
	properties string
	needs      microsoft.Permission
}

// GroupFeed has the changes of all groups' direct members.
func GroupFeed() Feed { return Feed{"groups", "members", microsoft.ReadGroups} }

// UserFeed has the accounts that were renamed, disabled, enabled or deleted.
func UserFeed() Feed { return Feed{"users", "accountEnabled,userPrincipalName", microsoft.ReadUsers} }

// Delta is one entry of a feed. It may be late, or a repeat of an old one.
type Delta struct {
	ID      string
	Removed bool
	UPN     string  // of a user, where it is given
	Members []Delta // of a group: the users, groups and applications that joined or left
}

type deltaEntry struct {
	object
	Removed *struct{}    `json:"@removed"`
	Members []deltaEntry `json:"members@delta"`
}

// Changes visits the entries after a cursor, and returns the next cursor. The
// empty cursor stands for now, and so has no entries.
func (c *Client) Changes(ctx context.Context, feed Feed, cursor string, visit func(Delta)) (next string, err error) {
	query := cmp.Or(cursor, "$select="+feed.properties+"&$deltatoken=latest")
	err = pages(ctx, c, "/v1.0/"+feed.Name+"/delta", query, func(p page[deltaEntry]) error {
		for _, entry := range p.Value {
			visit(c.delta(entry))
		}
		next = queryOf(p.DeltaLink)
		return nil
	})
	switch {
	case err == nil && next != "":
		return next, nil
	case err == nil:
		err = errors.New("the last page has no cursor")
	case cursor != "" && refusesCursor(err):
		err = fmt.Errorf("%w: %w", ErrCursorLost, err)
	}
	return "", fmt.Errorf("reading the changes of %s: %w", feed.Name, microsoft.Needs(feed.needs, err))
}

func (c *Client) delta(entry deltaEntry) Delta {
	d := Delta{ID: strings.ToLower(entry.ID), Removed: entry.Removed != nil, UPN: entry.person().UPN}
	for _, member := range entry.Members {
		if member.Type == "" || c.principal(member.object).Type != "" {
			d.Members = append(d.Members, Delta{ID: strings.ToLower(member.ID), Removed: member.Removed != nil})
		}
	}
	return d
}

func refusesCursor(err error) bool {
	switch status := microsoft.Status(err); status {
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusRequestTimeout, http.StatusTooManyRequests:
		return false
	default:
		return status/100 == 4 || errors.Is(err, ErrNotFound) || errors.Is(err, fabric.ErrLimit)
	}
}
