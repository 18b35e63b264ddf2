// Package usage tells what this process has cost so far.
package usage

import (
	"bytes"
	"fmt"
	"os"
	"syscall"
	"time"
)

// CPU returns user and system time together.
func CPU() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // cannot fail with these arguments
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

// PeakMemory returns the most bytes that were resident, or 0 off Linux. Unlike
// getrusage, it leaves out the parent's memory from before exec.
func PeakMemory() (size int64) {
	status, _ := os.ReadFile("/proc/self/status")
	if _, rest, ok := bytes.Cut(status, []byte("VmHWM:")); ok {
		_, _ = fmt.Sscan(string(rest[:min(len(rest), 32)]), &size)
	}
	return size << 10
}
