package exporter

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/prometheus/common/model"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft/scanner"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/poll/users"
)

// Check validates a config file and its user files, offline, and prints the
// plan: the users on each list, how often the budget lets each be scanned, and
// how many workspaces it lets the inventory sweep.
func Check(out io.Writer, configFile string) error {
	cfg, lists, err := load(func() (*config.Config, error) { return config.Load(configFile) })
	if err != nil {
		return err
	}
	roster := lists.Roster()
	best, worst := users.Predict(cfg, roster, 1), users.Predict(cfg, roster, config.MaxListingCost)

	fmt.Fprintf(out, "%s is valid: %s, with a budget of %s per %s.\n\n",
		configFile, textfile.Count(len(roster.Users), "user"), textfile.Count(cfg.Budget.Requests, "request"), cfg.Budget.Window)
	fmt.Fprintln(out, "Time between two scans of a user, which is one rotation for a list with no interval:")
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "\nwatch list\tusers\tinterval\tat 1 request a user\tat %d requests a user\n", config.MaxListingCost)
	var notes []string
	note := func(list config.List, format string, args ...any) {
		notes = append(notes, fmt.Sprintf("List %q: %s.", list.Name, fmt.Sprintf(format, args...)))
	}
	for i, list := range cfg.Watch {
		members, interval := strconv.Itoa(best.Lists[i].Users), "none"
		if len(list.Groups) > 0 {
			members += " + " + textfile.Count(len(list.Groups), "group")
			note(list, "this check is offline, so the members of its groups are not counted")
		}
		if len(list.Workspaces) > 0 {
			workspaces := textfile.Count(len(list.Workspaces), "workspace")
			if slices.Contains(list.Workspaces, config.AllWorkspaces) {
				workspaces = "all workspaces"
			}
			members += " + " + workspaces
			note(list, "the guests and privileged users of its workspaces join it once those are swept, and are not counted")
			if !cfg.Directory.Enabled {
				note(list, "%s", groupsUnknown)
			}
		}
		if len(list.Types) > 1 {
			note(list, "each of its %d types is a listing of its own, so its users are counted at %[1]d and at %d requests",
				len(list.Types), len(list.Types)*config.MaxListingCost)
		}
		if wanted := time.Duration(list.Interval); wanted > 0 {
			interval = list.Interval.String()
			if best.Lists[i].Interval > wanted {
				note(list, "the budget cannot meet its interval of %s; it allows %s at best", interval, round(best.Lists[i].Interval))
			} else if worst.Lists[i].Interval > wanted {
				note(list, "at %d requests a user the budget cannot meet its interval of %s; it allows %s",
					config.MaxListingCost, interval, round(worst.Lists[i].Interval))
			}
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", list.Name, members, interval, round(best.Lists[i].Interval), round(worst.Lists[i].Interval))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	fmt.Fprintf(out, "\n%s\n", inventoryPlan(cfg))
	for _, warning := range slices.Concat(cfg.Warnings(), lists.Warnings()) {
		notes = append(notes, "Warning: "+warning)
	}
	if len(notes) > 0 {
		_, err = fmt.Fprintf(out, "\n%s\n", strings.Join(notes, "\n"))
	}
	return err
}

func inventoryPlan(cfg *config.Config) string {
	inventory := cfg.Inventory
	if !inventory.Enabled {
		return "The inventory is off, so no workspace is swept."
	}
	personal := "included"
	if !inventory.PersonalWorkspaces {
		personal = "left out"
	}
	most := float64(inventory.Requests) * scanner.MaxBatch * float64(inventory.Interval) / float64(cfg.Budget.Window)
	return fmt.Sprintf("The inventory sweeps each workspace every %s, with personal ones %s.\n"+
		"Its budget of %s per %s meets that for at most %.0f workspaces; more are swept less often.",
		inventory.Interval, personal, textfile.Count(inventory.Requests, "sweep"), cfg.Budget.Window, math.Floor(most))
}

// round writes a duration with two units at most, and in hours up to three days.
func round(d time.Duration) string {
	switch {
	case d >= 72*time.Hour:
		return model.Duration(d.Round(time.Hour)).String()
	case d >= time.Hour:
		return strings.TrimSuffix(strings.Replace(d.Round(time.Minute).String(), "h0m", "h", 1), "0s")
	}
	return model.Duration(cmp.Or(d.Round(time.Second), d)).String()
}
