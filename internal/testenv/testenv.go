// Package testenv has the helpers that the tests of several packages share.
package testenv

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
)

// Program returns the path of the first of names that is installed. Where none
// is, it skips the test, or fails it when CI=true.
func Program(tb testing.TB, names ...string) string {
	tb.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		tb.Fatalf("%s is not installed, and CI must run this test", names[0])
	}
	tb.Skipf("%s is not installed", names[0])
	return ""
}

// Seeded runs the tests of a package that uses rapid with a fixed seed and the
// given number of checks, and returns the exit status. The flags -rapid.seed
// and -rapid.checks override both.
func Seeded(m *testing.M, checks int) int {
	for name, value := range map[string]int{"rapid.seed": 1, "rapid.checks": checks} {
		if err := flag.Set(name, strconv.Itoa(value)); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	return m.Run()
}

// Size returns the size of a simulation: the usual one, or a smaller one under
// the race detector, which makes it eight times slower and needs only to see
// each path once.
func Size[T any](usual, underRace T) T {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return underRace
	}
	return usual
}
