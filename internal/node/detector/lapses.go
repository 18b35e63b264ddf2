package detector

import (
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	lapsesKey = "lapses"
	// Beyond mostLapses, the oldest are dropped.
	mostLapses = 1000
)

// LapseBox keeps a live device's latest silent and frozen episodes for the operator. It is safe for concurrent use.
type LapseBox struct {
	store entry.Store

	mu     sync.Mutex
	stored *wire.Lapses
}

// OpenLapseBox takes up the stored lapses.
func OpenLapseBox(store entry.Store) (*LapseBox, error) {
	b := &LapseBox{store: store, stored: &wire.Lapses{}}
	return b, entry.GetIfAny(store, lapsesKey, b.stored)
}

// Take moves the fresh lapses out of a draft that has been stored. It skips those that it has, as after a restart.
func (b *LapseBox) Take(draft *wire.Draft) error {
	state := draft.GetLookout()
	if state == nil {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	fresh := state.GetFresh()
	state.Fresh = nil
	for _, lapse := range fresh {
		b.add(lapse)
	}
	// An episode that goes on is not written again for each record.
	if open := state.GetFrozen(); open != nil {
		if i := b.find(open); i >= 0 {
			b.stored.List[i] = open
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	return entry.Put(b.store, lapsesKey, b.stored)
}

// add puts a lapse last, in place of its own start. The caller holds mu.
func (b *LapseBox) add(lapse *wire.Lapse) {
	list := b.stored.GetList()
	if len(list) > 0 && lapse.GetChange() <= list[len(list)-1].GetChange() {
		return
	}
	if i := b.find(lapse); i >= 0 {
		list = slices.Delete(list, i, i+1)
	}
	list = append(list, lapse)
	b.stored.List = list[max(0, len(list)-mostLapses):]
}

// find returns the position of the open lapse of the same kind, or -1. The caller holds mu.
func (b *LapseBox) find(lapse *wire.Lapse) int {
	return slices.IndexFunc(b.stored.GetList(), func(held *wire.Lapse) bool {
		return !held.GetEnded() && held.GetEpisode().GetFirst().GetKind() == lapse.GetEpisode().GetFirst().GetKind()
	})
}

// From returns the lapses that have started or ended since that change, which is included. Zero asks for none.
func (b *LapseBox) From(change int64) (lapses []*wire.Lapse) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, lapse := range b.stored.GetList() {
		if change > 0 && lapse.GetChange() >= change {
			lapses = append(lapses, lapse)
		}
	}
	return lapses
}
