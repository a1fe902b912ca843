package users

import (
	"context"
	"log/slog"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// logScan logs each change, and a scan only where it is news.
func (p *Poller) logScan(j *job, changes []access.Change, contexts map[string]grant.Context) {
	level, message := slog.LevelInfo, "Scanned"
	switch {
	case j.user.row.Doubted:
		message = "This scan may be incomplete; what it lacks waits for a second one"
	case j.before.Doubted:
		message = "A second scan has settled what was in doubt"
	case j.before.Failures > 0:
		message = "Scans of this user work again"
	case !p.scanned:
		message = "Signed in and scanned a first user"
	default:
		level = slog.LevelDebug
	}
	p.scanned = true
	logger := p.opts.Logger.With("user", j.user.row.Name())
	logger.Log(context.Background(), level, message,
		"trigger", j.Trigger, "items", len(j.scan.Holdings), "pages", j.scan.Pages, "full_page", len(j.scan.FullPages) > 0)
	for _, c := range changes {
		logger.Info("Permission changed", append([]any{
			"change", c.Kind, "permission", c.Permission, "privileged", c.Privileged,
			"type", c.Item.Type, "item_id", c.Item.ID, "item_name", c.ItemName, "previous_scan", c.PreviousScan.UTC(),
		}, contextAttrs(contexts[c.Item.ID])...)...)
	}
}

// contextAttrs returns, for a log line, what is known of a change's context.
func contextAttrs(c grant.Context) []any {
	if c.WorkspaceID == "" {
		return nil
	}
	attrs := []any{"workspace_id", c.WorkspaceID, "workspace", c.Workspace, "sensitivity", c.Sensitivity}
	if c.Paths == nil {
		return attrs
	}
	words := make([]string, len(c.Paths))
	for i, path := range c.Paths {
		words[i] = path.Words()
	}
	return append(attrs, "paths", strings.Join(words, "; "))
}
