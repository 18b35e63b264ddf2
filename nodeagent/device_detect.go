package nodeagent

import (
	"github.com/fogsvd/fogsvd/internal/node/detector"
	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/node/outbox"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// This file joins a live device to its detector and its outbox, and decides what of them the operator sees.

// openDetection takes up the alerts, the outbox and the detector from the store. The draft has been loaded.
func (d *liveDevice) openDetection() (err error) {
	d.alerts, err = detector.OpenAlertBox(d.store, d.draft.GetCursor().GetRow(), d.showAlerts())
	if err != nil {
		return err
	}
	from := notify.Sender{Job: d.terms.GetJob(), Device: d.config.GetNode(), Identity: d.agent.config.Identity}
	d.outbox, err = outbox.Open(d.store, from, d.agent.steward.observeOutbox(d.progress, d.agent.config.Log))
	if err != nil {
		return err
	}
	config := detector.Config{
		Store: d.store, Digest: d.digest, Device: d.config.GetNode(), FirstSeq: d.config.GetFirstSeq(),
		Calibration: d.calibration(), Timed: d.timed(), Drifts: d.Drifts,
		TookOver: d.showCalibration, Listeners: d.outbox.Listeners, OwnersListeners: d.agent.steward.allowSetReceivers() != nil,
	}
	d.detector, err = detector.Open(config)
	return err
}

// showAlerts tells the operator how many alerts there are. If the terms do not open them, it keeps them in a file on the device.
func (r *run) showAlerts() detector.ShowAlerts {
	file := &detector.AlertFile{Publish: r.agent.config.Publish, Extend: r.agent.config.Extend}
	return func(held, added []*wire.Score, raised int64) error {
		switch {
		case r.grants.Opens(wire.Operator, grant.Alerts):
			r.progress.update(func(s *wire.Status) { s.Alerts = raised })
		case r.grants.Opens(wire.Device, grant.Detector):
			return file.Show(held, added, raised)
		}
		return nil
	}
}

// showCalibration says in the status why the calibration file cannot be used, or clears that if err is nil.
func (r *run) showCalibration(err error) {
	trouble := ""
	if err != nil && r.settings.Strict() {
		r.agent.config.Log.Warn("the calibrate file cannot be used", "cause", err.Error())
	} else if err != nil {
		trouble = "it uses Gaussian limits, since its calibrate file cannot be used: " + r.outward(r.agent.reading(r.config).Discreet(err))
	}
	r.progress.wait("calibrate", trouble)
}

// keepReceivers stores the receivers, if the run may have any.
func (r *run) keepReceivers(receivers *wire.Receivers) error {
	if len(receivers.GetList()) > 0 {
		if err := r.agent.steward.allowReceivers(r.grants); err != nil {
			return err
		}
	}
	return outbox.KeepReceivers(r.store, r.agent.config.Identity, receivers)
}
