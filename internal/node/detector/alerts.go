package detector

import (
	"slices"
	"sort"
	"sync"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	alertsKey = "alerts"
	// Alerts wait until the operator has saved them in a file. Beyond mostUnsavedAlerts, the oldest are dropped.
	mostUnsavedAlerts = 10_000
	// The latest of the saved alerts stay too, for the next watcher to show.
	keptSavedAlerts = 200
)

// AlertBox keeps a live device's alerts, in the order of their rows. It is safe for concurrent use.
type AlertBox struct {
	store entry.Store
	show  func(*wire.Alerts) error

	mu     sync.Mutex
	stored *wire.Alerts
}

// OpenAlertBox takes up the stored alerts, as far as the last row that the device has stored. Later ones are
// dropped: a crash came before their records were stored, so those will be scored again.
//
// The box calls show with all that it holds, now and after each addition. show must not keep or change its argument, or call the box.
func OpenAlertBox(store entry.Store, lastRow int64, show func(*wire.Alerts) error) (*AlertBox, error) {
	b := &AlertBox{store: store, show: show, stored: &wire.Alerts{}}
	if err := entry.GetIfAny(store, alertsKey, b.stored); err != nil {
		return nil, err
	}
	kept := b.after(lastRow)
	b.stored.Raised -= int64(len(b.stored.Alerts) - kept)
	b.stored.Alerts = b.stored.Alerts[:kept]
	return b, show(b.stored)
}

// after returns the position of the first alert past a row.
func (b *AlertBox) after(row int64) int {
	alerts := b.stored.GetAlerts()
	return sort.Search(len(alerts), func(i int) bool { return alerts[i].GetRow() > row })
}

// Add returns once the alerts are stored. Their rows must come after those of the earlier ones.
func (b *AlertBox) Add(alerts []*wire.Score) error {
	if len(alerts) == 0 {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.stored
	s.Alerts = append(s.Alerts, alerts...)
	s.Raised += int64(len(alerts))
	saved := b.after(s.GetSaved())
	first := max(0, saved-keptSavedAlerts)
	if over := len(s.Alerts) - saved - mostUnsavedAlerts; over > 0 {
		first = saved + over
		s.Dropped += int64(over)
	}
	s.Alerts = s.Alerts[first:]
	if err := entry.Put(b.store, alertsKey, s); err != nil {
		return err
	}
	return b.show(s)
}

// Query notes how far the operator has read and saved the alerts, and returns those after the row that it names.
func (b *AlertBox) Query(q *wire.AlertQuery) (*wire.Alerts, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.stored
	if q.GetRead() > s.GetRead() || q.GetSaved() > s.GetSaved() {
		s.Read = max(s.GetRead(), q.GetRead())
		s.Saved = max(s.GetSaved(), q.GetSaved())
		if err := entry.Put(b.store, alertsKey, s); err != nil {
			return nil, err
		}
	}
	alerts := slices.Clone(s.Alerts[b.after(q.GetAfter()):])
	return &wire.Alerts{Alerts: alerts, Read: s.GetRead(), Raised: s.GetRaised(), Dropped: s.GetDropped()}, nil
}
