package config

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/prometheus/common/model"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
)

const (
	watchNeeded = `at least one watch list is needed, as in "watch: [{users: [ada@example.com]}]"`

	// ServiceLimit is the requests an hour that Microsoft allows one caller, on
	// the access API and on the activity log.
	ServiceLimit = 200
	// SweepLimit is the sweeps an hour that Microsoft allows.
	SweepLimit = 500
	// defaultSweeps is inventory.requests for a window of an hour or more.
	defaultSweeps = 150
	// MaxListingCost is the requests that a small listing takes if each of its
	// seven sections is a page.
	MaxListingCost = 7
)

// line returns the line of the first of keys that the file has.
func (d *decoder) line(keys ...string) int {
	for _, key := range keys {
		if line, ok := d.lines[key]; ok {
			return line
		}
	}
	return 1
}

// check applies the rules that concern more than one value.
func (d *decoder) check(c *Config) {
	d.checkLists(c)
	d.checkChanges(c.Changes)
	d.checkAuth(c.Auth)
	d.checkRate("budget.requests", c.Budget.Requests, c.Budget.Window, ServiceLimit)
	if c.ActivityLog.Enabled {
		d.checkRate("activity_log.requests", c.ActivityLog.Requests, c.Budget.Window, ServiceLimit)
	}
	d.checkInventory(c)
}

func (d *decoder) checkLists(c *Config) {
	if len(c.Watch) == 0 {
		d.Fail(d.line("watch"), "%s", watchNeeded)
	}
	if len(c.Watch) == 1 {
		c.Watch[0].Name = cmp.Or(c.Watch[0].Name, "default")
	}
	named := map[string]int{}
	for i := range c.Watch {
		list, key := &c.Watch[i], listKey(i)
		line := d.line(key+".name", key)
		switch {
		case list.Name == "":
			d.fail(key, line, "the list needs a name, since there are several")
		case named[list.Name] != 0:
			d.fail(key, line, "the list on line %d is also called %s", named[list.Name], textfile.Quote(list.Name))
		default:
			named[list.Name] = line
		}
		if len(list.Users)+len(list.Groups)+len(list.Files)+len(list.Workspaces) == 0 {
			d.fail(key, line, "the list has no users, groups, files or workspaces")
		}
		if len(list.Workspaces) > 0 && !c.Inventory.Enabled {
			d.fail(key+".workspaces", d.line(key+".workspaces", key), "only the inventory knows workspaces: set inventory.enabled to true, or remove this key")
		}
		c.Directory.Enabled = c.Directory.Enabled || len(list.Groups) > 0
		d.checkTypes(key+".types", list)
	}
}

func (d *decoder) checkTypes(key string, list *List) {
	seen := map[string]bool{}
	var types []string
	for i, name := range list.Types {
		if seen[strings.ToLower(name)] {
			continue
		}
		seen[strings.ToLower(name)] = true
		types = append(types, name)
		if _, known := access.ItemType(name); !known {
			d.Warn(d.line(fmt.Sprintf("%s[%d]", key, i)),
				"watch.types: %s is not a known item type: unless Fabric knows it, every scan of this list will fail", textfile.Quote(name))
		}
	}
	if list.Types = types; len(types) > MaxListingCost {
		d.Warn(d.line(key), "watch.types: %d types cost at least %[1]d requests a user, and all types about %d at most: leave the key out",
			len(types), MaxListingCost)
	}
}

func (d *decoder) checkChanges(c Changes) {
	if c.Retention < c.RecentWindow {
		d.fail("changes.retention", d.line("changes.retention", "changes.recent_window"),
			"%s is shorter than changes.recent_window, which is %s", c.Retention, c.RecentWindow)
	}
	if len(c.Privileged) == 0 {
		d.Warn(d.line("changes.privileged"), "changes.privileged: the list is empty, so no alert on privileges can fire")
	}
	for i, name := range c.Privileged {
		if _, known := access.Permission(name); !known {
			d.Warn(d.line(fmt.Sprintf("changes.privileged[%d]", i)),
				"changes.privileged: %s is not a known permission: check its spelling", textfile.Quote(name))
		}
	}
}

// checkAuth refuses a file that would be ignored: the exporter would then sign
// in as someone other than whom the config seems to name.
func (d *decoder) checkAuth(a Auth) {
	if a.ClientSecretFile != "" && a.ClientCertificateFile != "" {
		d.fail("auth", d.line("auth.client_certificate_file"), "client_secret_file and client_certificate_file are both set: keep one")
		return
	}
	method := "client_secret"
	if a.ClientCertificateFile != "" {
		method = "client_certificate"
	}
	if key := "auth." + method + "_file"; a.ClientSecretFile+a.ClientCertificateFile != "" && a.Method != method && a.Method != "default" {
		d.fail(key, d.line(key), "auth.method %s does not use it: set the method to %s, or remove this key", a.Method, method)
	}
}

func (d *decoder) checkInventory(c *Config) {
	const key = "inventory.requests"
	if c.Inventory.Requests == 0 {
		// A short window gets its share of the default, or it would pass Microsoft's limit.
		share := min(1, float64(c.Budget.Window)/float64(c.Hour()))
		c.Inventory.Requests = max(1, int(defaultSweeps*share))
	} else if c.Inventory.Enabled {
		d.checkRate(key, c.Inventory.Requests, c.Budget.Window, SweepLimit)
	}
}

func (d *decoder) checkRate(key string, requests int, window model.Duration, limit int) {
	if exceeds(requests, window, limit) {
		d.Warn(d.line(key, "budget.window"), "%s: %d requests in %s can exceed the %d an hour that Microsoft allows: expect throttling",
			key, requests, window, limit)
	}
}

// exceeds reports whether a budget can pass an hourly limit. A window longer
// than an hour may be spent early, so it gives no relief.
func exceeds(requests int, window model.Duration, limit int) bool {
	return float64(requests)*float64(time.Hour) > float64(limit)*float64(min(time.Duration(window), time.Hour))
}
