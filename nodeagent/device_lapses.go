package nodeagent

import (
	"cmp"
	"time"

	"github.com/fogsvd/fogsvd/internal/node/detector"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// lapses joins a live device to its lookout for silence and for frozen readings.
type lapses struct {
	lookout *detector.Lookout
	box     *detector.LapseBox
	// tuning is what the lookout was last set to.
	tuning *wire.Tuning
	// shown is the latest change that the status has.
	shown int64
}

// openLapses comes after the outbox is open.
func (d *liveDevice) openLapses() (err error) {
	d.lapses.lookout = detector.NewLookout(detector.Config{
		Digest: d.digest, Device: d.config.GetNode(), FirstSeq: d.config.GetFirstSeq(), Announces: d.outbox.HasReceivers,
	})
	d.tuneLookout(d.tuning())
	d.lapses.box, err = detector.OpenLapseBox(d.store)
	if err != nil {
		return err
	}
	return d.keepLapses()
}

// tuneLookout goes by the amendment and not by the model, since a job with a silent device may have no model.
// Lapses are looked for only where they may leave the device.
func (d *liveDevice) tuneLookout(tuning *wire.Tuning) {
	d.lapses.tuning = tuning
	if d.grants.Opens(wire.Operator, grant.Alerts) {
		settings := terms.Tune(d.settings, tuning)
		d.lapses.lookout.Silence = app.Silence(settings)
		d.lapses.lookout.Freezing = app.NoticesFreezing(settings)
		d.lapses.lookout.Veil = app.VeilOf(settings, d.timed())
	}
}

func (d *liveDevice) lookout() *detector.Lookout {
	if tuning := d.tuning(); tuning != d.lapses.tuning {
		d.tuneLookout(tuning)
	}
	return d.lapses.lookout
}

// lookForLapses reports whether the draft must be stored at once.
func (d *liveDevice) lookForLapses(rows []table.Record) (urgent bool) {
	urgent = d.lookout().Look(d.draft, rows, time.Now())
	if urgent {
		d.unsaved = cmp.Or(d.unsaved, time.Now())
	}
	return urgent
}

// keepLapses hands the lapses of a draft that has been stored over to the operator.
func (d *liveDevice) keepLapses() error {
	if err := d.lapses.box.Take(d.draft); err != nil {
		return err
	}
	changes := d.draft.GetLookout().GetChanges()
	if changes == d.lapses.shown {
		return nil
	}
	d.lapses.shown = changes
	d.progress.update(func(s *wire.Status) {
		s.LapseChanges = changes
		s.Lapse = detector.LapseOf(d.draft)
	})
	return nil
}

// answerAlerts adds the lapses that are asked for to the alerts.
func (d *liveDevice) answerAlerts(query *wire.AlertQuery) (*wire.Alerts, error) {
	alerts, err := d.alerts.Query(query)
	if err != nil {
		return nil, err
	}
	alerts.Lapses = d.lapses.box.From(query.GetLapsesFrom())
	return alerts, nil
}
