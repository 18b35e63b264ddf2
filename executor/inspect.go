package executor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/state"
	"github.com/fogsvd/fogsvd/internal/text"
	"github.com/fogsvd/fogsvd/internal/wire"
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
	nodes := w.deployed()
	if len(nodes) == 0 || w.operator == nil {
		return nil, ErrNotApplied
	}
	s := &Status{Job: w.state.Job, Nodes: make([]NodeStatus, len(nodes))}
	if run := w.state.Run; run != nil {
		if s.State, s.Started, s.Error = run.Status, run.Started, run.Error; s.State == state.Collected {
			s.State = state.Done
		}
	}
	err := w.each(ctx, nodes, func(n *node) error {
		defer n.hangUp()
		v := &view{}
		found, err := n.host.probe(ctx, &wire.Probe{})
		switch {
		case err != nil:
			v.lost = err
		case found.GetPin() == "":
			v.lost = errors.New("its agent is missing")
		case found.GetRunning():
			v.status, v.lost = w.statusOf(ctx, n)
		case n.SSH != nil || s.State == state.Running:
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
	w.emit(Event{Type: EventStatus, Status: s})
	return s, nil
}

// find takes core[a] for core["a"] too, since shells eat quotes.
func (w *Workspace) find(name string) (*node, error) {
	names := slices.Sorted(maps.Keys(w.state.Nodes))
	if len(names) == 0 {
		return nil, ErrNotApplied
	}
	bare := func(s string) string { return strings.ReplaceAll(s, `"`, "") }
	for _, candidate := range names {
		if bare(candidate) == bare(name) {
			return w.newNode(w.state.Nodes[candidate]), nil
		}
	}
	return nil, fmt.Errorf("there is no node %q; the job has %s.%s", name, text.Names(names), text.Suggest(name, names))
}

// Log writes one agent's log, oldest line first.
func (w *Workspace) Log(ctx context.Context, name string, out io.Writer) error {
	n, err := w.find(name)
	if err != nil {
		return err
	}
	return w.each(ctx, []*node{n}, func(n *node) error { return n.host.log(ctx, out) })
}

// Output returns the latest results.
func (w *Workspace) Output(_ context.Context) (*Result, error) {
	dir := w.outputDir()
	if run := w.state.Run; run != nil && w.options.OutputDir == "" {
		dir = run.Output
	}
	result, err := ReadResult(dir)
	if err != nil {
		return nil, err
	}
	if run := w.state.Run; run != nil && run.ID != result.Run {
		w.warn("These results are not from the latest run, which is " + run.Status + ".")
	}
	w.emit(Event{Type: EventResult, Result: result})
	return result, nil
}

// Jobs names the jobs that have state in stateDir.
func Jobs(stateDir string) []string { return state.Jobs(stateDir) }
