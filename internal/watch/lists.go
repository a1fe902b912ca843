package watch

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// Lists is the config's watch lists with their files read. It is never changed.
type Lists struct {
	lists    []list
	users    []string // of all lists, each once
	warnings []string
	limit    int
}

type list struct {
	name   string
	users  []string // those that no earlier list has
	groups []string
}

// ReadLists reads the user files of c. It makes no request. The error names
// every file that is at fault.
func ReadLists(c *config.Config) (*Lists, error) { return readLists(c, userlist.MaxUsers) }

func readLists(c *config.Config, limit int) (*Lists, error) {
	l := &Lists{limit: limit}
	seen := map[string]bool{}
	var mistakes []error
	for i, watch := range c.Watch {
		first := len(l.users)
		add := func(users []string) {
			for _, user := range users {
				if user = strings.ToLower(user); !seen[user] {
					seen[user] = true
					l.users = append(l.users, user)
				}
			}
		}
		add(watch.Users)
		for j := 0; j < len(watch.Files) && len(l.users) <= limit; j++ {
			data, err := textfile.Read(watch.Files[j])
			if err != nil {
				mistakes = append(mistakes, c.Mistake(fmt.Sprintf("watch[%d].files[%d]", i, j), err))
				continue
			}
			file, err := userlist.Parse(data, watch.Files[j])
			mistakes = append(mistakes, err)
			l.warnings = append(l.warnings, file.Warnings...)
			add(file.Users)
		}
		if len(l.users) > limit {
			return nil, c.Mistake(fmt.Sprintf("watch[%d]", i), fmt.Errorf("with list %q there are %w", watch.Name, userlist.ErrTooMany))
		}
		l.lists = append(l.lists, list{watch.Name, slices.Clone(l.users[first:]), watch.Groups})
	}
	if err := errors.Join(mistakes...); err != nil {
		return nil, err
	}
	return l, nil
}

// Roster returns the users as they are written, without the directory.
func (l *Lists) Roster() *Roster { return build(l, newDirectory(Known{})) }

// Warnings returns what is doubtful in the user files, each with its file.
// Keeper.Set logs them.
func (l *Lists) Warnings() []string { return slices.Clone(l.warnings) }

// groups returns the groups of all lists, each once.
func (l *Lists) groups() []string {
	var groups []string
	seen := map[string]bool{}
	for _, list := range l.lists {
		for _, group := range list.groups {
			if key := strings.ToLower(group); !seen[key] {
				seen[key] = true
				groups = append(groups, group)
			}
		}
	}
	return groups
}
