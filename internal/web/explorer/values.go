package explorer

import (
	"encoding/json"
	"time"
)

// nullableString is null in JSON when it is empty.
type nullableString string

func (s nullableString) MarshalJSON() ([]byte, error) {
	if s == "" {
		return []byte("null"), nil
	}
	return json.Marshal(string(s))
}

// timestamp is null in JSON when it is zero.
type timestamp struct{ time.Time }

// RFC3339 returns the time in UTC, to the millisecond that the store keeps.
func (t timestamp) RFC3339() string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// Plain returns the time in UTC as people and spreadsheets read it, or "".
func (t timestamp) Plain() string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateTime)
}

func (t timestamp) MarshalJSON() ([]byte, error) {
	if t.IsZero() {
		return []byte("null"), nil
	}
	return json.Marshal(t.RFC3339())
}

// seconds is a duration that is a number of seconds in JSON.
type seconds time.Duration

func (s seconds) MarshalJSON() ([]byte, error) { return json.Marshal(time.Duration(s).Seconds()) }
