package tui

import (
	"cmp"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// board is what the events so far add up to.
type board struct {
	// alerting says that the job opens alerts to the operator.
	alerting bool
	// attached says that the job is being watched, and not applied.
	attached bool
	job      *spec.Job
	began    time.Time
	phases   []*phase
	nodes    []*node
	byName   map[string]*node
	result   *executor.Result
	// ended has the episodes that are over, the latest first, and dropped says that older ones have made room.
	ended   []*executor.EpisodeState
	dropped bool
	// notice is the latest warning or error.
	notice string
}

type phase struct {
	executor.Phase
	// recent has the counts of the last few seconds, for the rate.
	recent []sample
}

type sample struct {
	at   time.Time
	done int64
}

type node struct {
	executor.NodeStatus
	log []string
	// A device whose alerts are watched has a trace, and at most one open episode of each kind.
	trace *trace
	open  []*executor.EpisodeState
}

const keptLines = 200

func (b *board) apply(event executor.Event) {
	switch {
	case event.Plan != nil:
		b.adopt(event.Plan, event.Type == executor.EventAttached, event.Time)
	case event.Phase != nil:
		b.advance(*event.Phase, event.Time)
	case event.Node != nil && b.byName[event.Node.Name] != nil:
		if n := b.byName[event.Node.Name]; event.Type == executor.EventLog {
			n.log = append(n.log[max(0, len(n.log)+1-keptLines):], event.Time.Local().Format("15:04:05 ")+event.Message)
		} else {
			n.NodeStatus = *event.Node
		}
	case event.Type == executor.EventWindow || event.Result != nil:
		b.result = event.Result
	case event.Alert != nil:
		if n := b.byName[event.Alert.Device]; n != nil && n.trace != nil {
			n.trace.note(event.Alert.Time, event.Time, event.Alert.Excess)
		}
	case event.Episode != nil:
		b.follow(event.Episode)
	case event.Type == executor.EventWarning || event.Type == executor.EventError:
		b.notice = event.Message
	}
}

// Layer 2 comes first, since it is small and all depends on it.
var roleOrder = []spec.Role{spec.Decryptor, spec.Right, spec.Left, spec.Masker, spec.Device}

func (b *board) adopt(plan *planner.Plan, attached bool, now time.Time) {
	earlier := b.byName
	retimed := b.job == nil || traceLength(b.job.Window) != traceLength(plan.Job.Window)
	b.job = plan.Job
	b.attached = attached
	b.alerting = plan.Job.Window != nil && translate.Grants(plan.Job).Opens(wire.Operator, grant.Alerts)
	b.began = cmp.Or(b.began, now)
	b.nodes, b.byName = nil, map[string]*node{}
	for _, planned := range plan.Nodes {
		n := cmp.Or(earlier[planned.Name], &node{NodeStatus: executor.NodeStatus{Name: planned.Name, Role: planned.Role, Via: planned.Via}})
		b.nodes, b.byName[n.Name] = append(b.nodes, n), n
		if !b.watchesPlant() || n.Role != spec.Device {
			n.trace = nil
		} else if n.trace == nil || retimed {
			n.trace = newTrace(traceLength(plan.Job.Window))
		}
	}
	slices.SortStableFunc(b.nodes, func(a, b *node) int { return slices.Index(roleOrder, a.Role) - slices.Index(roleOrder, b.Role) })
	b.ended = slices.DeleteFunc(b.ended, func(e *executor.EpisodeState) bool { return b.byName[e.Device] == nil })
	names := []string{"deploy", "initialize", "collect", "mask", "precompute", "decompose", "app"}
	if len(plan.Members) > 0 && !attached {
		names = slices.Insert(names, 1, "approve")
	}
	if attached && plan.Job.Window != nil {
		names = []string{"collect", "mask", "precompute", "pane", "decompose", "app"}
		if !b.alerting {
			names = names[:5]
		}
	}
	b.phases = nil
	for _, name := range names {
		p := &phase{Phase: executor.Phase{Name: name, State: executor.PhaseWaiting}}
		if attached && name == "deploy" || name == "initialize" && (attached || plan.Resume) {
			p.State = executor.PhaseDone
		}
		b.phases = append(b.phases, p)
	}
}

func (b *board) watchesPlant() bool { return b.alerting && b.attached }

const rateSpan = 10 * time.Second

func (b *board) advance(update executor.Phase, now time.Time) {
	for _, p := range b.phases {
		if p.Name != update.Name {
			continue
		}
		for len(p.recent) > 1 && now.Sub(p.recent[0].at) > rateSpan {
			p.recent = p.recent[1:]
		}
		// A watcher's first counts jump as it hears from each node, which is no rate.
		if update.Total == 0 && now.Sub(b.began) < time.Second {
			p.recent = nil
		}
		p.Phase, p.recent = update, append(p.recent, sample{now, update.Done})
	}
}

// rate is in units a second, or 0 if it is too early to tell.
func (p *phase) rate() float64 {
	if p.State == executor.PhaseDone && p.Seconds >= 0.01 {
		return float64(p.Done) / p.Seconds
	}
	if len(p.recent) < 2 {
		return 0
	}
	first, last := p.recent[0], p.recent[len(p.recent)-1]
	if span := last.at.Sub(first.at).Seconds(); span >= 0.3 {
		return max(0, float64(last.done-first.done)/span)
	}
	return 0
}

func (n *node) troubled() bool {
	return len(n.open) > 0 || n.stalled() || n.Health == executor.HealthLost || n.Health == executor.HealthFailed
}

// worst returns the node whose trouble is likeliest to be the cause of the others', or nil.
func (b *board) worst() *node {
	for _, health := range []executor.Health{executor.HealthFailed, executor.HealthLost, executor.HealthStalled} {
		if i := slices.IndexFunc(b.nodes, func(n *node) bool { return n.Health == health && n.troubled() }); i >= 0 {
			return b.nodes[i]
		}
	}
	return nil
}
