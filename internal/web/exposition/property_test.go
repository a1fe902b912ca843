package exposition

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

func TestBothPathsGiveTheSameSeries(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := newPaths(nil, rapid.IntRange(1, 4).Draw(t, "block size"))
		users := rapid.SliceOfN(anyUser(), 3, 10).Draw(t, "users")
		for range 6 {
			for range rapid.IntRange(0, 3).Draw(t, "edits") {
				users = edit(t, slices.Clone(users))
			}
			p.snapshot = &collector.Snapshot{Users: users}
			r := newRequest("/metrics",
				rapid.SampledFrom([]string{prometheus3, prometheus2, prometheus3Protobuf}).Draw(t, "accept"),
				rapid.SampledFrom([]string{"gzip", "identity"}).Draw(t, "encoding"))
			got := scrape(t, p.cached, r).lines(t)
			r.Header.Del("Accept-Encoding")
			if want := scrape(t, p.plain, r).lines(t); !slices.Equal(want, got) {
				t.Fatalf("series differ (-plain +cached):\n%s", cmp.Diff(want, got))
			}
		}
		if p.log.Len() > 0 {
			t.Fatalf("logged %s", &p.log)
		}
	})
}

// edit changes users as a poller would, or as nothing should.
func edit(t *rapid.T, users []*collector.User) []*collector.User {
	if len(users) == 0 {
		return append(users, anyUser().Draw(t, "first user"))
	}
	i := rapid.IntRange(0, len(users)-1).Draw(t, "index")
	switch rapid.SampledFrom([]string{"scan", "move", "join", "leave", "sort", "repeat", "nil", "reverse", "cut"}).Draw(t, "edit") {
	case "scan":
		scanned := anyUser().Draw(t, "scanned")
		if users[i] != nil {
			scanned.Name = users[i].Name
		}
		users[i] = scanned
	case "move":
		for j, u := range users[i:] {
			if u != nil {
				users[i+j] = onList(u, u.Watchlist+"+")
			}
		}
	case "join":
		return slices.Insert(users, i, anyUser().Draw(t, "joined"))
	case "leave":
		return slices.Delete(users, i, i+1)
	case "sort":
		users = slices.DeleteFunc(users, func(u *collector.User) bool { return u == nil })
		slices.SortFunc(users, func(a, b *collector.User) int { return strings.Compare(a.Name, b.Name) })
	case "repeat":
		return append(users, users[i])
	case "nil":
		users[i] = nil
	case "reverse":
		slices.Reverse(users)
	case "cut":
		return users[:i]
	}
	return users
}

func anyUser() *rapid.Generator[*collector.User] {
	// Some of these become the same label value, and some look like syntax.
	text := rapid.SampledFrom([]string{
		"a", "b", "c", "d", "e", "f", "g", "h", "", "ü", "\xff", "\xfe", `"}\`, "\n# TYPE x gauge\n", "\x00\r",
		strings.Repeat("x", 300), strings.Repeat("x", 301),
	})
	count := rapid.IntRange(0, 2)
	return rapid.Custom(func(t *rapid.T) *collector.User {
		u := &collector.User{
			Name: text.Draw(t, "name"), Watchlist: text.Draw(t, "watch list"),
			Guest:            rapid.Bool().Draw(t, "guest"),
			Attempted:        rapid.Bool().Draw(t, "attempted"),
			ChangeTotals:     collector.ChangeCounts{Granted: rapid.Int64Min(0).Draw(t, "granted")},
			RecentPrivileged: collector.ChangeCounts{Escalated: int64(count.Draw(t, "escalated"))},
		}
		if rapid.Bool().Draw(t, "has baseline") {
			u.LastSuccess = time.UnixMilli(rapid.Int64Range(1, 2e12).Draw(t, "last success"))
		}
		for range count.Draw(t, "types") {
			u.Types = append(u.Types, collector.TypeCount{
				Type: text.Draw(t, "type"), Items: count.Draw(t, "items"),
				Permissions: []collector.PermissionCount{{Permission: text.Draw(t, "permission"), Items: 1}},
			})
		}
		for range count.Draw(t, "changes") {
			u.RecentChanges = append(u.RecentChanges, collector.Change{ItemName: text.Draw(t, "item name"), Kind: "granted"})
		}
		return u
	})
}
