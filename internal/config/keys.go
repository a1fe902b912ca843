package config

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

const year = 365 * 24 * time.Hour

var errEmptyEntry = errors.New("an entry is empty")

func (d *decoder) config(c *Config) reader { return d.section(d.configFields(c)...) }

// configFields declares every key of the file, but for those of a watch list.
func (d *decoder) configFields(c *Config) []field {
	period := duration(time.Millisecond, year)
	return []field{
		{"auth", d.section(
			field{"method", scalar(d, &c.Auth.Method, oneOf(
				"default", "client_secret", "client_certificate", "managed_identity", "workload_identity", "azure_cli"))},
			field{"tenant_id", scalar(d, &c.Auth.TenantID, name)},
			field{"client_id", scalar(d, &c.Auth.ClientID, name)},
			field{"client_secret_file", scalar(d, &c.Auth.ClientSecretFile, d.file)},
			field{"client_certificate_file", scalar(d, &c.Auth.ClientCertificateFile, d.file)},
		)},
		{"cloud", scalar(d, &c.Cloud, oneOf("public", "us_government_high"))},
		{"endpoints", d.section(
			field{"fabric", scalar(d, &c.Endpoints.Fabric, endpoint)},
			field{"power_bi", scalar(d, &c.Endpoints.PowerBI, endpoint)},
			field{"graph", scalar(d, &c.Endpoints.Graph, endpoint)},
		)},
		{"budget", d.section(
			field{"requests", scalar(d, &c.Budget.Requests, count)},
			field{"window", scalar(d, &c.Budget.Window, period)},
		)},
		{"scan", d.section(
			field{"min_interval", scalar(d, &c.Scan.MinInterval, duration(0, year))},
			field{"timeout", scalar(d, &c.Scan.Timeout, period)},
		)},
		{"changes", d.section(
			field{"privileged", d.set(&c.Changes.Privileged, "[Write, Reshare]", permission)},
			field{"recent_window", scalar(d, &c.Changes.RecentWindow, period)},
			field{"retention", scalar(d, &c.Changes.Retention, duration(time.Millisecond, 100*year))},
		)},
		{"directory", d.section(
			field{"enabled", scalar(d, &c.Directory.Enabled, boolean)},
			field{"interval", scalar(d, &c.Directory.Interval, period)},
			field{"delta_interval", scalar(d, &c.Directory.DeltaInterval, period)},
		)},
		{"activity_log", d.section(
			field{"enabled", scalar(d, &c.ActivityLog.Enabled, boolean)},
			field{"interval", scalar(d, &c.ActivityLog.Interval, period)},
			field{"requests", scalar(d, &c.ActivityLog.Requests, count)},
		)},
		{"inventory", d.section(
			field{"enabled", scalar(d, &c.Inventory.Enabled, boolean)},
			field{"interval", scalar(d, &c.Inventory.Interval, period)},
			field{"requests", scalar(d, &c.Inventory.Requests, count)},
			field{"personal_workspaces", scalar(d, &c.Inventory.PersonalWorkspaces, boolean)},
			field{"label_names", d.table(&c.Inventory.LabelNames, "label id: name", labelID, name)},
		)},
		{"watch", d.entries(`"- users: [ada@example.com]", with the dash`, func(_ string, n *yaml.Node) {
			var list List
			key := listKey(len(c.Watch))
			d.lines[key] = n.Line
			d.section(d.listFields(&list)...)(key, n)
			c.Watch = append(c.Watch, list)
		})},
	}
}

func (d *decoder) listFields(l *List) []field {
	return []field{
		{"name", scalar(d, &l.Name, name)},
		{"users", d.set(&l.Users, "[ada@example.com, bob@example.com]", user)},
		{"groups", d.set(&l.Groups, "[Fabric Admins]", name)},
		{"files", d.set(&l.Files, "[users.csv]", d.file)},
		{"workspaces", d.set(&l.Workspaces, `[Finance], or ["*"] for all`, name)},
		{"types", d.set(&l.Types, "[Lakehouse, Warehouse]", itemType)},
		{"interval", scalar(d, &l.Interval, duration(0, year))},
	}
}

