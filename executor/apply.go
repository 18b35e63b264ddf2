package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
)

// applying is one apply.
type applying struct {
	operator *operator
	state    *state.State
	reporter *reporter
	plan     *planner.Plan
	planned  planned
	// fleet has no nodes until they are enrolled.
	fleet *fleet

	// started says that this apply is in charge of the run in the state.
	started bool
	// initializing is how long that phase took.
	initializing time.Duration
	result       *Result
	// cautions are what the preflight has noticed in the sources.
	cautions []string
}

type step func(*applying, context.Context) error

// An apply is one of these lists.
var (
	mendAgents = []step{
		(*applying).remove,
		(*applying).enrol,
		(*applying).deploy,
	}
	runBatchJob = []step{
		(*applying).checkOutput,
		(*applying).keepResults,
		(*applying).remove,
		(*applying).enrol,
		(*applying).preflight,
		(*applying).initialize,
		(*applying).follow,
	}
	pickUpBatchJob = []step{
		(*applying).remove,
		(*applying).enrol,
		(*applying).deploy,
		(*applying).checkOutput,
		(*applying).resume,
		(*applying).follow,
	}
	startLiveJob = []step{
		(*applying).checkOutput,
		(*applying).keepResults,
		(*applying).remove,
		(*applying).enrol,
		(*applying).preflight,
		(*applying).initialize,
		(*applying).awaitListening,
	}
	amendLiveJob = []step{
		(*applying).markUnfetched,
		(*applying).remove,
		(*applying).enrol,
		(*applying).preflight,
		(*applying).retire,
		(*applying).amend,
		(*applying).awaitListening,
	}
)

func stepsOf(plan *planner.Plan) []step {
	switch live := plan.Job.Window != nil; {
	case plan.Resume && live:
		return amendLiveJob
	case plan.Resume:
		return pickUpBatchJob
	case plan.Run == "":
		return mendAgents
	case live:
		return startLiveJob
	}
	return runBatchJob
}

// Apply carries out the workspace's latest plan. The result is nil if the plan
// has no run, or the job is live: Apply then returns once it is running. If ctx
// ends first, remote agents go on, and the next Apply picks the run up.
func (w *Workspace) Apply(ctx context.Context, plan *planner.Plan) (*Result, error) {
	if err := w.Lock("apply"); err != nil {
		return nil, err
	}
	switch {
	case plan != w.planned.plan || w.operator.state.Serial != w.planned.serial:
		return nil, errStale
	case !plan.HasChanges():
		return nil, nil
	case len(plan.Nodes) == 0:
		return nil, w.Destroy(ctx, false)
	}
	o := w.operator
	a := &applying{
		operator: o, state: o.state, reporter: o.reporter,
		plan: plan, planned: w.planned, fleet: emptyFleet(o, plan),
		started: plan.Resume && plan.Job.Window == nil,
	}
	var err error
	for _, step := range stepsOf(plan) {
		if err = step(a, ctx); err != nil {
			break
		}
	}
	return a.result, a.conclude(ctx, withRemedy(err))
}

var errStale = errors.New("the state has changed since this plan was made; plan again")

func (a *applying) checkOutput(context.Context) error {
	dir := a.operator.outputDir()
	if dir == "" {
		return nil
	}
	return results.Check(dir, a.fleet.settings)
}

func (a *applying) keepResults(ctx context.Context) error { return a.operator.keepResults(ctx) }

func (a *applying) markUnfetched(context.Context) error { return a.operator.markUnfetched() }

// follow waits for the agents, which drive the job themselves, and writes the results.
func (a *applying) follow(ctx context.Context) error {
	m, ctx := a.fleet.monitor(ctx, true)
	defer m.stop()
	err := m.await(ctx, a.fleet.core[wire.Left])
	if err == nil {
		a.result, err = a.collect(ctx, m)
	}
	if ctx.Err() != nil && err != nil {
		return context.Cause(ctx)
	} else if err != nil {
		return err
	}
	a.state.Run.Status = state.Collected
	a.state.Run.Output = a.operator.outputDir()
	a.state.Run.Absent = slices.Concat(a.state.Run.Absent, a.result.Absent, a.result.Unfinished)
	return a.operator.save()
}

// conclude wipes a run that is over, and stops the local agents. A run that was
// only interrupted, or lost sight of, stays as it is for the next apply.
func (a *applying) conclude(ctx context.Context, cause error) error {
	interrupted := ctx.Err() != nil && cause != nil
	ctx = context.WithoutCancel(ctx)
	defer a.fleet.close()
	var failure error
	switch run := a.state.Run; {
	case run == nil:
	case run.Status == state.Collected && cause == nil:
		a.fleet.wipe(ctx)
		run.Status = state.Done
		failure = a.operator.save()
	case !a.started || cause == nil:
	case run.Status == state.Starting || !interrupted && !errors.Is(cause, errNoAnswer) && !errors.As(cause, new(outputError)):
		a.fleet.wipe(ctx)
		run.Status = state.Failed
		run.Error = cause.Error()
		failure = a.operator.save()
	case interrupted:
		cause = fmt.Errorf("%w; the run is kept, and \"fogsvd apply\" picks it up", cause)
	}
	a.fleet.close()
	unstopped := a.stopLocalAgents(ctx)
	failure = problemsOf(cause, failure, unstopped)
	switch {
	case a.result != nil && cause == nil:
		a.reporter.emit(Event{Type: EventResult, Result: a.result})
	case failure == nil && a.fleet.live():
		a.reporter.note("The job is live, and goes on by itself. Next: fogsvd watch, output or destroy.")
	case failure == nil:
		a.reporter.note("Applied. The last results stand.")
	}
	if all := (problems{}); errors.As(failure, &all) && len(all) == 1 {
		return all[0]
	}
	return failure
}

// stopLocalAgents leaves only those of a live job that is running.
func (a *applying) stopLocalAgents(ctx context.Context) error {
	running := a.state.Run != nil && a.state.Run.Status == state.Running
	var idle []*node
	for _, n := range a.fleet.nodes {
		if n.transient(a.plan.Job) || n.host.Traits().Local && !running {
			idle = append(idle, n)
		}
	}
	return a.fleet.each(ctx, idle, func(n *node) error { return n.agent.Stop(ctx) })
}

// wipe has every node delete its keys and shares.
func (f *fleet) wipe(ctx context.Context) {
	if err := f.each(ctx, f.present(), func(n *node) error {
		err := n.finish(ctx)
		if err != nil && f.start(ctx, n) == nil { // a stopped agent has its store still
			n.hangUp()
			err = n.finish(ctx)
		}
		if n.transient(f.plan.Job) {
			n.hangUp()
			_ = n.agent.Stop(ctx) // it need not wait for the others; conclude reports one that stays
		}
		return err
	}); err != nil {
		f.reporter.warn(fmt.Sprintf("Some nodes keep this run's keys and shares until the next run, or \"fogsvd destroy\": %v", err))
	}
}
