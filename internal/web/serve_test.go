package web

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	toolkit "github.com/prometheus/exporter-toolkit/web"
	"golang.org/x/crypto/bcrypt"
)

func flagsFor(t *testing.T, address, webConfig string) *toolkit.FlagConfig {
	t.Helper()
	var file string
	if webConfig != "" {
		file = filepath.Join(t.TempDir(), "web.yml")
		if err := os.WriteFile(file, []byte(webConfig), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return &toolkit.FlagConfig{WebListenAddresses: &[]string{address}, WebConfigFile: &file}
}

// start serves h on loopback until the test ends, and returns its URL.
func start(t *testing.T, h http.Handler, webConfig string) (url string) {
	t.Helper()
	flags := flagsFor(t, "127.0.0.1:0", webConfig)
	listening, served := make(chan string, 1), make(chan error, 1)
	go func() {
		served <- Serve(t.Context(), h, flags, ServeOptions{OnListen: func(url string) { listening <- url }})
	}()
	select {
	case url = <-listening:
	case err := <-served:
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := <-served; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	return url
}

// tlsConfig returns the start of a web configuration with a certificate for
// loopback, that certificate, and a client that trusts it.
func tlsConfig(t *testing.T) (config, certificate string, client *http.Client) {
	t.Helper()
	lender := httptest.NewTLSServer(nil)
	t.Cleanup(lender.Close)
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	certificate = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))
	config = fmt.Sprintf("tls_server_config:\n  min_version: TLS12\n  cert: %q\n  key: %q\n",
		certificate, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	return config, certificate, lender.Client()
}

func basicAuthConfig(t *testing.T) string {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte("right"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("basic_auth_users:\n  admin: %s\n", hash)
}

func TestTLSAndBasicAuthGuardEveryRoute(t *testing.T) {
	config, _, client := tlsConfig(t)
	url := start(t, mustHandler(t, everything(new([]string))), config+basicAuthConfig(t))
	for _, request := range []string{
		"GET ", "GET metrics", "GET -/healthy", "GET -/ready", "POST -/reload", "POST -/refresh?user=a",
		"GET users", "GET items", "GET changes", "GET api/v1/users", "GET static/style.css",
	} {
		for password, want := range map[string]int{"": 401, "wrong": 401, "right": 200} {
			method, path, _ := strings.Cut(request, " ")
			r, err := http.NewRequestWithContext(t.Context(), method, url+path, nil)
			if err != nil {
				t.Fatal(err)
			}
			if password != "" {
				r.SetBasicAuth("admin", password)
			}
			response, err := client.Do(r)
			if err != nil {
				t.Fatal(err)
			}
			_, err = io.Copy(io.Discard, response.Body)
			response.Body.Close()
			if err != nil || response.StatusCode != want {
				t.Errorf("%s /%s with password %q: status %d, error %v, want %d", method, path, password, response.StatusCode, err, want)
			}
		}
	}
}

func TestServeNamesWhatIsWrong(t *testing.T) {
	taken := httptest.NewServer(nil)
	defer taken.Close()
	tests := []struct{ address, config, flag, cause string }{
		{taken.Listener.Addr().String(), "", "--web.listen-address", taken.Listener.Addr().String()},
		{"19780", "", "--web.listen-address", "missing port"},
		{"127.0.0.1:0", "basic_auth: {}", "--web.config.file", "basic_auth"},
		{"127.0.0.1:0", "basic_auth_users: {admin: not-a-hash}", "--web.config.file", "bcrypt"},
		{"127.0.0.1:0", "tls_server_config: {cert_file: none.pem, key_file: none.key}", "--web.config.file", "none.pem"},
	}
	for _, test := range tests {
		err := Serve(t.Context(), says(""), flagsFor(t, test.address, test.config), ServeOptions{})
		if err == nil || !strings.Contains(err.Error(), test.flag) || !strings.Contains(err.Error(), test.cause) {
			t.Errorf("address %s, configuration %q: error %v, want %s and %q", test.address, test.config, err, test.flag, test.cause)
		}
	}
}

func TestServeWithAnEndedContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Serve(ctx, says(""), flagsFor(t, "127.0.0.1:0", ""), ServeOptions{}); err != nil {
		t.Error(err)
	}
}

func TestAnnounce(t *testing.T) {
	withTLS, certificate, _ := tlsConfig(t)
	clientAuth := func(mode string) string {
		return withTLS + fmt.Sprintf("  client_ca: %q\n  client_auth_type: %s\n", certificate, mode)
	}
	tests := []struct {
		name, ip, config string
		explorer, warns  bool
		url              string
	}{
		{"all interfaces", "::", "", true, true, "http://localhost:80/"},
		{"one interface", "192.0.2.1", "", true, true, "http://192.0.2.1:80/"},
		{"loopback", "127.0.0.1", "", true, false, "http://127.0.0.1:80/"},
		{"IPv6 loopback", "::1", "", true, false, "http://[::1]:80/"},
		{"no explorer", "::", "", false, false, "http://localhost:80/"},
		{"basic auth", "::", basicAuthConfig(t), true, false, "http://localhost:80/"},
		{"no users", "::", "basic_auth_users: {}", true, true, "http://localhost:80/"},
		{"TLS alone", "::", withTLS, true, true, "https://localhost:80/"},
		{"optional client certificate", "::", clientAuth("VerifyClientCertIfGiven"), true, true, "https://localhost:80/"},
		{"required client certificate", "::", clientAuth("RequireAndVerifyClientCert"), true, false, "https://localhost:80/"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			security, err := readSecurity(*flagsFor(t, "", test.config).WebConfigFile)
			if err != nil {
				t.Fatal(err)
			}
			var log bytes.Buffer
			var url string
			ServeOptions{
				Logger: slog.New(slog.NewTextHandler(&log, nil)), Sensitive: test.explorer, OnListen: func(u string) { url = u },
			}.announce(&net.TCPAddr{IP: net.ParseIP(test.ip), Port: 80}, security)
			if warns := strings.Contains(log.String(), "without authentication"); warns != test.warns || url != test.url {
				t.Errorf("warns %t at %s, want %t at %s", warns, url, test.warns, test.url)
			}
		})
	}
}

// pipeListener accepts one connection in memory, where synctest controls time.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, ok := <-l; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error   { close(l); return nil }
func (l pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

// connect starts a server with the given explorer, and sends it request.
func connect(t *testing.T, explorer http.Handler, request string) (*http.Server, net.Conn) {
	t.Helper()
	o := minimal()
	o.Explorer = explorer
	client, conn := net.Pipe()
	server, listener := newServer(mustHandler(t, o)), make(pipeListener, 1)
	listener <- conn
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			t.Error(err)
		}
	}()
	t.Cleanup(func() { server.Close() })
	if _, err := io.WriteString(client, request); err != nil {
		t.Fatal(err)
	}
	synctest.Wait()
	return server, client
}

