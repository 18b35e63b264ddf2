package nodeagent

import (
	"sync"
	"time"
)

// signal wakes any number of waiters.
type signal struct {
	mu   sync.Mutex
	wake chan struct{}
	at   time.Time
}

// next returns a channel that is closed at the next raise. Take it before
// looking at the state that it guards.
func (s *signal) next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.wake == nil {
		s.wake = make(chan struct{})
	}
	return s.wake
}

func (s *signal) raise() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.wake != nil {
		close(s.wake)
	}
	s.wake = nil
	s.at = time.Now()
}

func (s *signal) age() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Since(s.at)
}
