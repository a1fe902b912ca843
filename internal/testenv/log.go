package testenv

import (
	"strings"
	"sync"
	"testing"
)

// Log keeps what a logger writes. It is safe for concurrent use.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

// Want checks how often the log has a text, whose quotes need not be escaped.
func (l *Log) Want(tb testing.TB, times int, text string) {
	tb.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	unescape := strings.NewReplacer(`\"`, `"`).Replace
	if got := strings.Count(unescape(l.text.String()), unescape(text)); got != times {
		tb.Errorf("%q is logged %d times, want %d:\n%s", text, got, times, &l.text)
	}
}
