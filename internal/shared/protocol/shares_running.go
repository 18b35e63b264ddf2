package protocol

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// The right node gets a batch's X shortly before its seed, and keeps this many at hand.
const waitingXs = 8

// runningSummand is a node's summand of the batches that have arrived since it started,
// so that precompute overlaps with collect and no share is read back from disk. It
// only saves work: a cohort is always decided by the store and the ledger.
type runningSummand struct {
	mu      sync.Mutex
	gram    *sharing.Gram
	batches map[batchKey]bool
	records int64
	waiting sync.Map
	count   atomic.Int32
}

func (s *shares) Stored(part *wire.Part, isX bool) {
	t, key, masked := &s.running, keyOf(part.GetHeader().GetId()), part
	switch {
	case s.node.Settings.Live(): // a pane takes only some of what has arrived
		return
	case isX:
		if t.count.Load() < waitingXs {
			t.count.Add(1)
			t.waiting.Store(key, part)
		}
		return
	case s.node.Role == wire.Right:
		x, ok := t.waiting.LoadAndDelete(key)
		if !ok {
			return
		}
		t.count.Add(-1)
		masked = x.(*wire.Part)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	share, err := s.decode(part, masked)
	if err != nil {
		return
	}
	// Once the records outgrow a short summand, the batches so far wait for the opening.
	if t.records += int64(part.GetHeader().GetRecords()); t.gram == nil || t.gram.Short() != s.short(t.records) {
		t.gram, t.batches = s.newSummand(t.records), map[batchKey]bool{}
	}
	share.AddTo(t.gram)
	t.batches[key] = true
	s.node.Progress.Summed(int(part.GetHeader().GetRecords()))
}

// addTo adds the running summand to gram and returns its batches, unless it has one
// that is not in the cohort, or is of the other kind.
func (t *runningSummand) addTo(gram *sharing.Gram, cohort *wire.Cohort) map[batchKey]bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	inside := 0
	for id := range cohort.Batches() {
		if t.batches[keyOf(id)] {
			inside++
		}
	}
	if inside == 0 || inside != len(t.batches) || t.gram.Short() != gram.Short() {
		return nil
	}
	gram.Add(t.gram)
	return maps.Clone(t.batches)
}
