package detector

import (
	"slices"
	"sort"
	"sync"

	"google.golang.org/protobuf/proto"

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

// ShowAlerts is told of all that a box holds, of those among them that are new, and of how many were ever raised.
// It must not keep or change its arguments, or call the box.
type ShowAlerts func(held, added []*wire.Score, raised int64) error

// AlertBox keeps a live device's alerts, in the order of their rows. It is safe for concurrent use.
type AlertBox struct {
	show ShowAlerts

	mu     sync.Mutex
	alerts *entry.Queue[*wire.Score]
	// head has the counts, and is stored with each change.
	head *wire.Alerts
}

// OpenAlertBox takes up the stored alerts, as far as the last row that the device has stored. Later ones are
// dropped: a crash came before their records were stored, so those will be scored again.
//
// The box calls show now, with none added, and after each addition.
func OpenAlertBox(store entry.Store, lastRow int64, show ShowAlerts) (*AlertBox, error) {
	b := &AlertBox{show: show, head: &wire.Alerts{}}
	err := entry.GetIfAny(store, alertsKey, b.head)
	if err != nil {
		return nil, err
	}
	b.alerts, err = entry.OpenQueue(store, alertsKey, b.head.GetPages(), b.head.GetAlerts())
	if err != nil {
		return nil, err
	}
	kept := b.after(lastRow)
	if later := len(b.alerts.Items()) - kept; later > 0 {
		b.head.Raised -= int64(later)
		b.alerts.Truncate(kept)
		if err := b.save(); err != nil {
			return nil, err
		}
	}
	return b, show(b.alerts.Items(), nil, b.head.GetRaised())
}

// after returns the position of the first alert past a row.
func (b *AlertBox) after(row int64) int {
	alerts := b.alerts.Items()
	return sort.Search(len(alerts), func(i int) bool { return alerts[i].GetRow() > row })
}

func (b *AlertBox) save() error {
	return b.alerts.Save(func(pages *wire.Pages, latest []*wire.Score) proto.Message {
		b.head.Pages = pages
		b.head.Alerts = latest
		return b.head
	})
}

// Add returns once the alerts are stored. Their rows must come after those of the earlier ones.
func (b *AlertBox) Add(alerts []*wire.Score) error {
	if len(alerts) == 0 {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.alerts.Append(alerts...); err != nil {
		return err
	}
	b.head.Raised += int64(len(alerts))
	saved := b.after(b.head.GetSaved())
	first := max(0, saved-keptSavedAlerts)
	if over := len(b.alerts.Items()) - saved - mostUnsavedAlerts; over > 0 {
		first = saved + over
		b.head.Dropped += int64(over)
	}
	b.alerts.DropFirst(first)
	if err := b.save(); err != nil {
		return err
	}
	return b.show(b.alerts.Items(), alerts, b.head.GetRaised())
}

// Query notes how far the operator has read and saved the alerts, and returns those after the row that it names.
func (b *AlertBox) Query(q *wire.AlertQuery) (*wire.Alerts, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	head := b.head
	if q.GetRead() > head.GetRead() || q.GetSaved() > head.GetSaved() {
		head.Read = max(head.GetRead(), q.GetRead())
		head.Saved = max(head.GetSaved(), q.GetSaved())
		if err := b.save(); err != nil {
			return nil, err
		}
	}
	alerts := slices.Clone(b.alerts.Items()[b.after(q.GetAfter()):])
	return &wire.Alerts{Alerts: alerts, Read: head.GetRead(), Raised: head.GetRaised(), Dropped: head.GetDropped()}, nil
}
