package inventory

import (
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

func TestLinksAreFoundWithinMinutes(t *testing.T) {
	run(t, 5, "watch: [{workspaces: [Finance]}]", func(f *fixture) {
		f.act.LinkToOrganization(f.sales.ID, "Read")
		f.start(10 * time.Minute)
		f.wantChanges() // The first listing came before the first sweep.
		f.wantMetric(`fabric_workspace_exposed_items{audience="organization",workspace="Finance"}`, 1)

		f.tenant.By(ada, simulator.Unlogged).PublishToWeb(f.sales.ID)
		f.pass(3 * time.Minute)
		f.wantChanges("internet gained Read on Finance/Sales")
		want(f, "actor", f.place(f.sales.ID).Item.Shares[0].Actor, ada)
		f.wantMetric(`fabric_workspace_exposed_items{audience="internet",workspace="Finance"}`, 1)

		f.act.Unpublish(f.sales.ID)
		f.pass(6 * time.Minute)
		f.wantChanges("internet lost Read on Finance/Sales")
	})
}

func TestALinkWaitsForItsItem(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.start(10 * time.Minute)
		f.act.PublishToWeb(f.act.CreateItem("Finance", "Report", "Fresh").ID)
		f.pass(10 * time.Minute)
		f.wantChanges()
		f.start(2 * time.Hour)
		f.wantChanges("internet gained Read on Finance/Fresh")
	})
}

func TestAnEmptyOrFailingListRemovesNoLink(t *testing.T) {
	run(t, 5, watchAda, func(f *fixture) {
		f.act.PublishToWeb(f.sales.ID)
		f.start(10 * time.Minute)
		f.tenant.Inject(simulator.Fault{Kind: simulator.Custom, API: simulator.WebLinks, Text: `{"ArtifactAccessEntities":[]}`, Times: 1})
		f.pass(10 * time.Minute)
		end := f.tenant.Inject(simulator.Fault{API: simulator.WebLinks})
		f.pass(time.Hour)
		want(f, "down", f.down(), []microsoft.Name{microsoft.Links})
		f.act.LinkToOrganization(f.sales.ID, "Read")
		f.pass(3 * time.Minute)
		end()
		f.wantChanges("organization gained Read on Finance/Sales")
		f.pass(20 * time.Minute)
		want(f, "down", f.down(), nil)
		f.wantChanges()
	})
}
