package budget

import (
	"testing"
	"time"
)

func TestBackoff(t *testing.T) {
	for failures, want := range map[int]time.Duration{1: 3, 2: 6, 3: 12, 4: 20, 1000: 20} {
		if got := (Backoff{First: 3, Longest: 20}).After(failures); got != want {
			t.Errorf("after %d failures: got %d, want %d", failures, got, want)
		}
	}
}
