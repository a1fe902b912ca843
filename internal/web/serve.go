package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	toolkit "github.com/prometheus/exporter-toolkit/web"
	"go.yaml.in/yaml/v3"
)

const (
	readHeaderTimeout = 10 * time.Second
	readTimeout       = 30 * time.Second
	// A handler that streams for longer extends its own deadline, with
	// http.ResponseController.
	writeTimeout = 2 * time.Minute
	// Longer than any useful scrape interval, so Prometheus keeps its connection.
	idleTimeout = 5 * time.Minute
	// How long requests in progress get to finish once the exporter stops.
	shutdownGrace = 2 * time.Second
)

// ServeOptions is the optional part of Serve.
type ServeOptions struct {
	Logger *slog.Logger
	// Sensitive says that the explorer is on. Serve then warns about each
	// address that other machines can use without authentication.
	Sensitive bool
	// OnListen is called with the URL of the landing page, such as
	// http://127.0.0.1:19780/, once it accepts connections. With several
	// addresses there is a call for each, and the calls may overlap.
	OnListen func(url string)
}

// Serve serves handler on the addresses in flags, behind the TLS and basic
// authentication of their web configuration file. Once ctx ends it gives
// requests in progress two seconds, closes what is left and returns nil.
func Serve(ctx context.Context, handler http.Handler, flags *toolkit.FlagConfig, o ServeOptions) error {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	security, err := readSecurity(*flags.WebConfigFile)
	if err != nil {
		return fmt.Errorf("--web.config.file %s: %w", *flags.WebConfigFile, err)
	}
	server := newServer(handler)
	server.ErrorLog = log.New(serverLog{o.Logger}, "", 0)
	// The toolkit opens the listeners, and this hook is the one view of them.
	server.BaseContext = func(l net.Listener) context.Context {
		o.announce(l.Addr(), security)
		return context.WithoutCancel(ctx)
	}

	served := make(chan error, 1)
	go func() { served <- toolkit.ListenAndServe(server, flags, o.Logger) }()
	select {
	case err = <-served:
	case <-ctx.Done():
		shutDown(server, o.Logger)
		err = <-served
	}
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return fmt.Errorf("serve on --web.listen-address: %w", err)
}

func newServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: readHeaderTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
	}
}

// serverLog takes what net/http logs.
type serverLog struct{ logger *slog.Logger }

// hungUp matches a connection that was closed or reset before its TLS handshake
// ended, as that of every TCP probe is. The last two causes are Windows's.
var hungUp = regexp.MustCompile(`^http: TLS handshake error from \S+ (EOF$|read .*(reset by peer|forcibly closed|was aborted))`)

func (l serverLog) Write(line []byte) (int, error) {
	if message := strings.TrimSpace(string(line)); hungUp.MatchString(message) {
		l.logger.Debug(message)
	} else {
		l.logger.Warn(message)
	}
	return len(line), nil
}

func shutDown(server *http.Server, logger *slog.Logger) {
	ctx, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		logger.Info("Closing the connections that are still in use", "waited", shutdownGrace)
		_ = server.Close() // It can fail only on the listeners, which are closed already.
	}
}

// security is how the web configuration file guards the server at start.
type security struct {
	tls           bool
	authenticated bool
}

func readSecurity(file string) (security, error) {
	if file == "" {
		return security{}, nil
	}
	if err := toolkit.Validate(file); err != nil {
		return security{}, err
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return security{}, err
	}
	var config toolkit.Config
	if err := yaml.Unmarshal(data, &config); err != nil {
		return security{}, err
	}
	// The other client_auth_type values let in a client with no certificate, or
	// with one that it made itself.
	mutualTLS := config.TLSConfig.ClientAuth == "RequireAndVerifyClientCert"
	return security{tls: config.TLSConfig.IsEnabled(), authenticated: mutualTLS || len(config.Users) > 0}, nil
}

// announce reports a listener that is about to accept connections.
func (o ServeOptions) announce(addr net.Addr, s security) {
	tcp, isTCP := addr.(*net.TCPAddr)
	local := isTCP && tcp.IP.IsLoopback() || addr.Network() == "unix"
	if o.Sensitive && !local && !s.authenticated {
		o.Logger.Warn("The explorer is on without authentication, so anyone who can connect sees who can access what. "+
			"Set basic_auth_users in --web.config.file, or listen on a loopback address", "address", addr.String())
	}
	if o.OnListen == nil {
		return
	}
	landing := url.URL{Scheme: "http", Host: addr.String(), Path: "/"}
	if s.tls {
		landing.Scheme = "https"
	}
	if isTCP && tcp.IP.IsUnspecified() {
		landing.Host = net.JoinHostPort("localhost", strconv.Itoa(tcp.Port))
	}
	o.OnListen(landing.String())
}
