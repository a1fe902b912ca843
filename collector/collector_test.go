package collector

import (
	"bytes"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Seeded(m, 25)) }

// scannedUser has a series in every family.
func scannedUser() *User {
	return &User{
		Name: "a", Watchlist: "admins", Guest: true,
		Attempted: true, ScanSuccess: true, LastSuccess: time.UnixMilli(1500),
		Types: []TypeCount{
			{Type: "Lakehouse", Items: 3, Permissions: []PermissionCount{{"Read", 3}, {"Write", 2}}},
			{Type: "Report", Items: 1, Permissions: []PermissionCount{{"Read", 1}}},
		},
		PrivilegedItems:  2,
		ChangeTotals:     ChangeCounts{Granted: 5, Escalated: 6, Reduced: 7, Revoked: 8},
		RecentPrivileged: ChangeCounts{Escalated: 1},
		RecentOther:      ChangeCounts{Revoked: 4},
		RecentChanges: []Change{{
			Type: "Lakehouse", ItemID: "1", ItemName: "Sales", Permission: "Write",
			Kind: "escalated", Privileged: true, FoundAt: time.UnixMilli(1250),
		}},
	}
}

// scrape returns a snapshot as text, after the registry's strictest checks.
func scrape(t rapid.TB, snapshot *Snapshot) string {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(New(func() *Snapshot { return snapshot }))
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var text bytes.Buffer
	for _, mf := range families {
		if _, err := expfmt.MetricFamilyToText(&text, mf); err != nil {
			t.Fatal(err)
		}
	}
	return text.String()
}

func snapshotOf(users ...*User) *Snapshot { return &Snapshot{Users: users} }

func TestSeries(t *testing.T) {
	baseline := time.Unix(1, 0)
	tests := []struct {
		name     string
		snapshot *Snapshot
		prefix   string // of the lines to compare
		want     []string
	}{
		{name: "nil snapshot"},
		{name: "nil user", snapshot: snapshotOf(nil)},
		{
			name:     "not tried yet",
			snapshot: snapshotOf(&User{Name: "a", Watchlist: "default"}),
			want:     []string{`fabric_user_info{guest="false",user="a",watchlist="default"} 1`},
		},
		{
			name:     "no baseline is not no access",
			snapshot: snapshotOf(&User{Name: "a", Watchlist: "default", Attempted: true, Types: scannedUser().Types}),
			want: []string{
				`fabric_user_info{guest="false",user="a",watchlist="default"} 1`,
				`fabric_user_scan_success{user="a"} 0`,
			},
		},
		{
			name:     "baseline with no access, then a failed scan",
			snapshot: snapshotOf(&User{Name: "a", Watchlist: "default", Attempted: true, LastSuccess: baseline}),
			want: []string{
				`fabric_user_info{guest="false",user="a",watchlist="default"} 1`,
				`fabric_user_last_success_timestamp_seconds{user="a"} 1`,
				`fabric_user_permission_changes_total{change="escalated",user="a"} 0`,
				`fabric_user_permission_changes_total{change="granted",user="a"} 0`,
				`fabric_user_permission_changes_total{change="reduced",user="a"} 0`,
				`fabric_user_permission_changes_total{change="revoked",user="a"} 0`,
				`fabric_user_privileged_items{user="a"} 0`,
				`fabric_user_scan_success{user="a"} 0`,
			},
		},
		{
			name:     "every family",
			snapshot: snapshotOf(scannedUser()),
			want: []string{
				`fabric_user_info{guest="true",user="a",watchlist="admins"} 1`,
				`fabric_user_item_permission{permission="Read",type="Lakehouse",user="a"} 3`,
				`fabric_user_item_permission{permission="Read",type="Report",user="a"} 1`,
				`fabric_user_item_permission{permission="Write",type="Lakehouse",user="a"} 2`,
				`fabric_user_items{type="Lakehouse",user="a"} 3`,
				`fabric_user_items{type="Report",user="a"} 1`,
				`fabric_user_last_success_timestamp_seconds{user="a"} 1.5`,
				`fabric_user_permission_change_timestamp_seconds{change="escalated",item_id="1",item_name="Sales",permission="Write",privileged="true",type="Lakehouse",user="a"} 1.25`,
				`fabric_user_permission_changes_total{change="escalated",user="a"} 6`,
				`fabric_user_permission_changes_total{change="granted",user="a"} 5`,
				`fabric_user_permission_changes_total{change="reduced",user="a"} 7`,
				`fabric_user_permission_changes_total{change="revoked",user="a"} 8`,
				`fabric_user_privileged_items{user="a"} 2`,
				`fabric_user_recent_permission_changes{change="escalated",privileged="true",user="a"} 1`,
				`fabric_user_recent_permission_changes{change="revoked",privileged="false",user="a"} 4`,
				`fabric_user_scan_success{user="a"} 1`,
			},
		},
		{
			name: "first of two users with one label",
			snapshot: snapshotOf(
				&User{Name: "a\xfe", Watchlist: "first"}, &User{Name: "a\xff", Watchlist: "second"}, &User{Name: "b", Watchlist: "third"},
			),
			want: []string{
				`fabric_user_info{guest="false",user="a�",watchlist="first"} 1`,
				`fabric_user_info{guest="false",user="b",watchlist="third"} 1`,
			},
		},
		{
			name: "first of a repeated type or permission",
			snapshot: snapshotOf(&User{Name: "a", LastSuccess: baseline, Types: []TypeCount{
				{Type: "Report", Items: 1, Permissions: []PermissionCount{{"Read", 1}, {"Read", 2}}},
				{Type: "Report", Items: 3},
			}}),
			prefix: "fabric_user_item",
			want: []string{
				`fabric_user_item_permission{permission="Read",type="Report",user="a"} 1`,
				`fabric_user_items{type="Report",user="a"} 1`,
			},
		},
		{
			name: "item names are escaped and cut, and may then repeat",
			snapshot: snapshotOf(&User{Name: "a", RecentChanges: []Change{
				{ItemID: "1", ItemName: "\"} 1\n\\", FoundAt: baseline},
				{ItemID: "2", ItemName: strings.Repeat("é", 1<<16), FoundAt: baseline},
				{ItemID: "2", ItemName: strings.Repeat("é", 129), FoundAt: baseline.Add(time.Second)},
			}}),
			prefix: "fabric_user_permission_change_",
			want: []string{
				`fabric_user_permission_change_timestamp_seconds{change="",item_id="1",item_name="\"} 1\n\\",permission="",privileged="false",type="",user="a"} 1`,
				`fabric_user_permission_change_timestamp_seconds{change="",item_id="2",item_name="` + strings.Repeat("é", 98) + `…",permission="",privileged="false",type="",user="a"} 1`,
			},
		},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			var got []string
			for line := range strings.Lines(scrape(t, test.snapshot)) {
				if line[0] != '#' && strings.HasPrefix(line, test.prefix) {
					got = append(got, strings.TrimSuffix(line, "\n"))
				}
			}
			if diff := cmp.Diff(test.want, got); diff != "" {
				t.Errorf("series (-want +got):\n%s", diff)
			}
		})
	}
}

