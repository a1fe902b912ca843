package clock

import (
	"testing"
	"time"
)

func TestEarliestPassesOverTheZeroTime(t *testing.T) {
	var none time.Time
	early, late := time.Unix(1, 0), time.Unix(2, 0)
	for _, c := range [][3]time.Time{{early, late, early}, {late, early, early}, {none, late, late}, {late, none, late}, {none, none, none}} {
		if got := Earliest(c[0], c[1]); !got.Equal(c[2]) {
			t.Errorf("Earliest(%v, %v) = %v, want %v", c[0], c[1], got, c[2])
		}
	}
}
