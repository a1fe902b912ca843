package poll

import (
	"sync/atomic"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
)

// Task is a Loop with the configuration in force, for a step that fails only
// when the store does. Its methods are safe for concurrent use.
type Task struct {
	*Loop
	cfg atomic.Pointer[config.Config]
}

// NewTask returns a Task for step. Set must come before Run and Config.
func NewTask(step Step) *Task {
	t := &Task{}
	t.Loop = NewLoop(step, func(int) time.Duration { return budget.SaveRetry(t.Config().Window()) })
	return t
}

// Set applies a configuration, at the start or on a reload, and wakes the loop.
func (t *Task) Set(cfg *config.Config) {
	t.cfg.Store(cfg)
	t.Wake()
}

// Config returns what Set was last given.
func (t *Task) Config() *config.Config { return t.cfg.Load() }
