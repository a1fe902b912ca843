package store

import (
	"cmp"
	"context"
	"database/sql"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

const findingsByTime = "findings INDEXED BY findings_by_time"

// FindingFilter selects findings. A zero field selects all.
type FindingFilter struct {
	Kind       finding.Kind
	Direction  grant.Direction
	Privileged *bool
	Watchlist  string
	// Each of these is an id or a whole name, in any letter case.
	Workspace, Principal, Target string
	Sensitivity                  string    // one of the finding's labels, in any letter case
	Search                       string    // words, each part of its kind, a name, its access, a label or its actor
	From, To                     time.Time // bounds of RaisedAt, both included
}

// findingQuery returns the whole query, and the part of it that its index seeks by.
func (s *Store) findingQuery(ctx context.Context, f FindingFilter) (q, walk query, err error) {
	q = query{columns: "body", from: findingsByTime, major: "raised_at", minor: "number", descending: true, earliest: f.From, latest: f.To}
	walk = q
	for _, by := range [][2]string{{"target", f.Target}, {"workspace", f.Workspace}, {"principal", f.Principal}} {
		column, value := by[0], strings.ToLower(by[1])
		if value == "" {
			continue
		}
		// To test both the id and the name would need a sort of all that match.
		err := s.each(ctx, func(*sql.Rows) error {
			column += "_id"
			return nil
		}, "SELECT 1 FROM findings WHERE "+column+"_id = ? LIMIT 1", value)
		if err != nil {
			return q, walk, err
		}
		if q.where(column+" = ?", value); q.from == findingsByTime {
			q.from = "findings INDEXED BY findings_by_" + column
			walk = q.clone()
		}
	}
	q.whereGiven("kind = ?", string(f.Kind))
	q.whereGiven("direction = ?", string(f.Direction))
	if f.Privileged != nil {
		q.where("privileged = ?", *f.Privileged)
	}
	q.whereGiven("watchlist = ?", f.Watchlist)
	q.whereGiven("instr(', ' || sensitivity || ', ', ', ' || ? || ', ')", strings.ToLower(f.Sensitivity))
	for word := range strings.FieldsSeq(strings.ToLower(f.Search)) {
		q.where("instr(words, ?)", word)
	}
	return q, walk, nil
}

// Findings returns a page of findings, newest first. It can be short, or empty, before the end.
func (s *Store) Findings(ctx context.Context, f FindingFilter, p Paging) (Page[finding.Finding], error) {
	q, walk, err := s.findingQuery(ctx, f)
	if err != nil {
		return Page[finding.Finding]{}, err
	}
	look := lookInTable
	if q.from == findingsByTime {
		look = lookInIndex / max(1, len(strings.Fields(f.Search)))
	}
	return readBounded(ctx, s, walk, q, look, p, func(f *finding.Finding) []any { return []any{fromJSON{f}} })
}

// Finding returns the finding with that number, or nil if there is none.
func (s *Store) Finding(ctx context.Context, number int64) (found *finding.Finding, err error) {
	err = s.each(ctx, into(fromJSON{&found}), "SELECT body FROM findings WHERE number = ?", number)
	return found, err
}

// Tally is the findings that were raised in one span of time.
type Tally struct {
	Start                            time.Time
	Gained, Lost                     int
	PrivilegedGained, PrivilegedLost int // parts of those
}

// CountFindings returns a Tally for each step, such as an hour or a day, from
// f.From up to the one that holds f.To. Both must be set.
func (s *Store) CountFindings(ctx context.Context, f FindingFilter, step time.Duration) ([]Tally, error) {
	var tallies []Tally
	for start := f.From; !start.After(f.To); start = start.Add(step) {
		tallies = append(tallies, Tally{Start: start})
	}
	q, _, err := s.findingQuery(ctx, f)
	if err != nil {
		return nil, err
	}
	q.where("raised_at BETWEEN ? AND ?", millis(f.From), millis(f.To))
	err = s.each(ctx, func(rows *sql.Rows) error {
		var i int
		var t Tally
		if err := rows.Scan(&i, &t.Gained, &t.Lost, &t.PrivilegedGained, &t.PrivilegedLost); err != nil || i >= len(tallies) {
			return err
		}
		t.Start = tallies[i].Start
		tallies[i] = t
		return nil
	}, `SELECT (raised_at - ?) / ?, sum(direction = 'gained'), sum(direction = 'lost'),
		sum(direction = 'gained' AND privileged), sum(direction = 'lost' AND privileged)
		FROM `+q.from+" WHERE "+strings.Join(q.conditions, " AND ")+" GROUP BY 1",
		append([]any{f.From.UnixMilli(), step.Milliseconds()}, q.args...)...)
	return tallies, err
}

// FindingTotals counts all findings so far, pruned ones included.
func (s *Store) FindingTotals(ctx context.Context) ([]finding.Count, error) {
	return readAll(s.reader(ctx), countFields, "SELECT kind, direction, privileged, findings FROM finding_totals")
}

func countFields(c *finding.Count) []any {
	return []any{&c.Kind, &c.Direction, &c.Privileged, &c.Findings}
}

// Recent is the findings that were raised after some time.
type Recent struct {
	Counts []finding.Count
	// Listed is those that matter most: privileged gains, with those of the kind
	// appeared last, then other gains, then losses; and of each the newest. They
	// have only their number, time, labels and reach.
	Listed []finding.Finding
	Oldest time.Time // zero if there is none
}

// RecentFindings counts the findings that were raised after a time, and lists at most limit.
func (s *Store) RecentFindings(ctx context.Context, after time.Time, limit int) (r Recent, err error) {
	const recent = " FROM findings INDEXED BY findings_by_time WHERE raised_at > ?"
	var errs [3]error
	r.Counts, errs[0] = readAll(s.reader(ctx), countFields, "SELECT kind, direction, privileged, count(*)"+recent+" GROUP BY 1, 2, 3", after.UnixMilli())
	r.Listed, errs[1] = readAll(s.reader(ctx), func(f *finding.Finding) []any { return []any{fromJSON{f}} },
		`SELECT json_remove(body, '$.grants', '$.evidence', '$.shown') FROM findings WHERE number IN (SELECT number`+recent+`
			ORDER BY direction = 'lost', NOT privileged, kind = 'appeared', number DESC LIMIT ?)`, after.UnixMilli(), limit)
	errs[2] = s.each(ctx, into((*millis)(&r.Oldest)), "SELECT min(raised_at)"+recent, after.UnixMilli())
	return r, cmp.Or(errs[:]...)
}
