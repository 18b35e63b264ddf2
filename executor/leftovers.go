package executor

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
)

// findReturned returns the leftovers that can be removed now, and warns of the others.
func findReturned(ctx context.Context, o *operator, plan *planner.Plan) (returned []*state.Node) {
	nodes := o.leftovers()
	var back sync.Map
	_ = o.each(ctx, nodes, func(n *node) error {
		rejoins := func(planned planner.Node) bool { return planned.Name == n.Name && planned.SamePlace(n.Node.Node) }
		if slices.ContainsFunc(plan.Nodes, rejoins) {
			return nil
		}
		if n.answers(ctx) {
			back.Store(n, true)
		} else {
			o.reporter.warnOf(n, errors.New(leftoverAway))
		}
		return nil
	})
	for _, n := range nodes {
		if _, ok := back.Load(n); ok {
			returned = append(returned, n.Node)
		}
	}
	return returned
}

const (
	leftoverAway = "it has left the job, and its agent is still there; apply removes that once its host answers"
	leftoverBack = "it has left the job, and its host answers again; apply removes its agent"
)

func (n *node) answers(ctx context.Context) bool {
	defer n.hangUp()
	_, err := n.agent.Probe(ctx, &wire.Probe{})
	return err == nil
}
