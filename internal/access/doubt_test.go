package access

import "testing"

var lakehouses, both = Scope{"Lakehouse"}, Scope{"Lakehouse", "Report"}

func TestDoubtInABaseline(t *testing.T) {
	const a, ab, abc = "Lakehouse/a=Read", "Lakehouse/a=Read Report/b=Write", "Lakehouse/a=Read Report/b=Write Report/c=Read"
	for name, steps := range map[string][]step{
		"a passing empty answer": {
			{listing: "", unsettled: true},
			{listing: ab},
			{listing: abc, changes: []string{"granted c Read"}},
		},
		"a user who holds nothing": {
			{listing: "", unsettled: true},
			{listing: ""},
			{listing: ""},
			{listing: a, changes: []string{"granted a Read"}},
		},
		"a new type's listing is empty, beside a real gain": {
			{listing: a, scope: lakehouses},
			{listing: a, scope: both, unsettled: true},
			{listing: "Lakehouse/a=Read Lakehouse/d=Read Report/b=Write", scope: both, changes: []string{"granted d Read"}},
		},
		"the first scan of all types is empty, beside a real gain": {
			{listing: a, scope: lakehouses},
			{listing: "", holdings: "Lakehouse/a=Read?", unsettled: true},
			{listing: "Lakehouse/a=Read Lakehouse/d=Read Report/b=Write", changes: []string{"granted d Read"}},
		},
		"the first scan of all types lacks most of the known items": {
			{listing: a, scope: lakehouses},
			{listing: "Report/b=Write", holdings: "Lakehouse/a=Read? Report/b=Write", unsettled: true},
			{listing: abc},
		},
		"widened again while unsettled": {
			{listing: a, scope: both, unsettled: true},
			{listing: "", holdings: "Lakehouse/a=Read?", unsettled: true},
			{listing: "Lakehouse/a=Read Lakehouse/d=Read Report/b=Write", changes: []string{"granted d Read"}},
		},
		"all types stay unsettled, beside a real gain": {
			{listing: a, scope: lakehouses},
			{listing: a, fullPages: unfiltered, unsettled: true},
			{listing: "", holdings: "Lakehouse/a=Read?", unsettled: true},
			{listing: "Lakehouse/a=Read Lakehouse/d=Read Report/b=Write", changes: []string{"granted d Read"}},
		},
		"narrowed while unsettled": {
			{listing: a, scope: both, unsettled: true},
			{listing: a, scope: lakehouses},
		},
		"a record slips, beside a real escalation": {
			{listing: ab, fullPages: unfiltered, unsettled: true},
			{listing: "Lakehouse/a=Read+Write Report/b=Write Report/c=Read", fullPages: unfiltered, changes: []string{"escalated a Write!"}},
		},
		"empty, and then a record slips": {
			{listing: "", unsettled: true},
			{listing: ab, fullPages: unfiltered, unsettled: true},
			{listing: abc, fullPages: unfiltered},
		},
		"a record slips, and then empty": {
			{listing: a, fullPages: unfiltered, unsettled: true},
			{listing: "", holdings: "Lakehouse/a=Read?", unsettled: true},
			{listing: ab, fullPages: unfiltered},
		},
		"an empty section is no doubt": {
			{listing: a},
			{listing: ab, changes: []string{"granted b Write!"}},
		},
		"a record without permissions": {
			{listing: "Lakehouse/a=", holdings: "Lakehouse/a=?"},
			{listing: "Lakehouse/a=Read+ReadAll+Write"},
		},
		"a record that stays without permissions": {
			{listing: "Lakehouse/a=", holdings: "Lakehouse/a=?"},
			{listing: "Lakehouse/a="},
			{listing: "Lakehouse/a=Write", changes: []string{"granted a Write!"}},
		},
		"a missing additionalPermissions, beside a real escalation": {
			{listing: "Lakehouse/a=Read~", holdings: "Lakehouse/a=Read?"},
			{listing: "Lakehouse/a=Read+ReadAll+Write", changes: []string{"escalated a Write!"}},
		},
		"a missing permissions, beside a real escalation": {
			{listing: "Lakehouse/a=ReadAll^", holdings: "Lakehouse/a=ReadAll?"},
			{listing: "Lakehouse/a=Read+ReadAll+ReadData", changes: []string{"escalated a ReadData"}},
		},
		"a key that is always missing": {
			{listing: "Lakehouse/a=Read~", holdings: "Lakehouse/a=Read?"},
			{listing: "Lakehouse/a=Read~"},
			{listing: "Lakehouse/a=Read+ReadAll", changes: []string{"escalated a ReadAll"}},
		},
		"a missing key, and then empty": {
			{listing: "Lakehouse/a=Read~", holdings: "Lakehouse/a=Read?"},
			{listing: "", holdings: "Lakehouse/a=Read?"},
			{listing: "Lakehouse/a=Read+ReadAll"},
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps) })
	}
}