func TestLint(t *testing.T) {
	problems, err := promlint.New(strings.NewReader(scrape(t, snapshotOf(scannedUser())))).Lint()
	if err != nil || len(problems) > 0 {
		t.Errorf("promlint: error %v, problems %v", err, problems)
	}
}

func TestUsersWhoseLabelsAreCutAreAllServed(t *testing.T) {
	long := strings.Repeat("x", 300)
	text := scrape(t, snapshotOf(&User{Name: long + "1"}, &User{Name: long + "2"}))
	if n := strings.Count(text, "fabric_user_info{"); n != 2 {
		t.Errorf("%d of 2 users are served:\n%s", n, text)
	}
}

func TestNoSnapshotFailsAScrape(t *testing.T) {
	// Few values, so that they repeat, and some that only become equal as labels.
	text := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{
		"", "a", "\xff", "\xfe", "\uFFFD", "\"\\\n\x00", strings.Repeat("x", 300), strings.Repeat("x", 301), strings.Repeat("売", 70),
	}))
	config := rapid.MakeConfig{Types: map[reflect.Type]*rapid.Generator[any]{
		reflect.TypeFor[string]():    text.AsAny(),
		reflect.TypeFor[time.Time](): rapid.Map(rapid.Int64(), time.UnixMilli).AsAny(),
	}}
	snapshots := rapid.MakeCustom[*Snapshot](config)
	rapid.Check(t, func(t *rapid.T) {
		parser := expfmt.NewTextParser(model.LegacyValidation)
		families, err := parser.TextToMetricFamilies(strings.NewReader(scrape(t, snapshots.Draw(t, "snapshot"))))
		if err != nil {
			t.Fatal(err)
		}
		for _, mf := range families {
			for _, m := range mf.Metric {
				for _, l := range m.Label {
					if n := len(l.GetValue()); n > 200 {
						t.Fatalf("%s has %d bytes", l.GetName(), n)
					}
				}
			}
		}
	})
}
