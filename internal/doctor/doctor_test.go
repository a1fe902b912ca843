package doctor

import (
	"bytes"
	"database/sql"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const sampleSecret = "sample-client-secret"

// fixture is a simulated tenant, and a folder for the config and the database.
type fixture struct {
	*simulator.Tenant
	t   *testing.T
	dir string
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{simulator.New(simulator.Options{Users: 3, ItemsPerUser: 2, ScanTime: time.Nanosecond}), t, t.TempDir()}
	f.AddUser("ada@contoso.com")
	f.AddUser("bo@contoso.com")
	f.Grant("ada@contoso.com", f.Items()[0].ID, simulator.Unlogged, "Read")
	f.AddGroup("Admins", "ada@contoso.com", "bo@contoso.com")
	t.Setenv("AZURE_AUTHORITY_HOST", simulator.URL)
	return f
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) storage() string { return filepath.Join(f.dir, "data") }

// configure writes a config that signs in with the real credential code.
func (f *fixture) configure(yaml string) {
	f.t.Helper()
	f.check(os.WriteFile(filepath.Join(f.dir, "secret"), []byte(sampleSecret), 0o600))
	f.check(os.WriteFile(filepath.Join(f.dir, "config.yml"), fmt.Appendf(nil, `auth: {method: client_secret, tenant_id: %s, client_id: %s, client_secret_file: secret}
endpoints: {fabric: %[3]s, power_bi: %[3]s, graph: %[3]s}
%s`, simulator.TenantID, simulator.ClientID, simulator.URL, yaml), 0o600))
}

func (f *fixture) run() (output string, ok bool) {
	var out strings.Builder
	ok = Run(f.t.Context(), Options{ConfigFile: filepath.Join(f.dir, "config.yml"), StoragePath: f.storage(), Out: &out, Transport: f.Transport()})
	return out.String(), ok
}

// doctor runs doctor, and checks its verdict and that each of the patterns
// matches its output.
func (f *fixture) doctor(yaml string, wantOK bool, patterns ...string) {
	f.t.Helper()
	f.configure(yaml)
	before := len(f.Requests(simulator.Access))
	out, ok := f.run()
	f.t.Log("\n" + out)
	if ok != wantOK {
		f.t.Errorf("ok = %t, want %t", ok, wantOK)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?s)" + pattern).MatchString(out) {
			f.t.Errorf("nothing matches %q", pattern)
		}
	}
	if leak := regexp.MustCompile(`eyJ|` + simulator.TokenSignature + `|` + sampleSecret).FindString(out); leak != "" {
		f.t.Errorf("the output has %q", leak)
	}
	if sent := len(f.Requests(simulator.Access)) - before; sent > 10 {
		f.t.Errorf("sent %d requests to the access API", sent)
	}
}

const (
	ada    = "watch: [{users: [ada@contoso.com]}]\n"
	admins = "watch: [{groups: [Admins]}]\n"
	withOn = "directory: {enabled: true}\n"
)

func TestHealthy(t *testing.T) {
	f := newFixture(t)
	f.doctor(admins, true,
		`^ok +config +\S+ has 1 watch list with 0 users and 1 group\n`,
		`ok +storage +\S+ has no database yet`,
		`ok +sign-in +as the application "Sample exporter" \(client id `+simulator.ClientID+`.*in tenant `+simulator.TenantID,
		`ok +directory .* have 2 users`,
		`ok +inventory`,
		`ok +access API +ada@contoso.com has 1 item, which cost 7 requests`,
		`ok +activity log`,
		`0 failures, 0 warnings`)
	if access, activity := len(f.Requests(simulator.Access)), len(f.Requests(simulator.Activity)); access != 7 || activity != 1 {
		t.Errorf("sent %d requests to the access API and %d to the activity log", access, activity)
	}
	if entries, _ := os.ReadDir(f.dir); len(entries) != 2 {
		t.Errorf("doctor left files behind: %v", entries)
	}
}

