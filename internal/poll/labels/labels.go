// Package labels gives the store the names of sensitivity labels, from Graph and
// from inventory.label_names.
package labels

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/graph"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll"
)

// Options configures a Namer.
type Options struct {
	API *microsoft.API // microsoft.Graph
	// Answer keeps Graph's last answer, which serves while Graph fails.
	Answer poll.Document[map[string]string]
	// Save replaces all names, by id.
	Save   func(map[string]string) error
	Logger *slog.Logger
}

// Namer asks Graph once a budget.window. Its methods are safe for concurrent use.
type Namer struct {
	*poll.Task
	opts Options

	// The rest is used by Run alone.
	due           time.Time
	failures      int
	toldOfRefusal bool
	saved         map[string]string // nil before the first save
}

// New returns a Namer. Set must come before Run.
func New(opts Options) *Namer {
	n := &Namer{opts: opts}
	n.Task = poll.NewTask(n.step)
	return n
}

// step saves before it asks, so that the configured names never wait for Graph.
func (n *Namer) step(ctx context.Context) (time.Duration, error) {
	cfg := n.Config()
	answer, err := n.opts.Answer.Load()
	if err != nil {
		return 0, err
	}
	names := map[string]string{}
	if cfg.Directory.Enabled {
		maps.Copy(names, answer)
	}
	for id, name := range cfg.Inventory.LabelNames {
		names[strings.ToLower(id)] = name
	}
	if n.saved == nil || !maps.Equal(names, n.saved) {
		if err := n.opts.Save(names); err != nil {
			return 0, err
		}
		n.saved = names
	}

	if !cfg.Directory.Enabled || !cfg.Inventory.Enabled {
		return poll.UntilWoken, nil
	}
	if wait := time.Until(n.due); wait > 0 {
		return wait, nil
	}
	if fresh, ok := n.ask(ctx, cfg); ok && !maps.Equal(fresh, answer) {
		return 0, n.opts.Answer.Save(fresh)
	}
	return 0, nil
}

// ask also sets when to ask next.
func (n *Namer) ask(ctx context.Context, cfg *config.Config) (names map[string]string, ok bool) {
	window := cfg.Window()
	names, err := graph.New(n.opts.API).LabelNames(ctx)
	n.due = time.Now().Add(window)
	// Only the public cloud has the call.
	absent := errors.Is(err, graph.ErrNotFound) || microsoft.Status(err) == http.StatusBadRequest
	switch {
	case err == nil:
		n.failures, n.toldOfRefusal = 0, false
	case ctx.Err() != nil:
	case absent || microsoft.Status(err) == http.StatusForbidden:
		if !n.toldOfRefusal {
			n.toldOfRefusal = true
			n.opts.Logger.Info("With one more Graph permission, or with inventory.label_names, sensitivity labels would show by name",
				"permission", microsoft.ReadLabels, "answer", err)
		}
	default:
		if n.failures++; n.failures == 1 {
			n.opts.Logger.Warn("Cannot read the names of sensitivity labels; any known from before are kept", "err", err)
		}
		n.due = time.Now().Add(budget.DirectoryRetry(window).After(n.failures))
	}
	return names, err == nil
}
