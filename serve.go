package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/prometheus/common/version"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/exporter"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/simulator/demo"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/web"
)

// stopTimeout is how long a commit may delay the exit. To give up on one is
// safe: it is a transaction.
const stopTimeout = 2 * time.Second

// serve runs the exporter until ctx ends or the listener fails.
func serve(ctx context.Context, f *flags, opts exporter.Options, onListen func(url string)) error {
	// Before the state is loaded: SIGHUP would otherwise end the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	opts.Logger.Info("Starting "+exporter.Name, "version", version.Info(), "build_context", version.BuildContext())
	e, err := load(ctx, opts)
	if e == nil {
		return err
	}
	handler, err := e.Handler(f.routes)
	if err != nil {
		return errors.Join(err, e.Close())
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	listening, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		select {
		case <-listening: // a process that cannot listen spends no budget
			e.Run(ctx)
		case <-ctx.Done():
		}
		close(stopped)
	}()
	go reloadOn(ctx, hangups, e)

	start := sync.OnceFunc(func() { close(listening) })
	err = web.Serve(ctx, handler, f.web, web.ServeOptions{
		Logger:    opts.Logger,
		Sensitive: f.routes.Explorer && f.command != "demo",
		OnListen:  func(url string) { start(); onListen(url) },
	})
	cancel()
	select {
	case <-stopped:
		err = errors.Join(err, e.Close())
	case <-time.After(stopTimeout):
	}
	if err == nil {
		opts.Logger.Info("Stopped")
	}
	return err
}

// load returns neither exporter nor error if ctx ends first: checking a large
// database takes seconds, and must not delay the exit.
func load(ctx context.Context, opts exporter.Options) (*exporter.Exporter, error) {
	var e *exporter.Exporter
	loaded := make(chan error, 1)
	go func() {
		var err error
		e, err = exporter.New(opts)
		loaded <- err
	}()
	select {
	case <-ctx.Done():
		return nil, nil
	case err := <-loaded:
		return e, err
	}
}

func reloadOn(ctx context.Context, hangups <-chan os.Signal, e *exporter.Exporter) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			_ = e.Reload() // logged, and shown in a metric
		}
	}
}

// serveDemo runs the same exporter against a simulated tenant.
func serveDemo(ctx context.Context, f *flags, logger *slog.Logger) error {
	dir, err := os.MkdirTemp("", exporter.Name+"-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	tenant, err := demo.Start(ctx)
	if err != nil {
		return err
	}
	defer tenant.Close()

	f.routes.Explorer = true
	return serve(ctx, f, exporter.Options{
		LoadConfig:  func() (*config.Config, error) { return tenant.Config, nil },
		StoragePath: dir,
		Logger:      logger,
		Credential:  tenant.Credential,
		Transport:   tenant.Transport,
		Volatile:    true,
	}, func(url string) {
		fmt.Printf("This is a simulated tenant with sample data, and time is sped up. Ctrl-C stops it.\nOpen %soverview\n", url)
	})
}
