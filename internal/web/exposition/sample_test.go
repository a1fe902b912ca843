package exposition

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

// What Prometheus sends as Accept, by version. The protobuf headers go with
// native histograms.
const (
	acceptProtobuf = "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited"

	prometheus2 = "application/openmetrics-text;version=1.0.0,application/openmetrics-text;version=0.0.1;q=0.75," +
		"text/plain;version=0.0.4;q=0.5,*/*;q=0.1"
	prometheus2Protobuf = acceptProtobuf + ",application/openmetrics-text;version=1.0.0;q=0.8," +
		"application/openmetrics-text;version=0.0.1;q=0.75,text/plain;version=0.0.4;q=0.5,*/*;q=0.1"
	prometheus3 = "application/openmetrics-text;version=1.0.0;escaping=allow-utf-8;q=0.6,application/openmetrics-text;version=0.0.1;q=0.5," +
		"text/plain;version=1.0.0;escaping=allow-utf-8;q=0.4,text/plain;version=0.0.4;q=0.3,*/*;q=0.2"
	prometheus3Protobuf = acceptProtobuf + ";q=0.6,application/openmetrics-text;version=1.0.0;escaping=allow-utf-8;q=0.5," +
		"application/openmetrics-text;version=0.0.1;q=0.4,text/plain;version=1.0.0;escaping=allow-utf-8;q=0.3," +
		"text/plain;version=0.0.4;q=0.2,*/*;q=0.1"
)

// sampleSnapshot returns n users of 60 series each.
func sampleSnapshot(n int) *collector.Snapshot {
	s := &collector.Snapshot{}
	for i := range n {
		s.Users = append(s.Users, sampleUser(i, 0))
	}
	return s
}

// sampleUser returns user i as of their given scan. Names and counts are
// random, since regular ones would compress too well.
func sampleUser(i, scan int) *collector.User {
	random := rand.New(rand.NewPCG(uint64(i), uint64(scan)))
	u := &collector.User{
		Name:      fmt.Sprintf("user%06d.%08x@example.com", i, uint32(i)*2654435761),
		Watchlist: "default", Attempted: true, ScanSuccess: true,
		LastSuccess:     time.UnixMilli(1_800_000_000_000 + random.Int64N(1e8)),
		PrivilegedItems: random.IntN(500),
		ChangeTotals:    collector.ChangeCounts{Granted: random.Int64N(100), Revoked: random.Int64N(100)},
	}
	permissions := []string{"Execute", "Explore", "Read", "Reshare", "Write"}
	for j, itemType := range []string{
		"Dashboard", "DataPipeline", "Dataflow", "Eventhouse", "Lakehouse",
		"Notebook", "Report", "SQLEndpoint", "SemanticModel", "Warehouse",
	} {
		t := collector.TypeCount{Type: itemType, Items: 1 + random.IntN(200)}
		for _, permission := range permissions[:4+j/8] {
			t.Permissions = append(t.Permissions, collector.PermissionCount{Permission: permission, Items: 1 + random.IntN(t.Items)})
		}
		u.Types = append(u.Types, t)
	}
	return u
}

// withUser returns s with another user at index i.
func withUser(s *collector.Snapshot, i int, u *collector.User) *collector.Snapshot {
	users := slices.Clone(s.Users)
	users[i] = u
	return &collector.Snapshot{Users: users}
}

// smallUser returns a scanned user with one item.
func smallUser(name string) *collector.User {
	return &collector.User{
		Name: name, Attempted: true, ScanSuccess: true, LastSuccess: time.Unix(1, 0),
		Types: []collector.TypeCount{{Type: "Report", Items: 1, Permissions: []collector.PermissionCount{{Permission: "Read", Items: 1}}}},
	}
}
