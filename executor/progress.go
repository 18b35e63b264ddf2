package executor

import (
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Progress is reported this often at most. A change of state is reported at once.
const reportEvery = 200 * time.Millisecond

// The phases that agents go through by themselves, in order.
var agentPhases = []string{wire.Collect, wire.Mask, wire.Precompute, wire.Decompose, wire.App}

// phases is what has been reported of them.
type phases struct {
	shown      map[string]Phase
	began      map[string]time.Time
	reportedAt time.Time
	// collected counts the records whose results the operator has fetched.
	collected int64
	// handled counts those that the devices have scored or predicted.
	handled  int64
	finished bool
}

// advance reports the operator's own part in the app.
func (m *monitor) advance(records int64, finished bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.phases.collected += records
	m.phases.finished = finished
}

// report returns the events that are due. The caller holds mu.
func (m *monitor) report(all bool) (events []Event) {
	p := &m.phases
	if p.shown == nil {
		p.shown = map[string]Phase{}
		p.began = map[string]time.Time{}
	}
	all = all || time.Since(p.reportedAt) >= reportEvery
	if all {
		p.reportedAt = time.Now()
	}
	for _, n := range m.fleet.present() {
		v := m.views[n]
		if !v.fresh && !p.finished {
			continue
		}
		for _, line := range v.log {
			events = append(events, Event{Type: EventLog, Message: line, Node: &NodeStatus{Name: n.Name}})
		}
		v.log = nil
		if status := m.describe(n); *status != v.shown && (all || status.Health != v.shown.Health) {
			v.shown = *status
			v.fresh = false
			events = append(events, Event{Type: EventNode, Node: status})
		}
	}
	for _, phase := range m.measure() {
		shown := p.shown[phase.Name]
		if shown.State == PhaseDone || phase.State == PhaseWaiting {
			continue
		}
		if p.began[phase.Name].IsZero() {
			// On attaching to a job, the nodes know how long it has been going.
			p.began[phase.Name] = time.Now().Add(-m.effort(phase.Name).elapsed)
			if m.fleet.live() {
				p.began[phase.Name] = m.run.Started
			}
		}
		phase.Seconds = time.Since(p.began[phase.Name]).Seconds()
		if phase.State != shown.State || all {
			p.shown[phase.Name] = phase
			events = append(events, Event{Type: EventPhase, Phase: &phase})
		}
	}
	return events
}

func (v *view) describe(n *node) *NodeStatus {
	s := n.status("", nil)
	s.Health, s.Reason = v.health()
	s.Records = v.status.GetRecords()
	s.Backlog = v.status.GetBacklog()
	s.BytesSent = v.status.GetBytesSent()
	s.BytesReceived = v.status.GetBytesReceived()
	s.CPUSeconds = time.Duration(v.status.GetCpuNs()).Seconds()
	s.PeakMemory = v.status.GetPeakMemory()
	s.Bad = v.status.GetBad()
	s.LastBad = v.status.GetLastBad()
	s.Scored = v.status.GetScored()
	s.WarmingUp = v.status.GetWarmingUp()
	s.Drifting = text.Names(v.status.GetDrifting())
	s.Unlearned = v.status.GetUnlearned()
	s.Lapse = v.status.GetLapse()
	s.HeldUpBy = text.Names(v.status.GetHeldUpBy())
	s.Repeats = v.status.GetRepeats()
	s.Filtered = v.status.GetFiltered()
	s.Merged = v.status.GetMerged()
	s.Caution = v.status.GetCaution()
	s.Undelivered = v.status.GetUndelivered()
	s.Dropped = v.status.GetMessagesDropped()
	s.Refused = v.status.GetMessagesRefused()
	return s
}

func (m *monitor) describe(n *node) *NodeStatus {
	s := m.views[n].describe(n)
	if left := m.views[m.fleet.core[wire.Left]]; left != nil {
		s.noteDead(left.status)
	}
	if s.Health == HealthWorking && m.phases.finished {
		s.Health = HealthDone
	}
	if n.host.Traits().InProcess { // they would be the whole process's
		s.CPUSeconds = 0
		s.PeakMemory = 0
	}
	return s
}

// measure works out each phase's progress from the nodes' counts. Phases overlap,
// since batches stream through them.
func (m *monitor) measure() []Phase {
	// These count records: by the role that has taken them in, in all, and those that layer 2 has summed.
	taken := map[spec.Role]int64{}
	var total, summed int64
	// These count devices: those with no total to give, and those that have uploaded everything.
	var uncounted, finished int64
	uploaded := true
	m.phases.handled = 0
	for n, v := range m.views {
		taken[n.Role] += max(v.status.GetRecords(), v.status.GetRead())
		m.phases.handled += v.status.GetHandled()
		summed += v.status.GetSummed()
		if n.Role != spec.Device {
			continue
		}
		// A file's lines only bound its records, until it has been read.
		if v.status.GetUploaded() {
			total += v.status.GetRecords()
			finished++
		} else {
			total += max(n.Expected, v.status.GetRecords())
			uploaded = false
			if n.ownersSource() {
				uncounted++
			}
		}
	}
	// An owner's source does not say how many records are to come, so it is taken to have as many as the others.
	total += uncounted * max(1, total/max(finished, 1))
	left := m.views[m.fleet.core[wire.Left]].status
	if m.fleet.live() {
		return m.measureLive(taken, left)
	}
	reached := slices.Index(agentPhases, left.GetPhase())
	if reached >= 0 {
		total = taken[spec.Left]
	}
	phase := func(name string, done int64, begun, ended bool) Phase {
		p := Phase{Name: name, State: PhaseWaiting, Done: min(done, total), Total: total, Unit: "records"}
		if ended || reached > slices.Index(agentPhases, name) {
			p.State = PhaseDone
			p.Done = total
		} else if begun {
			p.State = PhaseRunning
		}
		return p
	}
	decompose := phase(wire.Decompose, 0, left.GetPhase() == wire.Decompose, false)
	decompose.Unit = "columns"
	decompose.Total = int64(layout.Of(m.fleet.settings).Modelled())
	decompose.Done = 0
	if decompose.State == PhaseDone {
		decompose.Done = decompose.Total
	}
	return []Phase{
		phase(wire.Collect, taken[spec.Device], true, uploaded),
		phase(wire.Mask, taken[spec.Masker], taken[spec.Masker] > 0, uploaded && taken[spec.Masker] >= total),
		// Taking shares in and summing them count for half each.
		phase(wire.Precompute, (taken[spec.Decryptor]+summed/3)/2, taken[spec.Masker] > 0, false),
		decompose,
		phase(wire.App, m.phases.collected+m.phases.handled, left.GetPhase() == wire.App, m.phases.finished),
	}
}

// measureLive has no totals but the open pane's, since a live job has no end.
func (m *monitor) measureLive(taken map[spec.Role]int64, left *wire.Status) []Phase {
	window := m.fleet.plan.Job.Window
	alerts := int64(0)
	for _, v := range m.views {
		alerts += v.status.GetAlerts()
	}
	pane := Phase{Name: "pane", State: PhaseRunning, Done: left.GetPaneRecords(), Total: window.Records, Unit: "records"}
	// A pane closes by its age or by its records, so it shows whichever is further along.
	age := left.GetPaneAgeNs()
	ageLeads := window.Records == 0 || float64(age)/float64(window.Every) > float64(pane.Done)/float64(pane.Total)
	if window.Every > 0 && ageLeads {
		pane.Done = min(age, int64(window.Every)) / 1e6
		pane.Total = window.Every.Milliseconds()
		pane.Unit = "ms"
	}
	list := []Phase{
		{Name: wire.Collect, State: PhaseRunning, Done: taken[spec.Device], Unit: "records"},
		{Name: wire.Mask, State: PhaseRunning, Done: taken[spec.Masker], Unit: "records"},
		{Name: wire.Precompute, State: PhaseRunning, Done: taken[spec.Decryptor], Unit: "records"},
		pane,
		{Name: wire.Decompose, State: PhaseRunning, Done: left.GetPanes(), Unit: "windows"},
	}
	if m.fleet.grants.Opens(wire.Operator, grant.Alerts) {
		list = append(list, Phase{Name: wire.App, State: PhaseRunning, Done: alerts, Unit: "alerts"})
	}
	return list
}

type effort struct {
	elapsed time.Duration
	bytes   int64
}

// effort is the longest that any node was at a phase, and all bytes moved in it.
func (m *monitor) effort(phase string) (e effort) {
	for _, v := range m.views {
		own := v.status.GetEfforts()[phase]
		e.elapsed = max(e.elapsed, time.Duration(own.GetElapsedNs()))
		e.bytes += own.GetBytes()
	}
	return e
}
