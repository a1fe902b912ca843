package demo

import (
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
)

// The groups and the application that the stage adds to the seeded ones.
const (
	admins      = "Fabric Admins"
	payrollTeam = "Payroll Team"
	dataEng     = "Data Eng" // has onCall nested in it
	onCall      = "Data On-call"
	deployer    = "Sample deployer"
)

// stage is the tenant, with its items by name.
type stage struct {
	tenant *simulator.Tenant
	item   map[string]string
}

// newStage returns the tenant as it is before the script: eight seeded
// workspaces of 14 items, reached mostly through the roles of groups.
func newStage() *stage {
	s := &stage{item: map[string]string{}, tenant: simulator.New(simulator.Options{
		Seed: 1, Users: 40, ItemsPerUser: 2, Items: 112, Packed: true,
		Window: window, ScanTime: 500 * time.Millisecond, Latency: 30 * time.Millisecond, Retention: 10 * time.Minute,
	})}
	s.addDirectory()
	s.addItems()
	s.addLabels()
	s.addRoles()
	s.addShares()
	return s
}

func (s *stage) addDirectory() {
	t := s.tenant
	t.AddApplication(deployer)
	t.AddGroup(admins, t.UPNs()[:4]...)
	t.AddGroup(payrollTeam, "accountant06@example.com", "accountant14@example.com", "accountant22@example.com")
	t.AddGroup(onCall, "engineer21@example.com", "analyst24@example.com")
	t.AddGroup(dataEng, "engineer05@example.com", "engineer09@example.com", "engineer13@example.com", onCall)
	t.Quietly().DisableUser("accountant22@example.com")
}

func (s *stage) addItems() {
	a := s.tenant.Quietly()
	for _, it := range s.tenant.Items() {
		s.item[it.Name] = it.ID
		if it.Type == "App" { // A seeded app has no reports, so no sweep would show it.
			a.DeleteItem(it.ID)
		}
	}
	// Two items of one name, which only their workspaces tell apart.
	a.CreateReport("Customer churn", "Sales", s.item["Customer churn model"])
	s.item["Sales"] = a.CreateReport("Revenue", "Sales", s.item["Revenue model"]).ID
	s.item["Revenue app"] = a.CreateApp("Revenue", "Revenue app", s.item["Sales"]).ID
	a.CreateItem(a.CreatePersonalWorkspace("analyst16@example.com").ID, "Report", "Draft forecast")
}

func (s *stage) addLabels() {
	t := s.tenant
	general, confidential, highly := t.AddLabel("General"), t.AddLabel("Confidential"), t.AddLabel("Highly Confidential")
	byWorkspace := map[string]simulator.Label{
		WatchedWorkspace: highly, "Revenue": confidential, "Customer churn": confidential, "Procurement": general, "Logistics": general,
	}
	for _, it := range t.Items() {
		switch it.Type {
		case "Lakehouse", "Warehouse", "SQLEndpoint", "SemanticModel", "Report", "Dashboard":
			t.Quietly().Label(it.ID, byWorkspace[it.Workspace].ID)
		}
	}
}

func (s *stage) addRoles() {
	for _, r := range []struct {
		workspace, who string
		role           simulator.Role
	}{
		{WatchedWorkspace, admins, simulator.Admin},
		{WatchedWorkspace, payrollTeam, simulator.Contributor},
		{WatchedWorkspace, deployer, simulator.Member},
		{WatchedWorkspace, "accountant18@example.com", simulator.Viewer},
		{"Revenue", "accountant02@example.com", simulator.Admin},
		{"Revenue", deployer, simulator.Member},
		{"Revenue", simulator.Finance, simulator.Viewer},
		{"Inventory", admins, simulator.Admin},
		{"Inventory", dataEng, simulator.Contributor},
		{"Inventory", simulator.Operations, simulator.Viewer},
		{"Customer churn", "seller07@example.com", simulator.Admin},
		{"Customer churn", dataEng, simulator.Member},
		{"Web traffic", "engineer25@example.com", simulator.Admin},
		{"Web traffic", simulator.Engineering, simulator.Contributor},
		{"Procurement", "accountant26@example.com", simulator.Admin},
		{"Procurement", "auditor40_example.org#EXT#@example.com", simulator.Viewer},
		{"Support tickets", "seller15@example.com", simulator.Admin},
		{"Support tickets", simulator.Sales, simulator.Viewer},
		{"Logistics", "analyst28@example.com", simulator.Admin},
		{"Logistics", onCall, simulator.Contributor},
	} {
		s.tenant.Quietly().SetRole(r.workspace, r.who, r.role)
	}
}

func (s *stage) addShares() {
	a := s.tenant.Quietly()
	for _, share := range []struct {
		who, item   string
		permissions []string
	}{
		{simulator.Finance, EscalatedItem, []string{"Read"}},
		{simulator.AllStaff, "Logistics at a glance", []string{"Read"}},
		{simulator.Sales, "Revenue app", []string{"Read"}},
		{"auditor10_example.org#EXT#@example.com", "Revenue warehouse", []string{"Read", "ReadAll"}},
		{"auditor10_example.org#EXT#@example.com", "Payroll overview", []string{"Read"}},
		{"auditor30_example.org#EXT#@example.com", "Procurement overview", []string{"Read", "Reshare"}},
		{EscalatedUser, EscalatedItem, []string{"Read"}},
		{grantedUser, "Revenue overview", nil},
		{reducedUser, "Inventory nightly load", []string{"Execute", "Read", "Write"}},
		{revokedUser, "Customer churn model", []string{"Explore", "Read"}},
	} {
		a.Unshare(s.item[share.item], share.who)
		a.Share(s.item[share.item], share.who, share.permissions...)
	}
	s.tenant.By("seller15@example.com", simulator.Unlogged).LinkToOrganization(s.item["Support tickets overview"])
	s.tenant.By("engineer25@example.com", simulator.Unlogged).PublishToWeb(s.item["Web traffic overview"])
}
