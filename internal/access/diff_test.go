package access

import (
	"testing"
	"time"
)

func TestChanges(t *testing.T) {
	const three = "Report/a=Read Report/b=Read Report/c=Read"
	for name, steps := range map[string][]step{
		"the first scan is a baseline": {{listing: "Report/a=Read+Write"}},
		"all four kinds": {
			{listing: "Report/a=Read Report/b=Read+Write Report/c=Read"},
			{
				listing: "Report/a=Read+Write Report/b=Read Report/d=Read+Reshare",
				changes: []string{"escalated a Write!", "reduced b Write!", "revoked c Read", "granted d Read", "granted d Reshare"},
			},
		},
		"one permission for another on the same item": {
			{listing: "Report/a=Read"},
			{listing: "Report/a=Write", changes: []string{"reduced a Read", "escalated a Write!"}},
		},
		"order, letter case and repeats": {
			{listing: "Report/a=Read+Reshare Report/b=ViewOutput"},
			{listing: "REPORT/B=viewOutput report/a=ReShare Report/A=READ+read", holdings: "Report/a=Read+Reshare Report/b=ViewOutput"},
		},
		"the same id with another type is another item": {
			{listing: "Report/a=Read"},
			{listing: "Report/a=Read SemanticModel/a=Read", changes: []string{"granted a Read"}},
		},
		"narrower types, then wider again": {
			{listing: "Lakehouse/a=Read Report/b=Read Report/c=Read"},
			{listing: "Lakehouse/a=Read", scope: Scope{"Lakehouse"}},
			{listing: "Lakehouse/a=Read+Write Report/d=Write", changes: []string{"escalated a Write!"}},
		},
		"a filter that the server ignores": {
			{listing: "Lakehouse/a=Read", scope: Scope{"lakehouse"}},
			{listing: "Lakehouse/a=Read Report/b=Write", scope: Scope{"lakehouse"}, holdings: "Lakehouse/a=Read"},
		},
		"losing exactly half is not suspicious": {
			{listing: "Report/a=Read Report/b=Read"},
			{listing: "Report/a=Read", changes: []string{"revoked b Read"}},
		},
		"a passing empty answer": {
			{listing: three},
			{listing: "", holdings: "Report/a=Read? Report/b=Read? Report/c=Read?"},
			{listing: three},
		},
		"a confirmed loss, with its gain recorded at once": {
			{listing: three},
			{listing: "Report/a=Read+Write", changes: []string{"escalated a Write!"}, holdings: "Report/a=Read+Write Report/b=Read? Report/c=Read?"},
			{listing: "Report/a=Read+Write", changes: []string{"revoked b Read", "revoked c Read"}},
		},
		"a different record slips each time": {
			{listing: three},
			{listing: "Report/a=Read Report/c=Read", fullPages: unfiltered, holdings: "Report/a=Read Report/b=Read? Report/c=Read"},
			{listing: "Report/a=Read Report/b=Read", fullPages: unfiltered, holdings: "Report/a=Read Report/b=Read Report/c=Read?"},
			{listing: three, fullPages: unfiltered},
		},
		"part of a loss is confirmed": {
			{listing: "Report/a=Read+Write"},
			{listing: "Report/a=Read", fullPages: unfiltered, holdings: "Report/a=Read+Write?"},
			{listing: "", changes: []string{"reduced a Write!"}, holdings: "Report/a=Read?"},
			{listing: "", changes: []string{"revoked a Read"}},
		},
		"a record that leaves out its permissions": {
			{listing: three},
			{listing: "Report/a= Report/b=Read Report/c=Read", holdings: "Report/a=Read? Report/b=Read Report/c=Read"},
			{listing: three},
		},
		"a record that leaves out its type": {
			{listing: "/a=Read Report/b=Read", holdings: "Report/b=Read Unknown/a=Read"},
			{listing: "Report/a=Read /b=Read", holdings: "Report/a=Read Report/b=Read"},
		},
		"no type is guessed among two": {
			{listing: "Map/a=Read Notebook/a=Read"},
			{listing: "/a=Read", holdings: "Map/a=Read? Notebook/a=Read? Unknown/a=Read", changes: []string{"granted a Read"}},
		},
		"no type is guessed without an id": {
			{listing: "Report/" + zeroID + "=Read"},
			{listing: "/=", holdings: "Report/" + zeroID + "=Read? Unknown/" + zeroID + "=?"},
		},
		"an item without permissions": {
			{listing: "Report/a=", holdings: "Report/a=?"},
			{listing: "Report/a="},
			{listing: "", holdings: "Report/a=?"},
			{listing: ""},
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps) })
	}
}

func TestARenameIsNoChange(t *testing.T) {
	item := Item{"a", "Report"}
	known := Known{Holdings: Holdings{item: {Name: "Old", Permissions: []string{"Read"}}}, Summary: Summary{ScanStart: time.Unix(1, 0)}}
	for listed, want := range map[string]string{"New": "New", "": "Old"} {
		next, _, changes := Apply(known, Scan{Holdings: Holdings{item: {Name: listed, Permissions: []string{"Read"}}}}, nil)
		if len(changes) != 0 || next.Holdings[item].Name != want {
			t.Errorf("listed as %q: name %q and changes %v, want %q and none", listed, next.Holdings[item].Name, changes, want)
		}
	}
}
