// Package heap sizes the garbage collector's headroom to an agent's work.
package heap

import "sync"

// An agent's live heap is a few megabytes, so a stream of large batches would have
// the collector run, and hand pages back to the system, several times for each.
const largeBatch, headroom = 256 << 10, 8 << 20

var (
	once sync.Once
	// ballast is never written, so it takes no memory itself.
	ballast []byte //nolint:unused // the collector counts it
)

// Expect makes room, once, if a message of that many bytes is a large one.
func Expect(bytes int) {
	if bytes >= largeBatch {
		once.Do(func() { ballast = make([]byte, headroom) })
	}
}
