package poll

import (
	"sync/atomic"
	"time"
)

// Progress is how far a log has been read. It is safe for concurrent use.
type Progress struct {
	// OnChange is called after each read, and when the log begins to rest.
	OnChange func()

	start   atomic.Pointer[time.Time]
	resting atomic.Bool
}

// Read records a whole read that began at start.
func (p *Progress) Read(start time.Time) {
	p.start.Store(&start)
	p.resting.Store(false)
	p.OnChange()
}

// Rest records that the log is off or failing, so that nobody waits for it.
func (p *Progress) Rest() {
	if !p.resting.Swap(true) {
		p.OnChange()
	}
}

// ReadSince returns the time since which each log that does not rest has been
// read. It is zero while one of them has not been tried, and now if all rest.
func ReadSince(now time.Time, logs ...*Progress) time.Time {
	for _, p := range logs {
		switch start := p.start.Load(); {
		case p.resting.Load():
		case start == nil:
			return time.Time{}
		case start.Before(now):
			now = *start
		}
	}
	return now
}
