package nodeagent

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	alertsKey = "alerts"
	// Alerts wait until the operator has them in a file, up to the first of these.
	// The latest that it has stay too, for the next watcher.
	mostUnsavedAlerts, keptSavedAlerts = 10_000, 200
)

// alertBox is a live device's alerts.
type alertBox struct {
	*run
	mu     sync.Mutex
	stored *wire.Alerts
}

// newAlertBox drops the alerts past row: a crash came before their records were
// stored, so those will be scored again.
func newAlertBox(r *run, row int64) (*alertBox, error) {
	b := &alertBox{run: r, stored: &wire.Alerts{}}
	if err := r.Get(alertsKey, b.stored); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	kept := b.after(row)
	b.stored.Raised -= int64(len(b.stored.Alerts) - kept)
	b.stored.Alerts = b.stored.Alerts[:kept]
	return b, b.show()
}

// show tells the operator how many alerts there are. If the terms do not open them, it
// keeps them in a file on the device.
func (b *alertBox) show() error {
	if b.grants.Opens(wire.Operator, grant.Alerts) {
		b.progress.update(func(s *wire.Status) { s.Alerts = b.stored.GetRaised() })
		return nil
	} else if !b.grants.Opens(wire.Device, grant.Detector) {
		return nil
	}
	return b.agent.config.Publish(app.AlertsFile, func(w io.Writer) error { return app.WriteAlerts(w, b.stored.GetAlerts()) })
}

// after returns the position of the first alert past a row.
func (b *alertBox) after(row int64) int {
	i, _ := slices.BinarySearchFunc(b.stored.GetAlerts(), row, func(alert *wire.Score, row int64) int {
		if alert.GetRow() <= row {
			return -1
		}
		return 1
	})
	return i
}

func (b *alertBox) add(alerts []*wire.Score) error {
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
	if err := b.Put(alertsKey, s); err != nil {
		return err
	}
	return b.show()
}

func (b *alertBox) query(q *wire.AlertQuery) (*wire.Alerts, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.stored
	if q.GetRead() > s.GetRead() || q.GetSaved() > s.GetSaved() {
		s.Read, s.Saved = max(s.GetRead(), q.GetRead()), max(s.GetSaved(), q.GetSaved())
		if err := b.Put(alertsKey, s); err != nil {
			return nil, err
		}
	}
	return &wire.Alerts{Alerts: slices.Clone(s.Alerts[b.after(q.GetAfter()):]), Read: s.GetRead(), Raised: s.GetRaised(), Dropped: s.GetDropped()}, nil
}
