package executor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/node/daemon"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Status is the latest run, and every deployed node as it is now.
type Status struct {
	Job string `json:"job"`
	// State is "starting", "running", "done" or "failed", or empty before the first run.
	State   string       `json:"state,omitempty"`
	Started time.Time    `json:"started,omitzero"`
	Error   string       `json:"error,omitempty"`
	Nodes   []NodeStatus `json:"nodes"`
}

// Status asks each node once. It changes nothing.
func (w *Workspace) Status(ctx context.Context) (*Status, error) {
	o := w.operator
	nodes := o.deployed()
	if len(nodes) == 0 {
		return nil, ErrNotApplied
	} else if o.key == nil {
		return nil, o.keyMissing()
	}
	s := &Status{Job: o.state.Job, Nodes: make([]NodeStatus, len(nodes))}
	if run := o.state.Run; run != nil {
		s.State, s.Started, s.Error = run.Status, run.Started, run.Error
		if s.State == state.Collected {
			s.State = state.Done
		}
	}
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
		case !n.host.Traits().Local || s.State == state.Running:
			v.lost = daemon.ErrStopped
		}
		status := v.describe(n)
		status.Supervisor = found.GetSupervisor()
		s.Nodes[slices.Index(nodes, n)] = *status
		return nil
	})
	if err != nil {
		return nil, err
	}
	o.emit(Event{Type: EventStatus, Status: s})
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
		if n.host.Traits().Consents {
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
// its nodes, and written to the output folder.
func (w *Workspace) Output(ctx context.Context) (result *Result, err error) {
	o := w.operator
	if run := o.state.Run; run == nil || run.Plan.Job.Window == nil || run.Status != state.Running {
		result, err = ReadResult(o.resultsDir())
	} else if err = w.Lock("output"); err == nil {
		result, err = fetchWindow(ctx, o, o.resultsDir())
	}
	if err != nil {
		return nil, err
	}
	if run := o.state.Run; run != nil && run.ID != result.Run {
		o.warn("These results are not from the latest run, which is " + run.Status + ".")
	}
	o.emit(Event{Type: EventResult, Result: result})
	return result, nil
}

// Jobs names the jobs that have state in stateDir.
func Jobs(stateDir string) []string { return state.Jobs(stateDir) }
