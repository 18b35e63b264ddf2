package daemon

import (
	"io"
	"syscall"
	"time"
)

// showWork writes an empty line at each tick by which the process has done some work. The
// CLI gives up on a silent command, and this tells one that reads a huge file from one that is stuck.
func showWork(w io.Writer, ticks <-chan time.Time, used func() time.Duration) {
	var shown time.Duration
	for range ticks {
		if now := used(); now-shown >= 100*time.Millisecond {
			shown = now
			_, _ = io.WriteString(w, "\n")
		}
	}
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
