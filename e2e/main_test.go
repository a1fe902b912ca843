// Package e2e tests the built binary: against a simulated tenant on loopback, and
// together with the real programs that it is made to work with.
//
// A test calls t.Parallel, makes a [site] or starts the demo, and then waits for
// what it expects with [eventually]. Whatever it starts is stopped when it ends.
package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience is how long a test waits for anything. It only has to cover a busy
// machine: no test passes by waiting for it.
const patience = time.Minute

var (
	buildDir  string
	buildOnce = sync.OnceValues(build)
)

func TestMain(m *testing.M) {
	if err := runTests(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runTests(m *testing.M) (err error) {
	// These tests mostly wait, so the number of cores is the wrong limit.
	if err := flag.Set("test.parallel", "32"); err != nil {
		return err
	}
	if buildDir, err = os.MkdirTemp("", "e2e-"); err != nil {
		return err
	}
	defer os.RemoveAll(buildDir)
	m.Run() // the testing package exits with its status
	return nil
}

// binary returns the path of the exporter, which is built once.
func binary(t testing.TB) string {
	t.Helper()
	path, err := buildOnce()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func build() (string, error) {
	// Listing the sources makes go test drop its cached result when one changes.
	err := filepath.WalkDir("..", func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && path != ".." && strings.HasPrefix(d.Name(), ".") {
			return fs.SkipDir
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	path := filepath.Join(buildDir, "fabric_access_exporter.exe")
	if out, err := exec.Command("go", "build", "-C", source(), "-buildvcs=false", "-race=false", "-ldflags=-w", "-o", path, ".").CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return path, nil
}

// eventually polls until done returns true, and fails the test if it never does.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	start := time.Now()
	for !done() {
		waited := time.Since(start)
		if waited > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(min(10*time.Millisecond+waited/5, 250*time.Millisecond))
	}
}

// countUpTo polls until count reaches n, and is patient for as long as it rises.
func countUpTo(t testing.TB, n int, what string, count func() int) {
	t.Helper()
	for reached := 0; reached < n; {
		before := reached
		eventually(t, fmt.Sprintf("more than %d of %d %s", before, n, what), func() bool {
			time.Sleep(200 * time.Millisecond)
			reached = count()
			return reached > before
		})
	}
}

func writeFile(t testing.TB, path, content string) {
	t.Helper()
	// A running exporter must never read half of it.
	if err := os.WriteFile(path+".new", []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		t.Fatal(err)
	}
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// mustContain fails the test unless text has each of the parts.
func mustContain(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
