package message

import "time"

// Listener is what a device needs to know of a receiver to decide on its messages.
type Listener struct {
	// Lane is what messages are addressed to. It stays the same when the receiver's settings change.
	Lane     int64
	After    int64
	Cooldown time.Duration
}

// Paced reports whether its episodes can be other than the runs of flagged records.
func (l Listener) Paced() bool { return l.After > 1 || l.Cooldown > 0 }
