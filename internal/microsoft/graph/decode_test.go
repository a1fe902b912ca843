package graph

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/prometheus/common/promslog"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

func offline() *Client { return New(&microsoft.API{Logger: promslog.NewNopLogger()}) }

var deltaTests = map[string]string{
	`{"id":"G","members@delta":[{"@odata.type":"#microsoft.graph.user","id":"A"},{"@odata.type":"#microsoft.graph.device","id":"D"},
		{"@odata.type":"#microsoft.graph.servicePrincipal","id":"S","@removed":{"reason":"deleted"}},{"id":"X"}]}`: "{g false  [{a false  []} {s true  []} {x false  []}]}",
	`{"id":"G","@removed":{"reason":"changed"}}`:                       "{g true  []}",
	`{"id":"U","userPrincipalName":"Ada@Contoso.com","@removed":null}`: "{u false ada@contoso.com []}",
}

func TestDeltaEntries(t *testing.T) {
	for text, want := range deltaTests {
		var entry deltaEntry
		err := json.Unmarshal([]byte(text), &entry)
		if got := fmt.Sprint(offline().delta(entry)); err != nil || got != want {
			t.Errorf("%s is %s, %v; want %s", text, got, err, want)
		}
	}
}

func record(fields, value string) string {
	return `{"id":"1","activityDateTime":"2026-03-03T10:00:00.1234567Z","targetResources":[{"id":"G"},
		{"id":"M","modifiedProperties":[{"displayName":"Group.ObjectID",` + value + `}]}],` + fields + `}`
}

var auditTests = map[string]string{
	record(`"result":"success","initiatedBy":{"app":null,"user":{"userPrincipalName":"Ann@contoso.com"}}`, `"oldValue":null,"newValue":"\"G\""`): "ann@contoso.com [g] [m]",
	record(`"initiatedBy":{"app":{"displayName":"Sync"}}`, `"oldValue":"\"G\"","newValue":"\"\""`):                                               "Sync [g] [m]",
	record(`"result":"failure"`, `"newValue":"\"G\""`):                                                                                           "",
	record(`"activityDateTime":"today"`, `"newValue":"\"G\""`):                                                                                   "",
	record(`"result":"success"`, `"newValue":null`):                                                                                              "",
}

func TestAuditRecords(t *testing.T) {
	for text, want := range auditTests {
		var a audit
		err := json.Unmarshal([]byte(text), &a)
		var got string
		if e, ok := a.evidence(finding.Evidence{}); ok {
			got = fmt.Sprint(e.Actor, " ", e.Targets, " ", e.Names)
		}
		if err != nil || got != want {
			t.Errorf("%s is %q, %v; want %q", text, got, err, want)
		}
	}
}

// Whatever an entry holds, what is taken from it can be used as a key.
func FuzzEntries(f *testing.F) {
	for _, tests := range []map[string]string{deltaTests, auditTests} {
		for text := range tests {
			f.Add([]byte(text))
		}
	}
	f.Add([]byte(`{"id":"A","name":"Secret","sublabels":[{"id":"B","displayName":"Board"},{"id":"C"}]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		var keys []string
		if entry := new(deltaEntry); json.Unmarshal(text, entry) == nil {
			for _, member := range offline().delta(*entry).Members {
				keys = append(keys, member.ID)
			}
		}
		if a := new(audit); json.Unmarshal(text, a) == nil {
			if e, ok := a.evidence(finding.Evidence{}); ok {
				keys = append(keys, e.Targets[0], e.Names[0])
			}
		}
		if labels := make([]sensitivityLabel, 1); json.Unmarshal(text, &labels[0]) == nil {
			names := map[string]string{}
			addLabels(names, labels)
			for id, name := range names {
				if keys = append(keys, id); name == "" {
					t.Errorf("label %q has no name", id)
				}
			}
		}
		for _, key := range keys {
			if key != strings.ToLower(key) {
				t.Errorf("%q is not in lower case", key)
			}
		}
	})
}
