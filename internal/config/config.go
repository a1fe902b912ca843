// Package config reads and checks the exporter's YAML file.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/prometheus/common/model"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
)

// Config is the file's contents, with defaults filled in. Its fields mirror the
// keys, which docs/configuration.md explains.
type Config struct {
	Auth        Auth
	Cloud       string
	Endpoints   Endpoints
	Budget      Budget
	Scan        Scan
	Changes     Changes
	Directory   Directory
	ActivityLog ActivityLog
	Inventory   Inventory
	Watch       []List

	path     string
	lines    map[string]int // by key, as in "watch[0].files[1]"
	warnings []string
}

// Auth says how to sign in. Empty fields fall back to the environment.
type Auth struct {
	Method, TenantID, ClientID, ClientSecretFile, ClientCertificateFile string
}

// Endpoints replace those of the cloud, where they are not empty.
type Endpoints struct {
	Fabric, PowerBI, Graph string
}

// Budget is how many requests the access API gets in any window.
type Budget struct {
	Requests int
	Window   model.Duration
}

// Scan bounds how soon the rotation returns to a user, and one request's time.
type Scan struct {
	MinInterval, Timeout model.Duration
}

// Changes says which permissions are privileged, and how long changes are kept.
type Changes struct {
	Privileged              []string
	RecentWindow, Retention model.Duration
}

// Directory says whether, and how often, Microsoft Graph is asked.
type Directory struct {
	Enabled                 bool
	Interval, DeltaInterval model.Duration
}

// ActivityLog says whether, and how often, the activity log is read for hints.
type ActivityLog struct {
	Enabled  bool
	Interval model.Duration
	Requests int // in any Budget.Window
}

// Inventory says whether, and how often, the tenant's workspaces are swept.
type Inventory struct {
	Enabled            bool
	Interval           model.Duration
	Requests           int // sweeps in any Budget.Window
	PersonalWorkspaces bool
	LabelNames         map[string]string // by the label's id, in lower case
}

// AllWorkspaces stands for every workspace in List.Workspaces.
const AllWorkspaces = "*"

// List is a watch list. Users are in lower case, and no slice has an entry twice.
type List struct {
	Name                        string
	Users, Groups, Files, Types []string
	Workspaces                  []string       // names or ids as written, or AllWorkspaces
	Interval                    model.Duration // 0: in the rotation
}

func defaults() *Config {
	return &Config{
		Auth:   Auth{Method: "default"},
		Cloud:  "public",
		Budget: Budget{Requests: 190, Window: model.Duration(time.Hour)},
		Scan:   Scan{MinInterval: model.Duration(5 * time.Minute), Timeout: model.Duration(2 * time.Minute)},
		Changes: Changes{
			Privileged:   []string{"Write", "Reshare", "Execute", "ReadAll"},
			RecentWindow: model.Duration(time.Hour),
			Retention:    model.Duration(400 * 24 * time.Hour),
		},
		Directory:   Directory{Interval: model.Duration(15 * time.Minute), DeltaInterval: model.Duration(3 * time.Minute)},
		ActivityLog: ActivityLog{Enabled: true, Interval: model.Duration(3 * time.Minute), Requests: 100},
		Inventory:   Inventory{Enabled: true, Interval: model.Duration(time.Hour), PersonalWorkspaces: true},
	}
}

// Load reads the file at path. See Parse.
func Load(path string) (*Config, error) {
	data, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: start from config.example.yml, name another file with --config.file, or try the demo command", err)
	} else if err != nil {
		return nil, err
	}
	return Parse(data, path)
}

// Parse reads the contents of the file at path, whose folder is where relative
// paths start. It opens no file. The error has one mistake a line, each with the
// path, its line and its cause.
func Parse(data []byte, path string) (*Config, error) {
	d := &decoder{Report: textfile.Report{Path: path}, lines: map[string]int{}}
	text, err := d.Decode(data)
	if err != nil {
		return nil, err
	}
	root, err := parseYAML(text, path)
	if err != nil {
		return nil, err
	}
	c := defaults()
	d.config(c)("", root)
	// After a misspelt key, what is missing would only be noise.
	if d.Err() == nil {
		d.check(c)
	}
	if err := d.Err(); err != nil {
		return nil, err
	}
	c.path, c.lines, c.warnings = path, d.lines, d.Warnings
	return c, nil
}

