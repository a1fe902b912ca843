package poll

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// Hint says that the access of some watched users may have changed. It only
// brings their scans forward.
type Hint struct {
	// At is when it happened, rounded up. An earlier scan cannot have seen it.
	At time.Time
	// Users are roster names, each once. A hint about few is served first.
	Users []string
	// Way is how the change reaches them, where that is known. A hint is dropped
	// if scans do not list access that comes this way.
	Way access.Way
	// Yields puts the hint behind others about as many users.
	Yields bool
}
