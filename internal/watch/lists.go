package watch

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// Lists is the config's watch lists with their files read. It is never changed.
type Lists struct {
	All      []List
	Users    []string // of all lists, each once
	Limit    int      // the most users that a roster may have
	warnings []string
}

// List is one watch list.
type List struct {
	Name    string
	Users   []string // in lower case; another list may have them too
	Groups  []string
	Holders []grant.Principal // in its workspaces: see Holders
}

// ReadLists reads the user files of c. It makes no request. The error names
// every file that is at fault.
func ReadLists(c *config.Config) (*Lists, error) { return readLists(c, userlist.MaxUsers) }

func readLists(c *config.Config, limit int) (*Lists, error) {
	l := &Lists{Limit: limit}
	seen := map[string]bool{}
	var mistakes []error
	for i, watch := range c.Watch {
		list := List{Name: watch.Name, Groups: watch.Groups}
		add := func(users []string) {
			for _, user := range users {
				user = strings.ToLower(user)
				if list.Users = append(list.Users, user); !seen[user] {
					seen[user] = true
					l.Users = append(l.Users, user)
				}
			}
		}
		add(watch.Users)
		for j := 0; j < len(watch.Files) && len(l.Users) <= limit; j++ {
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
		if len(l.Users) > limit {
			return nil, c.Mistake(fmt.Sprintf("watch[%d]", i), fmt.Errorf("with list %q there are %w", watch.Name, userlist.ErrTooMany))
		}
		l.All = append(l.All, list)
	}
	if err := errors.Join(mistakes...); err != nil {
		return nil, err
	}
	return l, nil
}

// Roster returns the users as they are written, without the directory.
func (l *Lists) Roster() *Roster { return NewRoster(l, NewDirectory(Known{})) }

// Warnings returns what is doubtful in the user files, each with its file.
func (l *Lists) Warnings() []string { return slices.Clone(l.warnings) }

// Groups returns the groups of all lists, each once.
func (l *Lists) Groups() []string {
	var groups []string
	seen := map[string]bool{}
	for _, list := range l.All {
		for _, group := range list.Groups {
			if key := strings.ToLower(group); !seen[key] {
				seen[key] = true
				groups = append(groups, group)
			}
		}
	}
	return groups
}
