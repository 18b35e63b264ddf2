package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Status is the latest run, and every deployed node as it is now.
type Status struct {
	Job string `json:"job"`
	// State is "starting", "running", "done" or "failed", or empty before the first run.
	State   string       `json:"state,omitempty"`
	Started time.Time    `json:"started,omitzero"`
	Error   string       `json:"error,omitempty"`
	Nodes   []NodeStatus `json:"nodes"`
	// Leftovers have left the job, and still have their agents. Those whose hosts do not answer are lost.
	Leftovers []NodeStatus `json:"leftovers,omitempty"`
}

// Check returns what keeps the job from being healthy, or nil.
func (s *Status) Check() error {
	var troubles []string
	if s.State == state.Failed {
		troubles = append(troubles, "the latest run failed")
	}
	for _, n := range s.Nodes {
		if n.Health != HealthWorking && n.Health != HealthDone && (n.Health != HealthIdle || s.State == state.Running) {
			troubles = append(troubles, n.Name+" is "+string(n.Health))
		}
	}
	for _, n := range s.Leftovers {
		if n.Health != HealthLost {
			troubles = append(troubles, n.Name+" waits to be removed")
		}
	}
	if troubles == nil {
		return nil
	}
	return errors.New("the job is not healthy: " + text.Names(troubles))
}

// Status asks each node once. It changes nothing.
func (w *Workspace) Status(ctx context.Context) (*Status, error) {
	o := w.operator
	nodes := o.deployed()
	if len(nodes)+len(o.state.Leftovers) == 0 {
		return nil, ErrNotApplied
	} else if o.key == nil {
		return nil, o.keyMissing()
	}
	s := &Status{Job: o.state.Job, Nodes: make([]NodeStatus, len(nodes))}
	if run := o.state.Run; run != nil {
		s.State = run.Status
		s.Started = run.Started
		s.Error = run.Error
		if s.State == state.Collected {
			s.State = state.Done
		}
	}
	var left *wire.Status
	err := o.each(ctx, nodes, func(n *node) error {
		defer n.hangUp()
		v := &view{}
		found, err := n.agent.Probe(ctx, &wire.Probe{})
		switch {
		case err != nil:
			v.lost = err
		case found.GetPin() == "":
			v.lost = errors.New("its agent is missing")
		case found.GetRunning():
			v.status, v.lost = n.askStatus(ctx)
			v.lost = cmp.Or(v.lost, leftRun(v.status, o.state.RunUnderWay()))
		case !n.host.Traits().Local || s.State == state.Running:
			v.lost = daemon.ErrStopped
		}
		if n.Role == spec.Left {
			left = v.status
		}
		status := v.describe(n)
		status.Supervisor = found.GetSupervisor()
		s.Nodes[slices.Index(nodes, n)] = *status
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i := range s.Nodes {
		s.Nodes[i].noteDead(left)
	}
	leftovers := o.leftovers()
	s.Leftovers = make([]NodeStatus, len(leftovers))
	_ = o.each(ctx, leftovers, func(n *node) error {
		status := n.status(HealthLost, errors.New(leftoverAway))
		if n.answers(ctx) {
			status = n.status(HealthIdle, errors.New(leftoverBack))
		}
		s.Leftovers[slices.Index(leftovers, n)] = *status
		return nil
	})
	o.reporter.emit(Event{Type: EventStatus, Status: s})
	return s, nil
}

// closest takes core[a] for core["a"] too, since shells eat quotes.
func closest(name, kind string, names []string) (string, error) {
	if len(names) == 0 {
		return "", ErrNotApplied
	}
	for _, candidate := range names {
		if strings.ReplaceAll(candidate, `"`, "") == strings.ReplaceAll(name, `"`, "") {
			return candidate, nil
		}
	}
	return "", fmt.Errorf("there is no %s %q; the job has %s.%s", kind, name, text.Names(names), text.Suggest(name, names))
}

// Log writes one agent's log, oldest line first.
func (w *Workspace) Log(ctx context.Context, name string, out io.Writer) error {
	n, err := w.operator.find(name)
	if err != nil {
		return err
	}
	return w.operator.each(ctx, []*node{n}, func(n *node) error {
		if reader, ok := n.host.(host.Reader); ok {
			return reader.Log(ctx, out)
		}
		if n.host.Traits().KeepsLog {
			return errors.New("its log stays with its owner, who can read it there")
		}
		// Its agent sends the latest lines with its status.
		if n.operator.key == nil {
			return n.operator.keyMissing()
		}
		defer n.hangUp()
		status, err := n.askStatus(ctx)
		for _, line := range status.GetLog() {
			_, err = fmt.Fprintln(out, line)
		}
		return err
	})
}

// Output returns the latest results. Those of a live job are first fetched from
// its nodes, and written to the output folder. If that fails for want of an answer, it
// returns those that are there, and warns of their age.
func (w *Workspace) Output(ctx context.Context) (*Result, error) { return w.OutputWithin(ctx, Span{}) }

func (w *Workspace) output(ctx context.Context) (result *Result, err error) {
	o := w.operator
	if !o.runsLive() {
		result, err = ReadResult(o.resultsDir())
	} else if err = w.Lock("output"); err == nil {
		result, err = fetchWindow(ctx, o, o.resultsDir())
	}
	if errors.Is(err, errNoAnswer) && link.Reason(err) != wire.Refusal_STOPPED {
		if kept, unread := ReadResult(o.resultsDir()); unread == nil {
			o.reporter.warn(fmt.Sprintf("These are the results on disk, fetched %s ago, at %s. Newer ones cannot be had: %v",
				text.Duration(time.Since(kept.Time).Round(time.Second)), kept.Time.Local().Format(time.DateTime), err))
			result = kept
			err = nil
		}
	}
	if err != nil {
		return nil, err
	}
	if run := o.state.Run; run != nil && run.ID != result.Run {
		o.reporter.warn("These results are not from the latest run, which is " + run.Status + ".")
	}
	return result, nil
}

// Jobs names the jobs that have state in stateDir.
func Jobs(stateDir string) []string { return state.Jobs(stateDir) }
