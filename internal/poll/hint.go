package poll

import "time"

// Hint says that the access of some watched users may have changed. It only
// brings their scans forward.
type Hint struct {
	// At is when it happened, rounded up. An earlier scan cannot have seen it.
	At time.Time
	// Users are roster names, each once. A hint about few is served first.
	Users []string
}
