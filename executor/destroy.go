package executor

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// PlanDestroy returns the plan that removes every agent of the job. It goes by the
// state alone, and touches no host.
func (w *Workspace) PlanDestroy() *planner.Plan {
	o := w.operator
	plan := planner.Destroy(&spec.Job{Name: o.state.Job}, remembered(o, false))
	for _, leftover := range o.state.Leftovers {
		plan.Changes = append(plan.Changes, planner.Change{
			Node: leftover.Name, Role: leftover.Role, Action: planner.Remove, Reason: "its host did not answer before", Leftover: true,
		})
	}
	w.planned = planned{plan: plan, serial: o.state.Serial}
	o.reporter.emit(Event{Type: EventPlan, Plan: plan})
	if losesLedgers(w.Job(), o.hosts) {
		o.reporter.warn("The devices' privacy ledgers go with their agents. " +
			`What their records have spent stays spent, so note it down: "fogsvd plan --rerun" shows it.`)
	}
	return plan
}

// losesLedgers says that destroying the job takes away a device's count of its spent privacy. The job may be nil.
func losesLedgers(job *spec.Job, hosts host.Finder) bool {
	if job == nil || job.Privacy == nil {
		return false
	}
	return slices.ContainsFunc(job.Nodes, func(n spec.Node) bool { return n.Layer == 0 && !hosts.Find(n).Traits().OutlastsJob })
}

// Destroy fetches a live job's results, and removes all that the job put on its hosts. The
// error names the nodes that remain, and Destroy can be called again. With abandon
// set, nodes whose hosts are gone for good are dropped from the state instead.
func (w *Workspace) Destroy(ctx context.Context, abandon bool) error {
	o := w.operator
	if err := w.Lock("destroy"); err != nil {
		return err
	}
	nodes := append(o.deployed(), o.leftovers()...)
	if len(nodes) == 0 {
		return nil
	}
	if err := o.keepResults(ctx); err != nil && !abandon {
		return err
	}
	o.state.Run = nil
	o.state.Requested = ""
	if err := o.save(); err != nil {
		return err
	}
	var mu sync.Mutex
	err := o.each(ctx, nodes, func(n *node) error {
		err := n.remove(ctx)
		if err != nil && (!abandon || ctx.Err() != nil) {
			return err
		} else if err != nil {
			o.reporter.warnOf(n, fmt.Errorf("abandoned, with whatever is left there: %w", err))
		}
		mu.Lock()
		defer mu.Unlock()
		if o.state.Nodes[n.Name] == n.Node {
			delete(o.state.Nodes, n.Name)
		}
		o.state.Leftovers = slices.DeleteFunc(o.state.Leftovers, func(other *state.Node) bool { return other == n.Node })
		return nil
	})
	if err != nil {
		err = fmt.Errorf("%w\n\nThese nodes remain. "+
			"Run \"fogsvd destroy\" again when their hosts are back, or with --abandon if they are gone for good", err)
	}
	return problemsOf(err, o.save())
}
