package microsoft

import "time"

// ParseTime reads a time as the Power BI admin APIs write it: in UTC, with or
// without a zone. It returns zero for what is no time.
func ParseTime(s string) time.Time {
	t, err := time.Parse("2006-01-02T15:04:05", s)
	if err != nil {
		t, _ = time.Parse(time.RFC3339, s)
	}
	return t.UTC()
}