func listKey(i int) string { return fmt.Sprintf("watch[%d]", i) }

func name(s string) (string, error) {
	if len([]rune(s)) > 256 || strings.ContainsFunc(s, unicode.IsControl) {
		return "", errors.New("must be one line of at most 256 characters")
	}
	return s, nil
}

func (d *decoder) file(s string) (string, error) {
	switch {
	case strings.Contains(s, "-----BEGIN") || strings.ContainsFunc(s, unicode.IsControl):
		return "", errors.New("must be the path of a file, not its contents; put a Windows path between single quotation marks")
	case s == "" || filepath.IsAbs(s):
		return s, nil
	}
	return filepath.Join(filepath.Dir(d.Path), s), nil
}

// oneOf never shows the value, which under auth may be anything.
func oneOf(choices ...string) func(string) (string, error) {
	return func(s string) (string, error) {
		if s = strings.ToLower(s); slices.Contains(choices, s) {
			return s, nil
		}
		cause := "must be one of " + strings.Join(choices, ", ")
		if near := nearest(s, choices); near != "" {
			cause += fmt.Sprintf(": did you mean %q?", near)
		}
		return "", errors.New(cause)
	}
}

// endpoint never shows the value, which may hold a password.
func endpoint(s string) (string, error) {
	u, err := url.Parse(s)
	switch {
	case s == "":
		return "", nil
	case err != nil || u.Scheme != "https" || u.Hostname() == "":
		return "", errors.New("must be a URL that starts with https://, since access tokens are sent to it")
	case u.User != nil || strings.ContainsAny(s, "?#"):
		return "", errors.New("the URL must have no user name, password, query or fragment")
	}
	return strings.TrimRight(u.String(), "/"), nil
}

func count(s string) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || n < 1 || n > 1e9 {
		return 0, fmt.Errorf("%s is not a whole number from 1 to a billion", textfile.Quote(s))
	}
	return n, nil
}

func boolean(s string) (bool, error) {
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%s is neither true nor false", textfile.Quote(s))
}

func duration(least, most time.Duration) func(string) (model.Duration, error) {
	return func(s string) (model.Duration, error) {
		d, err := model.ParseDuration(s)
		switch {
		case err != nil:
			return 0, fmt.Errorf("%s is not a duration: write whole numbers with units, as in 90s, 15m, 1h30m or 400d", textfile.Quote(s))
		case time.Duration(d) < least:
			return 0, errors.New("must be longer than 0")
		case time.Duration(d) > most:
			return 0, fmt.Errorf("must be at most %s", model.Duration(most))
		}
		return d, nil
	}
}

func user(s string) (string, error) {
	if user, ok := userlist.Normalize(s); ok {
		return user, nil
	}
	if strings.Count(s, "@") > 1 {
		return "", fmt.Errorf("%s is more than one user: give each an entry of its own", textfile.Quote(s))
	}
	return "", fmt.Errorf("%s is neither a user principal name (name@example.com) nor an object id", textfile.Quote(s))
}

func labelID(s string) (string, error) {
	if id, ok := userlist.Normalize(s); ok && !strings.Contains(id, "@") {
		return id, nil
	}
	return "", fmt.Errorf("%s is not the id of a sensitivity label: write its GUID first, and then its name", textfile.Quote(s))
}

func itemType(s string) (string, error) {
	// The portal writes "Semantic model" for SemanticModel.
	if spelling, known := access.ItemType(strings.ReplaceAll(s, " ", "")); known {
		return spelling, nil
	}
	return s, oneWord(s, "an item type, such as Lakehouse")
}

func permission(s string) (string, error) {
	spelling, _ := access.Permission(s)
	return spelling, oneWord(s, "a permission, such as Write")
}

func oneWord(s, what string) error {
	if strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		return fmt.Errorf("%s is not the name of %s", textfile.Quote(s), what)
	}
	return nil
}
