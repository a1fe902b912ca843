package exporter

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

func TestALoggedShareIsSweptOutOfTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant := packed(1)
		guest := tenant.AddUser("gus_example.org#EXT#@example.com")
		finance := tenant.Quietly().CreateWorkspace("Finance")
		lake := tenant.Quietly().CreateItem("Finance", "Lakehouse", "Lake")
		tenant.AddGroup("Partners", guest.UPN)
		w := newWorld(t, tenant, "directory: {enabled: true}\nwatch: [{workspaces: [Finance]}]").start()
		w.pass(10 * time.Minute)
		const exposed = `fabric_workspace_exposed_items{audience="guest",workspace="Finance",workspace_id=%q} %d`
		w.wantMetric(exposed, finance.ID, 0)

		tenant.By(tenant.UPNs()[0], simulator.Logged(0)).Share(lake.ID, "Partners", "Read", "ReadAll")
		w.pass(10 * time.Minute)
		w.wantMetric(exposed, finance.ID, 1)
		changes, err := w.store.GrantChangesAfter(t.Context(), 0, 10)
		w.check(err)
		if len(changes) != 2 || changes[0].Access() != "ReadAll" || changes[1].Access() != "Read" {
			t.Errorf("the changed grants are %+v", changes)
		}

		w.open()
		w.wantMetric(exposed, finance.ID, 1)
	})
}

func TestGroupsThatCannotBeExpandedAreLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tenant, item := lake(1)
		const watch, line = "watch: [{workspaces: [Ledgers]}]\n", "Groups hold grants in the watched workspaces"
		w := newWorld(t, tenant, watch).start()
		w.pass(10 * time.Minute)
		tenant.By("grace@example.com", simulator.Logged(0)).Share(item.ID, tenant.UPNs()[0], "Write")
		if w.pass(10 * time.Minute); strings.Count(w.log.take(), line) != 1 {
			t.Errorf("want %q once", line)
		}
		w.config = watch + "directory: {enabled: true}"
		if w.start().pass(10 * time.Minute); strings.Contains(w.log.take(), line) {
			t.Errorf("got %q with the directory on", line)
		}
	})
}

// BenchmarkScrapeOfWorkspaces has 4 series for each watched workspace, and no users.
func BenchmarkScrapeOfWorkspaces(b *testing.B) {
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	for _, n := range []int{1, 5000} {
		dir, workspaces := b.TempDir(), make([]grant.Contents, n)
		for i := range workspaces {
			workspaces[i].Workspace = grant.Workspace{
				ID: fmt.Sprintf("%036x", i), Name: fmt.Sprint("Workspace ", i),
				Roles: []grant.RoleGrant{{Principal: grant.Principal{ID: "deployer", Type: grant.ServicePrincipal}, Role: grant.Admin}},
			}
		}
		db, err := store.Open(dir, store.Options{Volatile: true})
		check(err)
		_, err = db.CommitSweeps(time.Now(), time.Now(), workspaces...)
		check(err)
		check(db.Close())

		tenant := packed(1)
		e, err := New(Options{
			LoadConfig: func() (*config.Config, error) {
				return config.Parse(fmt.Appendf(nil, "endpoints: {fabric: %q, power_bi: %[1]q, graph: %[1]q}\nwatch: [{workspaces: ['*']}]", simulator.URL), "config.yml")
			},
			StoragePath: dir, Volatile: true, Logger: slog.New(slog.DiscardHandler), Credential: tenant.Credential(), Transport: tenant.Transport(),
		})
		check(err)
		handler, err := e.Handler(Routes{TelemetryPath: "/metrics"})
		check(err)
		request := httptest.NewRequest(http.MethodGet, "/metrics", nil)
		request.Header.Set("Accept-Encoding", "gzip")
		handler.ServeHTTP(httptest.NewRecorder(), request)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				handler.ServeHTTP(httptest.NewRecorder(), request)
			}
		})
		check(e.Close())
	}
}
