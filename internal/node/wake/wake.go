// Package wake lets goroutines wait for a change without polling.
package wake

import (
	"sync"
	"time"
)

// Signal wakes any number of waiters. The zero value is ready for use.
type Signal struct {
	mu   sync.Mutex
	wake chan struct{}
	at   time.Time
}

// Next returns a channel that is closed at the next Raise. Take it before
// looking at the state that it guards.
func (s *Signal) Next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.wake == nil {
		s.wake = make(chan struct{})
	}
	return s.wake
}

// Raise wakes all who wait.
func (s *Signal) Raise() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.wake != nil {
		close(s.wake)
	}
	s.wake = nil
	s.at = time.Now()
}

// Age is the time since the latest Raise.
func (s *Signal) Age() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Since(s.at)
}
