package executor

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// PlanDestroy returns the plan that removes every agent of the job. It goes by the
// state alone, and touches no host.
func (w *Workspace) PlanDestroy() *planner.Plan {
	plan := planner.Destroy(&spec.Job{Name: w.state.Job}, w.remembered(false))
	for _, stranded := range w.state.Stranded {
		plan.Changes = append(plan.Changes, planner.Change{Node: stranded.Name, Role: stranded.Role, Action: planner.Remove, Reason: "its host did not answer before"})
	}
	w.planned.plan, w.planned.serial = plan, w.state.Serial
	w.emit(Event{Type: EventPlan, Plan: plan})
	return plan
}

// Destroy removes all that the job put on its hosts, and leaves the results. The
// error names the nodes that remain, and Destroy can be called again. With abandon
// set, nodes whose hosts are gone for good are dropped from the state instead.
func (w *Workspace) Destroy(ctx context.Context, abandon bool) error {
	if err := w.Lock("destroy"); err != nil {
		return err
	}
	nodes := w.deployed()
	for _, stranded := range w.state.Stranded {
		nodes = append(nodes, w.newNode(stranded))
	}
	if len(nodes) == 0 {
		return nil
	}
	w.state.Run = nil
	if err := w.save(); err != nil {
		return err
	}
	var mu sync.Mutex
	err := w.each(ctx, nodes, func(n *node) error {
		w.leave(ctx, n)
		err := n.host.remove(ctx)
		if err != nil && (!abandon || ctx.Err() != nil) {
			return err
		} else if err != nil {
			w.warnOf(n, fmt.Errorf("abandoned, with whatever is left there: %w", err))
		}
		mu.Lock()
		defer mu.Unlock()
		if w.state.Nodes[n.Name] == n.Node {
			delete(w.state.Nodes, n.Name)
		}
		w.state.Stranded = slices.DeleteFunc(w.state.Stranded, func(other *state.Node) bool { return other == n.Node })
		return nil
	})
	if err != nil {
		err = fmt.Errorf("%w\n\nThese nodes remain. Run \"fogsvd destroy\" again when their hosts are back, or with --abandon if they are gone for good", err)
	}
	return problemsOf(err, w.save())
}
