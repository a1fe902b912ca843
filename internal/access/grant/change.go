package grant

import (
	"strings"
	"time"
)

// Kind is a sort of grant.
type Kind string

// The kinds of grant.
const (
	RoleKind       Kind = "role"
	ShareKind      Kind = "share"
	MembershipKind Kind = "membership"
)

// Direction says whether access was given or taken.
type Direction string

// The directions.
const (
	Gained Direction = "gained"
	Lost   Direction = "lost"
)

// DirectionOf returns Gained for true, and else Lost.
func DirectionOf(gained bool) Direction {
	if gained {
		return Gained
	}
	return Lost
}

// Lag is how far an answer of the scanner or the directory may be behind the tenant.
const Lag = 30 * time.Minute

// Change is one grant given, altered or taken. A share that gains some
// permissions and loses others is two. Its JSON form is part of the storage format.
type Change struct {
	ID        int64     `json:"id,omitempty"` // given by the store
	Kind      Kind      `json:"kind"`
	Source    Source    `json:"source"`
	Direction Direction `json:"direction"`
	Principal Principal `json:"principal"`

	Workspace   Workspace `json:"workspace,omitzero"` // of a role or a share
	From        Role      `json:"from,omitempty"`
	To          Role      `json:"to,omitempty"`
	Item        Item      `json:"item,omitzero"`
	Permissions []string  `json:"permissions,omitempty"` // those gained or lost by a share
	Group       Principal `json:"group,omitzero"`        // that the principal joined or left
	Actor       string    `json:"actor,omitempty"`       // where the source itself names one

	// After is the start of the source's last reading that showed the old
	// state, and FoundAt the end of the one that showed the new.
	After   time.Time `json:"after"`
	FoundAt time.Time `json:"found_at"`
}

// Earliest returns the earliest time at which the change can have happened.
func (c Change) Earliest() time.Time {
	if c.Source == FromDetails {
		return c.After
	}
	return c.After.Add(-Lag)
}

// Roles returns the lower and the higher of From and To.
func (c Change) Roles() (lower, higher Role) {
	if c.Direction == Lost {
		return c.To, c.From
	}
	return c.From, c.To
}

// Access returns the role that was given or taken, or the permissions.
func (c Change) Access() string {
	if _, higher := c.Roles(); c.Kind == RoleKind {
		return string(higher)
	}
	return strings.Join(c.Permissions, ", ")
}

// Reading is the times of one reading of a source.
type Reading struct {
	Previous   time.Time // the start of the one before; zero makes this a baseline
	Start, End time.Time
}

// stamp fills in what all the changes of one reading have in common.
func (r Reading) stamp(changes []Change, source Source, w Workspace) []Change {
	if r.Previous.IsZero() {
		return nil
	}
	for i := range changes {
		c := &changes[i]
		c.Source, c.After, c.FoundAt = source, r.Previous, r.End
		c.Workspace, c.Item.Shares = Workspace{ID: w.ID, Name: w.Name}, nil
	}
	return changes
}
