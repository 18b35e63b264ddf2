package daemon

import (
	"strings"
	"testing"
	"time"
)

func TestOnlyWorkIsShown(t *testing.T) {
	for perTick, want := range map[time.Duration]int{0: 0, time.Millisecond: 0, 20 * time.Millisecond: 8, 5 * time.Second: 40} {
		ticks := make(chan time.Time, 40)
		for range cap(ticks) {
			ticks <- time.Time{}
		}
		close(ticks)
		var used time.Duration
		var lines strings.Builder
		showWork(&lines, ticks, func() time.Duration { used += perTick; return used })
		if lines.String() != strings.Repeat("\n", want) {
			t.Errorf("%v of work in each tick shows as %q, want %d empty lines", perTick, lines.String(), want)
		}
	}
}
