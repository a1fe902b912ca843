package watch

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

const ada, bob = "ada@contoso.com", "bob@contoso.com"

// load writes files to a new working directory, and loads config.yml from it.
func load(t *testing.T, files map[string]string) *config.Config {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := config.Load("config.yml")
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestReadLists(t *testing.T) {
	const id, guest = "0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11", "zoe_fabrikam.com#ext#@contoso.com"
	c := load(t, map[string]string{
		"config.yml": "watch:\n- {name: a, users: [BOB@contoso.com], files: [a.txt]}\n- {name: b, files: [b.csv, none.csv], groups: [Team]}",
		"a.txt":      id + "\n" + bob,
		"b.csv":      "Name;UPN\nBob;" + bob + "\nZoe;" + strings.ToUpper(guest),
		"none.csv":   "UPN\n",
	})
	lists, err := readLists(c, 3)
	if err != nil {
		t.Fatal(err)
	}
	want := []User{{UPN: bob, List: "a"}, {ObjectID: id, List: "a"}, {UPN: guest, Guest: true, List: "b"}}
	if got := lists.Roster().Users; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := lists.Roster().Sizes; !maps.Equal(got, map[string]int{"a": 2, "b": 2}) {
		t.Errorf("the lists have the sizes %v, but bob is on both", got)
	}
	if got := lists.Warnings(); !slices.Equal(got, []string{"none.csv: the file lists no users"}) {
		t.Errorf("got the warnings %q", got)
	}
	if _, err := readLists(c, 2); !errors.Is(err, userlist.ErrTooMany) || !strings.HasPrefix(err.Error(), `config.yml: line 3: watch: with list "b"`) {
		t.Errorf("over the limit: got %v", err)
	}
}

func TestReadListsNamesEveryBadFile(t *testing.T) {
	_, err := ReadLists(load(t, map[string]string{
		"config.yml": "watch:\n- files:\n  - bad.txt\n  - gone.txt",
		"bad.txt":    ada + "\nbob",
	}))
	for _, want := range []string{`bad.txt: line 2: "bob" is neither`, "config.yml: line 4: watch.files: gone.txt: "} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDirectoryOutranksWhatANameSuggests(t *testing.T) {
	const converted, invited = "zoe_fabrikam.com#ext#@contoso.com", "max@contoso.com"
	dir := NewDirectory(Known{People: map[string]Person{
		"1": {UPN: converted, UserType: "member", Mail: invited},
		"2": {UPN: invited, UserType: "guest"},
	}})
	r := NewRoster(&Lists{All: []List{{Users: []string{converted, invited}}}}, dir)
	if want := []User{{UPN: converted, ObjectID: "1"}, {UPN: invited, ObjectID: "2", Guest: true}}; !slices.Equal(r.Users, want) {
		t.Errorf("got %v, want %v", r.Users, want)
	}
	if got, _ := r.Find(invited); got.ObjectID != "2" {
		t.Errorf("a mail address hides the UPN of %s", invited)
	}
	if got, ok := r.Find(""); ok {
		t.Errorf("an empty address finds %v", got)
	}
}