func TestDoubtInALaterScan(t *testing.T) {
	const reports, all = "Report/b=Read Report/c=Read", "Lakehouse/a=Read Report/b=Read Report/c=Read"
	for name, steps := range map[string][]step{
		"a key is missing once": {
			{listing: "Lakehouse/a=Read+ReadAll"},
			{listing: "Lakehouse/a=Read~", holdings: "Lakehouse/a=Read+ReadAll?"},
			{listing: "Lakehouse/a=ReadAll^", holdings: "Lakehouse/a=Read+ReadAll?"},
			{listing: "Lakehouse/a=Read+ReadAll"},
		},
		"a key stays away, and hides only its own permissions": {
			{listing: "Lakehouse/a=Read+ReadAll+Write"},
			{listing: "Lakehouse/a=Read~", holdings: "Lakehouse/a=Read+ReadAll?", changes: []string{"reduced a Write!"}},
			{listing: "Lakehouse/a=Read~", changes: []string{"reduced a ReadAll"}},
			{listing: "Lakehouse/a=Read~"},
		},
		"the permissions that any item has": {
			{listing: "Notebook/a=Execute+Explore+Read+Reshare+ViewLogs+Write"},
			{listing: "Notebook/a=ViewLogs^", holdings: "Notebook/a=Execute+Explore+Read+Reshare+ViewLogs+Write?"},
		},
		"an empty list is no missing key": {
			{listing: "Lakehouse/a=Read+ReadAll"},
			{listing: "Lakehouse/a=Read", changes: []string{"reduced a ReadAll"}},
		},
		"a new item whose record lacks a key is granted in two steps": {
			{listing: reports},
			{listing: "Lakehouse/a=Read~ " + reports, holdings: "Lakehouse/a=Read? " + reports, changes: []string{"granted a Read"}},
			{listing: "Lakehouse/a=Read+ReadAll " + reports, changes: []string{"granted a ReadAll"}},
		},
		"the smaller listing is empty once, beside a real loss": {
			{listing: all, scope: both},
			{listing: "Report/b=Read", scope: both, holdings: "Lakehouse/a=Read? Report/b=Read", changes: []string{"revoked c Read"}},
			{listing: "Lakehouse/a=Read Report/b=Read", scope: both},
		},
		"the smaller listing stays empty": {
			{listing: all, scope: both},
			{listing: reports, scope: both, holdings: "Lakehouse/a=Read? " + reports},
			{listing: reports, scope: both, changes: []string{"revoked a Read"}},
		},
		"a section is empty once": {
			{listing: "Lakehouse/a=Read Map/d=Read " + reports},
			{listing: reports, holdings: "Lakehouse/a=Read? Map/d=Read? " + reports},
			{listing: "Lakehouse/a=Read Map/d=Read " + reports},
		},
		"a section's only item is lost": {
			{listing: all},
			{listing: reports, changes: []string{"revoked a Read"}},
		},
		"another type fills the section": {
			{listing: "Map/d=Read PaginatedReport/a=Read " + reports},
			{listing: "Map/d=Read PaginatedReport/a=Read", changes: []string{"revoked b Read", "revoked c Read"}},
		},
		"a full page casts no doubt on another listing": {
			{listing: all, scope: both},
			{listing: "Lakehouse/a=Read Report/b=Read", scope: both, fullPages: lakehouses, changes: []string{"revoked c Read"}},
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps) })
	}
}

func TestARecordWithoutAnIDCountsOnlyWhenSeenTwice(t *testing.T) {
	const zero, ab = "Report/" + zeroID + "=", "Report/a=Read Report/b=Read"
	const all = ab + " Report/c=Read"
	for name, steps := range map[string][]step{
		"it comes once": {
			{listing: ab},
			{listing: zero + "Write " + ab, holdings: zero + "? " + ab},
			{listing: ab},
		},
		"it goes once": {
			{listing: zero + "Write " + ab},
			{listing: ab, holdings: zero + "Write? " + ab},
			{listing: zero + "Write " + ab},
		},
		"a second one comes once": {
			{listing: zero + "Read " + ab},
			{listing: zero + "Read " + zero + "Write " + ab, holdings: zero + "Read? " + ab},
			{listing: zero + "Read " + ab},
		},
		"a known item lacks its id once": {
			{listing: all},
			{listing: zero + "Read " + ab, holdings: zero + "? " + all + "?"},
			{listing: all},
		},
		"it comes, grows and goes for good": {
			{listing: ab},
			{listing: zero + "Read " + ab, holdings: zero + "? " + ab},
			{listing: zero + "Read " + ab, changes: []string{"granted " + zeroID + " Read"}},
			{listing: zero + "Read+Write " + ab, holdings: zero + "Read? " + ab},
			{listing: zero + "Read+Write " + ab, changes: []string{"escalated " + zeroID + " Write!"}},
			{listing: ab, holdings: zero + "Read+Write? " + ab},
			{listing: ab, changes: []string{"revoked " + zeroID + " Read", "revoked " + zeroID + " Write!"}},
		},
		"one that stays casts no doubt on a loss": {
			{listing: zero + "Read " + all},
			{listing: zero + "Read " + ab, changes: []string{"revoked c Read"}},
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps) })
	}
}

func TestAContradictedLossWaitsForOneMoreScan(t *testing.T) {
	const rest, all = "Report/a=Read Report/b=Read", "Report/a=Read Report/b=Read Report/c=Read+Write"
	c := map[Item]bool{{"c", "Report"}: true}
	for name, steps := range map[string][]step{
		"the scan was wrong": {
			{listing: all},
			{listing: rest, contradicted: c, holdings: all + "?"},
			{listing: all},
		},
		"the other source is wrong": {
			{listing: all},
			{listing: rest, contradicted: c, holdings: all + "?"},
			{listing: rest, contradicted: c, changes: []string{"revoked c Read", "revoked c Write!"}},
		},
		"the loss of another item counts at once": {
			{listing: all},
			{listing: "Report/a=Read Report/c=Read", contradicted: c, holdings: "Report/a=Read Report/c=Read+Write?", changes: []string{"revoked b Read"}},
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps) })
	}
}
