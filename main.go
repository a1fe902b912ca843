// Command fabric_access_exporter is a Prometheus exporter for the permissions
// that users hold in Microsoft Fabric.
package main

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/alecthomas/kingpin/v2"
	"github.com/prometheus/common/promslog"
	promslogflag "github.com/prometheus/common/promslog/flag"
	"github.com/prometheus/common/version"
	toolkit "github.com/prometheus/exporter-toolkit/web"
	"github.com/prometheus/exporter-toolkit/web/kingpinflag"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/doctor"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/exporter"
)

// sourceVersion is the version of a binary that the linker has not stamped.
//
//go:embed VERSION
var sourceVersion string

// gcPercent is the default for GOGC. The process mostly waits for its budget, so it
// can spend CPU time to keep its heap small.
const gcPercent = 40

// flags is the command line.
type flags struct {
	command     string
	configFile  string
	configCheck bool
	storagePath string
	routes      exporter.Routes
	web         *toolkit.FlagConfig
	log         promslog.Config
}

func parseFlags(args []string) *flags {
	var f flags
	app := kingpin.New(exporter.Name, "A Prometheus exporter for Microsoft Fabric permissions.").UsageWriter(os.Stdout)
	app.Version(version.Print(exporter.Name))
	app.HelpFlag.Short('h')
	app.Command("serve", "Run the exporter.").Default()
	app.Command("demo", "Run the exporter against a simulated tenant. Needs no credentials and no configuration.")
	app.Command("doctor", "Sign in, try each configured API, and say what is wrong and how to mend it.")

	app.Flag("config.file", "Configuration file.").Default("config.yml").StringVar(&f.configFile)
	app.Flag("config.check", "Validate the configuration offline, print the plan and exit.").BoolVar(&f.configCheck)
	app.Flag("storage.path", "Folder for the database.").Default("data").StringVar(&f.storagePath)
	f.web = kingpinflag.AddFlags(app, ":19780")
	app.Flag("web.telemetry-path", "Path under which to expose metrics.").Default("/metrics").StringVar(&f.routes.TelemetryPath)
	app.Flag("web.enable-explorer", "Serve the explorer and /api/v1, which show who can reach what.").BoolVar(&f.routes.Explorer)
	app.Flag("web.external-url", "URL at which people reach this exporter, for the links from alerts to the explorer.").PlaceHolder("URL").SetValue(&f.routes.ExternalURL)
	app.Flag("web.enable-lifecycle", "Serve POST /-/reload and POST /-/refresh.").BoolVar(&f.routes.Lifecycle)
	promslogflag.AddFlags(app, &f.log)

	var err error
	if f.command, err = app.Parse(args); err != nil {
		app.Fatalf("%s, try --help", err)
	}
	return &f
}

func main() {
	version.Version = cmp.Or(version.Version, strings.TrimSpace(sourceVersion))
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	f := parseFlags(os.Args[1:])
	logger := promslog.New(&f.log)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, f, logger)
	stop()
	if err != nil {
		// Plain text, unless a log collector expects JSON: these messages are
		// instructions, and may have several lines.
		if f.log.Format.String() == "json" {
			logger.Error("Cannot run", "err", err)
		} else {
			fmt.Fprintln(os.Stderr, "Error:", err)
		}
		os.Exit(1)
	}
}

func run(ctx context.Context, f *flags, logger *slog.Logger) error {
	switch {
	case f.configCheck:
		if err := toolkit.Validate(*f.web.WebConfigFile); err != nil {
			return fmt.Errorf("--web.config.file: %w", err)
		}
		return exporter.Check(os.Stdout, f.configFile)
	case f.command == "doctor":
		if !doctor.Run(ctx, doctor.Options{ConfigFile: f.configFile, StoragePath: f.storagePath, Out: os.Stdout}) {
			os.Exit(1) // the checklist has said why
		}
		return nil
	case f.command == "demo":
		return serveDemo(ctx, f, logger)
	}
	return serve(ctx, f, exporter.Options{
		LoadConfig:  func() (*config.Config, error) { return config.Load(f.configFile) },
		StoragePath: f.storagePath,
		Logger:      logger,
	}, func(string) {})
}
