// Package parallel spreads CPU-bound loops over all cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// For calls do once for each i in [0, n), and returns when all calls have.
func For(n int, do func(i int)) {
	var next atomic.Int64
	work := func() {
		for i := next.Add(1) - 1; i < int64(n); i = next.Add(1) - 1 {
			do(int(i))
		}
	}
	var helpers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), n) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
}

// Try is For with calls that can fail. It skips the calls that have not begun
// when one fails, and returns that error.
func Try(n int, do func(i int) error) error {
	var first atomic.Pointer[error]
	For(n, func(i int) {
		if first.Load() != nil {
			return
		}
		if err := do(i); err != nil {
			first.CompareAndSwap(nil, &err)
		}
	})
	if err := first.Load(); err != nil {
		return *err
	}
	return nil
}
