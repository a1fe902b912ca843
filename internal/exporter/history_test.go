package exporter

import (
	"database/sql"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

func TestAReloadLowersTheRetention(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, user := oneUser(t)
		w.start().grant(user, "Old", "Read")
		w.pass(4 * time.Hour)
		w.wantChanges("granted Read Old")
		w.reload(w.config + "changes: {retention: 3h}")
		w.pass(time.Hour)
		w.wantChanges()
	})
}

func TestAUserWhoReturnsBeforeTheirRowsAreDeletedStartsAnew(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(2)
		stays, leaves := tenant.UPNs()[0], tenant.UPNs()[1]
		w := newWorld(t, tenant, noActivityLog+watching(stays, leaves)).start()
		w.pass(time.Minute)
		served := w.gauges()
		w.reload(noActivityLog + watching(stays))
		w.pass(time.Minute)

		// The exporter stops just after it has forgotten them.
		w.check(w.poller.Forget(time.Now()))
		w.config = noActivityLog + watching(stays, leaves)
		w.start().pass(2 * time.Hour)

		w.wantChanges()
		var ids []int64
		w.check(w.store.Users(func(u store.User, _ []access.Count) { ids = append(ids, u.ID) }))
		if got := w.gauges(); !slices.Equal(got, served) || !slices.Equal(ids, []int64{1, 3}) {
			t.Errorf("the users are %v with %q, want 1 and 3 with %q", ids, got, served)
		}
	})
}

func TestScansAreStoredAsTheyHappened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(1)
		user := tenant.UPNs()[0]
		w := newWorld(t, tenant, noActivityLog+"scan: {min_interval: 1h}\n"+watching(user)).start()
		w.pass(3*time.Hour + 30*time.Minute)
		w.grant(user, "New", "Read")
		w.check(w.Refresh(user))
		w.pass(time.Minute)

		db, err := sql.Open("sqlite", filepath.Join(w.dir, store.FileName))
		w.check(err)
		defer db.Close()
		var got string
		w.check(db.QueryRow(`SELECT group_concat(concat_ws(' ', strftime('%R', started_at / 1000, 'unixepoch'),
			strftime('%R', ended_at / 1000, 'unixepoch'), trigger, iif(baseline, 'baseline'), item_name), ', ' ORDER BY scans.id)
			FROM scans LEFT JOIN changes ON changes.scan = scans.id`).Scan(&got))
		if want := "00:00 00:00 rotation baseline, 01:00 03:00 rotation, 03:30 03:30 refresh New"; got != want {
			t.Errorf("the scans are %q, want %q", got, want)
		}
	})
}
