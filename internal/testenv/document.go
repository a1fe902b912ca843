package testenv

import "encoding/json"

// Document stores a value as JSON, as the database does, but in memory.
type Document[T any] struct{ Body []byte }

// Load returns what was saved, or else the zero value.
func (d *Document[T]) Load() (value T, err error) {
	if d.Body != nil {
		err = json.Unmarshal(d.Body, &value)
	}
	return value, err
}

// Save replaces the value.
func (d *Document[T]) Save(value T) (err error) {
	d.Body, err = json.Marshal(value)
	return err
}
