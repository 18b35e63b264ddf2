package nodeagent

import (
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/usage"
	"github.com/fogsvd/fogsvd/internal/node/wake"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// progress is a run's status as the operator sees it. It holds counts and times,
// and nothing that depends on a value. Its lock comes last of all.
type progress struct {
	mu      sync.Mutex
	status  *wire.Status
	waits   map[string]wait
	began   map[string]time.Time
	cpu     time.Duration // used before the run
	changed *wake.Signal
	// unmetered keeps back the time and memory that the node has used, which depend on what it reads.
	unmetered bool
}

func newProgress(run string, changed *wake.Signal) *progress {
	return &progress{
		status: &wire.Status{Run: run, Efforts: map[string]*wire.Effort{}},
		waits:  map[string]wait{}, began: map[string]time.Time{}, cpu: usage.CPU(), changed: changed,
	}
}

func (p *progress) update(change func(*wire.Status)) {
	p.mu.Lock()
	change(p.status)
	p.mu.Unlock()
	p.changed.Raise()
}

func (p *progress) snapshot() *wire.Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := proto.CloneOf(p.status)
	var reasons []string
	for _, w := range p.waits {
		reasons = append(reasons, w.reason)
		s.PeerStopped = s.PeerStopped || w.peerStopped
	}
	slices.Sort(reasons)
	s.Waiting = strings.Join(reasons, "; ")
	if p.unmetered {
		for _, effort := range s.GetEfforts() {
			effort.ElapsedNs = 0
		}
		return s
	}
	s.CpuNs = int64(usage.CPU() - p.cpu)
	s.PeakMemory = usage.PeakMemory()
	return s
}

func (p *progress) effort(phase string) *wire.Effort {
	if p.status.Efforts[phase] == nil {
		p.status.Efforts[phase] = &wire.Effort{}
	}
	return p.status.Efforts[phase]
}

// During marks work on a phase, which lasts from its first start to its last end.
func (p *progress) During(phase string) (end func()) {
	p.update(func(*wire.Status) {
		if p.began[phase].IsZero() {
			p.began[phase] = time.Now()
		}
	})
	return func() {
		p.update(func(*wire.Status) { p.effort(phase).ElapsedNs = int64(time.Since(p.began[phase])) })
	}
}

func (p *progress) Transfer(phase string, sent, received int) {
	p.update(func(s *wire.Status) {
		s.BytesSent += int64(sent)
		s.BytesReceived += int64(received)
		if phase != "" {
			p.effort(phase).Bytes += int64(sent + received)
		}
	})
}

// Summed counts records that are in this node's summand of a Gram matrix.
func (p *progress) Summed(records int) { p.update(func(s *wire.Status) { s.Summed += int64(records) }) }

// wait is why a node cannot go on.
type wait struct {
	reason      string
	peerStopped bool
}

// wait notes why the node waits for something; an empty reason ends the wait. It
// reports whether that is news.
func (p *progress) wait(what, reason string) (news bool) {
	return p.setWait(what, wait{reason: reason})
}

func (p *progress) setWait(what string, w wait) (news bool) {
	p.mu.Lock()
	news = p.waits[what] != w
	if w.reason == "" {
		delete(p.waits, what)
	} else {
		p.waits[what] = w
	}
	p.mu.Unlock()
	if news {
		p.changed.Raise()
	}
	return news
}