const wholeRequest = "GET /users HTTP/1.1\r\nHost: test\r\n\r\n"

// answerAfter takes d to answer, unless the connection is closed first.
func answerAfter(d time.Duration, extendsDeadline bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-time.After(d):
		case <-r.Context().Done():
			return
		}
		if extendsDeadline && http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute)) != nil {
			return
		}
		fmt.Fprint(w, "the answer")
	}
}

func TestTimeouts(t *testing.T) {
	tests := []struct {
		name, request string
		handler       http.HandlerFunc
		answered      bool
		closedAfter   time.Duration
	}{
		{"headers never end", "GET /users HTTP/1.1\r\n", says("the answer"), false, readHeaderTimeout},
		{"body never comes", "POST /users HTTP/1.1\r\nHost: test\r\nContent-Length: 1\r\n\r\n", says(""), false, readTimeout},
		{"idle", wholeRequest, says("the answer"), true, idleTimeout},
		{"slow response", wholeRequest, answerAfter(time.Hour, false), false, time.Hour},
		{"slow response that extends its deadline", wholeRequest, answerAfter(time.Hour, true), true, time.Hour + idleTimeout},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				_, client := connect(t, test.handler, test.request)
				began := time.Now()
				got, err := io.ReadAll(client)
				if answered := bytes.Contains(got, []byte("the answer")); err != nil || answered != test.answered {
					t.Errorf("read %q, error %v, want an answer: %t", got, err, test.answered)
				}
				if waited := time.Since(began); waited.Truncate(time.Second) != test.closedAfter {
					t.Errorf("closed after %v, want %v", waited, test.closedAfter)
				}
			})
		})
	}
}

func TestShutdown(t *testing.T) {
	for needs, finishes := range map[time.Duration]bool{time.Second: true, time.Minute: false} {
		synctest.Test(t, func(t *testing.T) {
			server, client := connect(t, answerAfter(needs, false), wholeRequest)
			began := time.Now()
			var stopped sync.WaitGroup
			stopped.Go(func() { shutDown(server, slog.New(slog.DiscardHandler)) })
			got, err := io.ReadAll(client)
			stopped.Wait()
			if err != nil || bytes.Contains(got, []byte("the answer")) != finishes {
				t.Errorf("a request of %v read %q, error %v, want an answer: %t", needs, got, err, finishes)
			}
			if waited := time.Since(began); waited > shutdownGrace {
				t.Errorf("with a request of %v, stopping took %v", needs, waited)
			}
		})
	}
}

// lines is a log that hands over each line.
type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestOnlyAFailedHandshakeIsAWarning(t *testing.T) {
	config, _, _ := tlsConfig(t)
	flags, log := flagsFor(t, "127.0.0.1:0", config), make(lines, 100)
	listening, served := make(chan string, 1), make(chan error, 1)
	go func() {
		served <- Serve(t.Context(), says(""), flags, ServeOptions{
			Logger:   slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug})),
			OnListen: func(url string) { listening <- strings.Trim(strings.TrimPrefix(url, "https:"), "/") },
		})
	}()
	t.Cleanup(func() {
		if err := <-served; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	address := <-listening

	for _, test := range []struct {
		name, sends, level string
		linger             int
	}{
		{"closed", "", "DEBUG", -1},
		{"reset, as by the kubelet", "", "DEBUG", 0},
		{"no TLS", wholeRequest, "WARN", -1},
	} {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		_, err = io.WriteString(conn, test.sends)
		if err := errors.Join(err, conn.(*net.TCPConn).SetLinger(test.linger), conn.Close()); err != nil {
			t.Fatal(err)
		}
		line := <-log
		for !strings.Contains(line, "handshake") {
			line = <-log
		}
		if !strings.Contains(line, "level="+test.level) {
			t.Errorf("%s: want level %s, got %s", test.name, test.level, line)
		}
	}
}