func TestEachFault(t *testing.T) {
	type fault = simulator.Fault
	const tenantSetting = `Cause: [^\n]*read-only admin APIs" is off`
	tests := []struct {
		name, yaml string
		fault      *fault
		ok         bool
		want       string
	}{
		{"bad config", "wach: []", nil, false, `FAIL +config +[^\n]*wach.*ok +storage.*skip +sign-in`},
		{"missing user file", "watch: [{files: [none.csv]}]", nil, false, `FAIL +config +[^\n]*none.csv`},
		{"doubtful config", ada + "budget: {requests: 500}", nil, true, `warn +config +[^\n]*200`},
		{"wrong secret", ada, &fault{Kind: simulator.WrongSecret}, false, `FAIL +sign-in.*secret is wrong.*value, not its id.*skip +access API`},
		{"expired secret", ada, &fault{Kind: simulator.ExpiredSecret}, false, `FAIL +sign-in.*secret has expired.*Fix: Create a new one`},
		{"unknown application", ada, &fault{Kind: simulator.UnknownApp}, false, `FAIL +sign-in.*auth.client_id`},
		{"unknown tenant", ada, &fault{Kind: simulator.UnknownTenant}, false, `FAIL +sign-in.*no such tenant`},
		{"tenant setting, 401", ada, &fault{Kind: simulator.NotAllowed}, false, `FAIL +access API.*` + tenantSetting + `.*FAIL +activity log.*` + tenantSetting},
		{"tenant setting, 403", ada, &fault{Kind: simulator.NotAllowed, Status: 403}, false, `FAIL +access API.*` + tenantSetting + `.*activity log`},
		{"tenant setting, 500", ada, &fault{Kind: simulator.NotAllowed, Status: 500}, false, `FAIL +access API.*` + tenantSetting + `.*activity log`},
		{"inbound policy", ada, &fault{Kind: simulator.NotAllowed, Status: 403, Code: "RequestDeniedByInboundPolicy"}, false, `FAIL +access API[^\n]*\n *Cause: [^\n]*Private Link.*FAIL +activity log[^\n]*\n *Cause: [^\n]*Private Link`},
		{"admin consent", ada, &fault{Kind: simulator.RolesClaim}, false, `warn +sign-in.*FAIL +access API[^\n]*\n *Cause: [^\n]*permission Tenant.Read.All.*Fix: Remove`},
		{"unknown user", "watch: [{users: [typo@contoso.com, ada@contoso.com]}]", nil, false, `FAIL +access API +[^\n]*typo@contoso.com[^\n]*\n *Cause: Fabric does not know.*ok +access API +ada@contoso.com has 1 item, which cost 7 requests`},
		{"every user refused", admins, &fault{Kind: simulator.InvalidPrincipal}, false, `FAIL +access API.*does not know this user.*read-only admin APIs`},
		{"later page fails", ada, &fault{Kind: simulator.Fail, Status: 404, LaterPages: true}, false, `FAIL +access API.*page 2.*broke off`},
		{"costly user", ada, &fault{Kind: simulator.EndlessPages, API: simulator.Access}, true, `ok +access API +ada@contoso.com costs more than 10 requests`},
		{"types", "watch: [{users: [bo@contoso.com], types: [Lakehouse, Report]}]", nil, true, `has 0 items, which cost 2 requests`},
		{"throttled", ada, &fault{Kind: simulator.Throttle, Wait: 5 * time.Minute}, false, `FAIL +access API.*throttling.*Wait 5m0s.*budget.requests.*FAIL +activity log.*activity_log.requests`},
		{"timeout", ada + "scan: {timeout: 200ms}", &fault{Kind: simulator.Hang, API: simulator.Access}, false, `FAIL +access API.*no answer within scan.timeout.*ok +activity log`},
		{"proxy page", ada, &fault{Kind: simulator.NotJSON}, false, `FAIL +access API.*not JSON.*HTTPS_PROXY`},
		{"no group permission", admins, &fault{Kind: simulator.NotAllowed, API: simulator.Graph}, false, `FAIL +directory.*GroupMember.Read.All is missing`},
		{"no consent", admins, &fault{Kind: simulator.NoConsent}, false, `FAIL +directory.*GroupMember.Read.All is missing.*managed identity`},
		{"no Graph permission", ada + withOn, &fault{Kind: simulator.NotAllowed, API: simulator.Graph}, false, `GroupMember.Read.All is missing.*User.Read.All is missing.*ok +access API`},
		{"bare members", admins, &fault{Kind: simulator.BareIDs}, false, `FAIL +directory.*User.Read.All is missing.*ok +access API`},
		{"no user permission", ada + withOn, &fault{Kind: simulator.BareIDs}, false, `FAIL +directory.*User.Read.All is missing.*1 failure`},
		{"unknown group", "watch: [{groups: [Typo, Admins]}]", nil, false, `FAIL +directory +[^\n]*"Typo".*ok +access API`},
		{"directory on", ada + withOn, nil, true, `ok +directory.*0 warnings`},
		{"no audit permission", admins, &fault{Kind: simulator.NotAllowed, API: simulator.Audits}, true, `skip +directory[^\n]*AuditLog.Read.All would add.*ok +directory +the names of sensitivity labels.*0 warnings`},
		{"no label permission", admins, &fault{Kind: simulator.NotAllowed, API: simulator.Labels}, true, `ok +directory +who changed.*skip +directory[^\n]*SensitivityLabel.Read would add.*0 warnings`},
		{"directory off", ada, nil, true, `warn +directory.*Workspace role events[^\n]*1 user given by UPN.*Fix: Set directory.enabled`},
		{"log off", ada + "activity_log: {enabled: false}", &fault{Kind: simulator.Fail, API: simulator.Activity}, true, `skip +directory.*skip +activity log.*0 warnings`},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			f := newFixture(t)
			if tt.fault != nil {
				f.Inject(*tt.fault)
			}
			f.doctor(tt.yaml, tt.ok, tt.want)
		})
	}
}

