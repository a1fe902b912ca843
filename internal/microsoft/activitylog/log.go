// Package activitylog reads the Power BI activity log, and finds in each event
// whose access it may have changed.
package activitylog

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/paging"
)

const (
	path       = "/v1.0/myorg/admin/activityevents"
	timeLayout = "2006-01-02T15:04:05.000Z"
)

// Read passes the events from from up to, but without, to to visit, page by
// page. Both times lie in one UTC day. What came before a page broke off is
// passed on too, so an event may come twice. It returns how many pages it asked for.
func Read(ctx context.Context, api *microsoft.API, from, to time.Time, visit func([]Event) error) (pages int, err error) {
	query := firstPage(from, to)
	for cursor := new(paging.Cursor); cursor.More(); query = cursor.PowerBIQuery() {
		pages++
		events, token, err := readPage(ctx, api, query)
		if err := visit(events); err != nil {
			return pages, err
		}
		if err == nil {
			err = cursor.Advance(token)
		}
		if err != nil {
			return pages, fmt.Errorf("reading the activity log from %s, page %d: %w", from.UTC().Format(time.RFC3339), pages, err)
		}
	}
	return pages, nil
}

// Probe asks for one page of the log's last minute, to see whether it may be read.
func Probe(ctx context.Context, api *microsoft.API, now time.Time) error {
	now = now.Truncate(time.Millisecond)
	midnight := now.Add(-time.Nanosecond).Truncate(24 * time.Hour)
	_, _, err := readPage(ctx, api, firstPage(clock.Later(now.Add(-time.Minute), midnight), now))
	return err
}

// firstPage returns the query for a span. The service's end time is inclusive.
func firstPage(from, to time.Time) string {
	return fmt.Sprintf("startDateTime=%%27%s%%27&endDateTime=%%27%s%%27",
		from.UTC().Format(timeLayout), to.Add(-time.Nanosecond).UTC().Format(timeLayout))
}

func readPage(ctx context.Context, api *microsoft.API, query string) (events []Event, token string, err error) {
	err = api.Get(ctx, path+"?"+query, func(body io.Reader) (err error) {
		token, err = paging.Decode(body, "activityEventEntities", func(e Event) { events = append(events, e) })
		return err
	})
	return events, token, err
}
