package store

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"time"
)

// millis is a time in a column of Unix milliseconds, where NULL is the zero
// time. Scan into one with (*millis)(&t).
type millis time.Time

func (m millis) Value() (driver.Value, error) {
	if time.Time(m).IsZero() {
		return nil, nil
	}
	return time.Time(m).UnixMilli(), nil
}

func (m *millis) Scan(src any) error {
	var ms sql.NullInt64
	err := ms.Scan(src)
	if *m = (millis{}); ms.Valid {
		*m = millis(time.UnixMilli(ms.Int64))
	}
	return err
}

// list is a slice in a column that holds a JSON array, where NULL is no
// elements. Scan into one with (*list[T])(&s).
type list[T any] []T

func (l list[T]) Value() (driver.Value, error) {
	if len(l) == 0 {
		return "[]", nil
	}
	text, err := json.Marshal([]T(l))
	return string(text), err
}

func (l *list[T]) Scan(src any) error {
	var text sql.NullString
	if err := text.Scan(src); err != nil {
		return err
	}
	if *l = nil; !text.Valid || text.String == "[]" {
		return nil
	}
	if err := json.Unmarshal([]byte(text.String), (*[]T)(l)); err != nil {
		return fmt.Errorf("not a list: %w", err)
	}
	return nil
}

// fromJSON scans a column that holds JSON into what a pointer points to.
type fromJSON struct{ pointer any }

func (j fromJSON) Scan(src any) error {
	var text sql.NullString
	if err := text.Scan(src); err != nil {
		return err
	}
	return json.Unmarshal([]byte(text.String), j.pointer)
}

// nullText is a string in a column where NULL is "".
type nullText string

func (t nullText) Value() (driver.Value, error) {
	return sql.NullString{String: string(t), Valid: t != ""}.Value()
}

func (t *nullText) Scan(src any) error {
	var text sql.NullString
	err := text.Scan(src)
	*t = nullText(text.String)
	return err
}