func TestHiddenMembership(t *testing.T) {
	f := newFixture(t)
	board := f.AddGroup("Board", "bo@contoso.com")
	f.HideMembers("Board")
	for _, name := range []string{"Board", board.ID} {
		f.doctor("watch: [{groups: ["+name+", Typo, Admins]}]", false,
			`FAIL +directory[^\n]*\n *Cause: The group's membership is hidden[^\n]*Member.Read.Hidden`,
			`FAIL +directory[^\n]*"Typo"`, `ok +access API +ada@contoso.com`, `2 failures`)
	}
}

func TestBadStorage(t *testing.T) {
	f := newFixture(t)
	f.check(os.WriteFile(f.storage(), nil, 0o600))
	f.doctor(ada, false, `FAIL +storage.*--storage.path.*ok +access API`)

	file, damaged := filepath.Join(f.storage(), store.FileName), strings.Repeat("no database", 100)
	f.check(errors.Join(os.Remove(f.storage()), os.Mkdir(f.storage(), 0o700), os.WriteFile(file, []byte(damaged), 0o600)))
	f.doctor(ada, false, `FAIL +storage[^\n]*damaged`)
	if content, _ := os.ReadFile(file); string(content) != damaged {
		t.Error("the damaged file was changed")
	}
}

func TestLockedDatabase(t *testing.T) {
	f := newFixture(t)
	s, _ := f.exporter()
	f.check(s.Close())
	other, err := sql.Open("sqlite", filepath.Join(f.storage(), store.FileName))
	f.check(err)
	defer other.Close()
	_, err = other.Exec("BEGIN IMMEDIATE")
	f.check(err)
	f.doctor(ada, false, `FAIL +storage[^\n]*share`, `ok +access API`)
}

func TestOlderDatabaseIsLeftAsItIs(t *testing.T) {
	f := newFixture(t)
	file := filepath.Join(f.storage(), store.FileName)
	released, err := os.ReadFile("../exporter/testdata/format/1.db")
	f.check(errors.Join(err, os.Mkdir(f.storage(), 0o700), os.WriteFile(file, released, 0o600)))
	f.doctor(ada, true, `ok +storage[^\n]*format version 1, which the exporter will migrate`, `which cost 7 requests`)
	if content, _ := os.ReadFile(file); !bytes.Equal(content, released) {
		t.Error("the database was changed")
	}
}

func TestIdentity(t *testing.T) {
	person := identityOf("e30." + base64.RawURLEncoding.EncodeToString([]byte(`{"tid":"t","upn":"ada@contoso.com","appid":"cli"}`)) + ".")
	if got := person.String(); got != "as the user ada@contoso.com, in tenant t" {
		t.Errorf("got %q", got)
	}
	if got := identityOf("opaque").String(); !strings.Contains(got, "does not say") {
		t.Errorf("got %q for an opaque token", got)
	}
}
