package exposition

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"weak"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

func namedUsers(n int) []*collector.User {
	users := make([]*collector.User, n)
	for i := range users {
		users[i] = &collector.User{Name: fmt.Sprintf("user%02d", i)}
	}
	return users
}

func TestOnlyWhatChangedIsRendered(t *testing.T) {
	users := namedUsers(40)
	c := newCache(nil, textFormat{}, 4, func(err error) { t.Error(err) })
	var rendered []string
	gatherer := c.builder.gatherer
	c.builder.gatherer = prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		rendered = append(rendered, c.builder.user.Name)
		return gatherer.Gather()
	})
	if err := c.update(users); err != nil {
		t.Fatal(err)
	}
	if len(c.blocks) < 5 {
		t.Fatalf("%d blocks are too few to show that most are kept", len(c.blocks))
	}

	steps := []struct {
		name       string
		edit       func()
		rendered   []string
		maxRebuilt int
	}{
		{"nothing", func() {}, nil, 0},
		{"a scan", func() { users[20] = smallUser("user20") }, []string{"user20"}, 1},
		{"a user joins", func() { users = slices.Insert(users, 1, smallUser("user00a")) }, []string{"user00a"}, 2},
		{"a user leaves", func() { users = slices.Delete(users, 0, 1) }, nil, 1},
	}
	for _, step := range steps {
		before := c.blocks
		rendered = nil
		step.edit()
		if err := c.update(users); err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(rendered, step.rendered) {
			t.Errorf("%s: rendered %q, want %q", step.name, rendered, step.rendered)
		}
		rebuilt := slices.DeleteFunc(slices.Clone(c.blocks), func(b *block) bool { return slices.Contains(before, b) })
		if len(rebuilt) > step.maxRebuilt {
			t.Errorf("%s: rebuilt %d blocks, want at most %d", step.name, len(rebuilt), step.maxRebuilt)
		}
	}
}

func TestAMoveToAnotherWatchListRendersOnlyTheInfo(t *testing.T) {
	users := sampleSnapshot(20).Users
	c := newCache(nil, textFormat{}, 4, func(err error) { t.Error(err) })
	if err := c.update(users); err != nil {
		t.Fatal(err)
	}
	before := c.blocks
	for i, u := range users {
		users[i] = onList(u, "another")
	}
	if err := c.update(users); err != nil {
		t.Fatal(err)
	}
	for i, b := range c.blocks {
		var rendered []string
		for name, p := range b.parts {
			if p != before[i].parts[name] {
				rendered = append(rendered, name)
			}
		}
		if want := []string{"fabric_user_info"}; !slices.Equal(rendered, want) {
			t.Errorf("block %d: rendered %q, want %q", i, rendered, want)
		}
	}
}

func onList(u *collector.User, watchlist string) *collector.User {
	moved := *u
	moved.Watchlist = watchlist
	return &moved
}

func TestCacheLetsGoOfReplacedUsers(t *testing.T) {
	p := newPaths(&collector.Snapshot{Users: namedUsers(10)}, 2)
	r := newRequest("/metrics", prometheus3, "")
	scrape(t, p.cached, r)
	replaced := weak.Make(p.snapshot.Users[9])
	p.snapshot = withUser(p.snapshot, 9, smallUser("user09"))
	scrape(t, p.cached, r)
	runtime.GC()
	if replaced.Value() != nil {
		t.Error("a user from an old snapshot is still in memory")
	}
	runtime.KeepAlive(p)
}

func TestRunsAreBoundedWhateverTheNames(t *testing.T) {
	const size = 4
	// Leave out every name that would end a run.
	users := slices.DeleteFunc(namedUsers(99), func(u *collector.User) bool {
		return len(cutIntoRuns([]*collector.User{u, u}, size)) == 2
	})
	for _, run := range cutIntoRuns(users, size) {
		if len(run) > 4*size {
			t.Errorf("a run has %d users, want at most %d", len(run), 4*size)
		}
	}
}
