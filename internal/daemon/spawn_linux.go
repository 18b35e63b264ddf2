package daemon

import (
	"os/exec"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// Go's runtime naps for microseconds whenever a process is busy, and each nap ends in a switch of
// processes. Local agents crowd one machine, so the kernel may end their naps this much later.
const timerSlack = time.Millisecond

func spawn(command *exec.Cmd, crowded bool) error {
	if crowded {
		// A process takes its slack from the thread that starts it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(timerSlack), 0, 0, 0)
		defer func() { _ = unix.Prctl(unix.PR_SET_TIMERSLACK, 0, 0, 0, 0) }()
	}
	return command.Start()
}