// Services returns the cloud, with the endpoints that replace its own.
func (c *Config) Services() fabric.Cloud {
	cloud, _ := fabric.CloudByName(c.Cloud) // Parse has checked the name
	cloud.Fabric.Endpoint = cmp.Or(c.Endpoints.Fabric, cloud.Fabric.Endpoint)
	cloud.PowerBI.Endpoint = cmp.Or(c.Endpoints.PowerBI, cloud.PowerBI.Endpoint)
	cloud.Graph.Endpoint = cmp.Or(c.Endpoints.Graph, cloud.Graph.Endpoint)
	return cloud
}

// Window returns budget.window, of which the exporter's own waits are fractions.
func (c *Config) Window() time.Duration { return time.Duration(c.Budget.Window) }

// Hour returns the time over which the services count their hourly limits. That
// is an hour, except for a simulator that runs faster than the clock: where
// endpoints.power_bi is replaced and the budget is more than twice what
// Microsoft would serve, a shorter budget.window stands for the hour.
func (c *Config) Hour() time.Duration {
	if c.Endpoints.PowerBI != "" && exceeds(c.Budget.Requests, c.Budget.Window, 2*ServiceLimit) {
		return min(c.Window(), time.Hour)
	}
	return time.Hour
}

// Credential returns the options for signing in.
func (c *Config) Credential() fabric.CredentialOptions {
	return fabric.CredentialOptions{
		Method:                c.Auth.Method,
		TenantID:              c.Auth.TenantID,
		ClientID:              c.Auth.ClientID,
		ClientSecretFile:      c.Auth.ClientSecretFile,
		ClientCertificateFile: c.Auth.ClientCertificateFile,
		Cloud:                 c.Services(),
	}
}

// Warnings returns what is valid but doubtful, each with its file and line.
func (c *Config) Warnings() []string { return slices.Clone(c.warnings) }

// Mistake returns err as a mistake at a key, such as "watch[0].files[1]", with
// the file and line where those are known.
func (c *Config) Mistake(key string, err error) error {
	if line, ok := c.lines[key]; ok {
		return textfile.Mistake(c.path, line, "%s: %w", label(key), err)
	}
	return fmt.Errorf("%s: %w", label(key), err)
}

// RestartKeys returns the keys that differ in next and that a reload cannot apply.
func (c *Config) RestartKeys(next *Config) []string {
	var keys []string
	note := func(key string, changed bool) {
		if changed {
			keys = append(keys, key)
		}
	}
	note("auth.method", c.Auth.Method != next.Auth.Method)
	note("auth.tenant_id", c.Auth.TenantID != next.Auth.TenantID)
	note("auth.client_id", c.Auth.ClientID != next.Auth.ClientID)
	note("auth.client_secret_file", c.Auth.ClientSecretFile != next.Auth.ClientSecretFile)
	note("auth.client_certificate_file", c.Auth.ClientCertificateFile != next.Auth.ClientCertificateFile)
	note("cloud", c.Cloud != next.Cloud)
	// Spelling out the endpoint that is in use changes nothing.
	now, then := c.Services(), next.Services()
	note("endpoints.fabric", c.Endpoints.Fabric != next.Endpoints.Fabric && now.Fabric != then.Fabric)
	note("endpoints.power_bi", c.Endpoints.PowerBI != next.Endpoints.PowerBI && now.PowerBI != then.PowerBI)
	note("endpoints.graph", c.Endpoints.Graph != next.Endpoints.Graph && now.Graph != then.Graph)
	note("scan.timeout", c.Scan.Timeout != next.Scan.Timeout)
	return keys
}
