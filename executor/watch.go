package executor

import (
	"context"
	"errors"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Watch sends the events of the job under way. It returns when ctx or the job
// ends, with the result if the job has just finished. It takes no lock, and
// changes nothing but to mark alerts as read.
func (w *Workspace) Watch(ctx context.Context) (*Result, error) {
	o := w.operator
	seen := &seen{}
	for watched := false; ctx.Err() == nil; watched = true {
		if err := w.load(o.state.Job); err != nil {
			return nil, err
		}
		var err error
		switch run := o.state.Run; {
		case run == nil && watched:
			return nil, errors.New("the job has been destroyed")
		case run == nil:
			return nil, ErrNotApplied
		case run.Status == state.Done || run.Status == state.Collected:
			return w.Output(ctx)
		case run.Status == state.Failed:
			return nil, errors.New("the latest run failed: " + run.Error)
		case run.Status == state.Running:
			err = attach(ctx, o, seen)
		case !state.Locked(o.dir):
			return nil, errors.New(`the latest run was cut short while it started; run "fogsvd apply"`)
		default:
			time.Sleep(lookEvery)
		}
		if err != nil && ctx.Err() == nil {
			return nil, err
		}
	}
	return nil, nil
}

const lookEvery = 100 * time.Millisecond

// attach follows the run until the state changes.
func attach(ctx context.Context, o *operator, seen *seen) error {
	f, err := runningFleet(o)
	if err != nil {
		return err
	}
	defer f.close()
	logIn(ctx, o, f.present())
	began := o.state.Run.Started.Local().Format(time.DateTime)
	o.reporter.emit(Event{Type: EventAttached, Plan: f.plan, Message: "Watching the run that began at " + began + "."})
	o.reporter.endOrphans(f.stays())
	m, ctx := f.monitor(ctx, false)
	defer m.stop()
	changed := state.Changes(o.dir, o.state.Serial)
	for !changed() && ctx.Err() == nil {
		if f.live() {
			m.relayWindow(ctx, seen)
			m.relayAlerts(ctx, seen.alerts)
			m.relayLapses(ctx, seen.lapses)
		} else if err := m.needsApply(); err != nil && !state.Locked(o.dir) && !changed() {
			return err
		}
		time.Sleep(lookEvery)
	}
	return nil
}

// ErrUncollected is how watching a batch job ends when no apply is there to collect its results.
var ErrUncollected = errors.New(`the nodes have done their part; "fogsvd apply" collects the results`)

// needsApply says why a batch job will get no further by itself.
func (m *monitor) needsApply() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	left := m.fleet.core[wire.Left]
	switch {
	case m.views[left].status.GetDone():
		return ErrUncollected
	case left.host.Traits().Local && m.views[left].lost != nil:
		return errors.New(`the run is paused, since its local agents stopped with its apply; "fogsvd apply" picks it up`)
	}
	return m.verdict()
}

// seen is what a watcher has passed on. It outlasts a change of the fleet.
type seen struct {
	run    string
	epoch  int64
	alerts map[string]seenAlerts
	lapses map[string]int64
}

type seenAlerts struct {
	raised, row int64
	episodes    follower
}

func (m *monitor) statusOrNil(n *node) *wire.Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	if v := m.views[n]; v.lost == nil && v.status.GetError() == "" {
		return v.status
	}
	return nil
}

func (m *monitor) relayWindow(ctx context.Context, s *seen) {
	if s.run != m.run.ID {
		if s.epoch > 0 {
			m.reporter.emit(Event{Type: EventWindow, Message: "The job has been replaced, and starts with no window."})
		}
		*s = seen{run: m.run.ID, alerts: map[string]seenAlerts{}, lapses: map[string]int64{}}
	}
	epoch := m.statusOrNil(m.fleet.core[wire.Left]).GetEpoch()
	if epoch <= s.epoch {
		return
	}
	outcome, result, err := m.fleet.fetchResult(ctx)
	switch {
	case err == nil && outcome.GetEpoch() > s.epoch:
		s.epoch = outcome.GetEpoch()
		m.reporter.emit(Event{Type: EventWindow, Result: result})
	case errors.Is(err, ErrNoWindow):
		s.epoch = epoch
		m.reporter.emit(Event{Type: EventWindow, Message: "The window is empty, since a device was forgotten."})
	}
}

func (m *monitor) relayAlerts(ctx context.Context, passed map[string]seenAlerts) {
	for _, n := range m.fleet.present(spec.Device) {
		key := n.Name + n.Fingerprint
		status := m.statusOrNil(n)
		seen := passed[key]
		switch {
		case status == nil:
			continue
		case status.GetAlerts() == seen.raised:
			m.reporter.episode(seen.episodes.news(status, time.Now()))
			passed[key] = seen
			continue
		case status.GetAlerts() < seen.raised: // it has joined anew, or is catching up
			seen.row = 0
		}
		alerts, err := n.alerts(ctx, &wire.AlertQuery{After: seen.row})
		if err != nil {
			continue
		}
		for _, alert := range alerts {
			seen.row = alert.Row
			m.reporter.emit(Event{Type: EventAlert, Alert: alertOf(alert)})
			m.reporter.episode(seen.episodes.add(alert, time.Now()))
		}
		m.reporter.episode(seen.episodes.news(status, time.Now()))
		seen.raised = status.GetAlerts()
		passed[key] = seen
		n.mark(ctx, alerts, false)
	}
}
