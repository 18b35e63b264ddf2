package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// markUnfetched notes on the left node and the devices of a live job where their windows and alerts belong.
func (o *operator) markUnfetched() error {
	if !o.runsLive() {
		return nil
	}
	run := o.state.Run
	alerts := translate.Grants(run.Plan.Job).Opens(wire.Operator, grant.Alerts)
	for _, planned := range run.Plan.Nodes {
		saved := o.state.Nodes[planned.Name]
		hasResults := planned.Role == spec.Left || planned.Role == spec.Device && alerts
		if saved != nil && hasResults && !slices.Contains(run.Absent, planned.Name) {
			saved.Unfetched = &state.Unfetched{Terms: run.Terms, Output: o.resultsDir()}
		}
	}
	return o.save()
}

// keepResults fetches a live job's results before it ends. It fails only if they cannot be written.
func (o *operator) keepResults(ctx context.Context) error {
	if !o.runsLive() || o.key == nil {
		return nil
	}
	if err := o.markUnfetched(); err != nil {
		return err
	}
	left := newNode(o, cmp.Or(o.state.Nodes[o.state.Run.Plan.WithRole(spec.Left)[0].Name], &state.Node{}))
	_, _ = left.wake(ctx) // the fetch says what is wrong
	left.hangUp()
	result, err := fetchWindow(ctx, o, o.resultsDir())
	switch {
	case errors.As(err, new(outputError)):
		return fmt.Errorf("the live job's results would be lost, so it goes on as it was: %w", err)
	case err == nil:
		o.reporter.note(fmt.Sprintf("Fetched window %d, and all that came before it, into %s.", result.Live.Number, result.Dir))
	case !errors.Is(err, ErrNoWindow) && ctx.Err() == nil:
		o.reporter.warn(fmt.Sprintf("The live job's latest window cannot be fetched: %v", err))
	}
	return context.Cause(ctx)
}

// wake starts an agent that is stopped, or obeys a lost key. It reports whether there is one.
func (n *node) wake(ctx context.Context) (there bool, err error) {
	found, err := n.agent.Probe(ctx, &wire.Probe{})
	if err != nil || found.GetPin() == "" || n.Pin != "" && found.GetPin() != n.Pin {
		return false, err
	}
	n.Pin = found.GetPin()
	if !found.GetRunning() || found.GetSetup().GetOperator() != string(n.operator.key.Pin()) {
		_, err = n.launch(ctx, &wire.Setup{})
		n.hangUp()
	}
	return true, err
}

// rescue fetches the last of a node's alerts or windows, just before its run is wiped.
// It fails if there may be another chance, or if they cannot be written.
func (n *node) rescue(ctx context.Context) error {
	from := n.Unfetched
	if from == nil || n.operator.key == nil {
		return nil
	}
	n.earlierTerms = from.Terms
	defer func() { n.earlierTerms = "" }()
	dir := from.Output
	if n.operator.options.OutputDir != "" {
		dir = n.operator.outputDir()
	}
	there, err := n.wake(ctx)
	switch {
	case !there || err != nil:
	case n.Layer == 0:
		err = n.rescueAlerts(ctx, dir)
	default:
		err = n.rescueWindows(ctx, dir)
	}
	if errors.Is(err, host.ErrUnreachable) || errors.As(err, new(outputError)) || ctx.Err() != nil {
		return cmp.Or(err, context.Cause(ctx))
	} else if err != nil && link.Reason(err) != wire.Refusal_OTHER_RUN {
		n.operator.reporter.warn(fmt.Sprintf("Any alerts or windows that %s had not handed over are lost: %v", n, err))
	}
	n.Unfetched = nil
	return nil
}

func (n *node) rescueAlerts(ctx context.Context, dir string) error {
	box, err := n.askAlerts(ctx, &wire.AlertQuery{Final: true, LapsesFrom: 1})
	if len(box.GetAlerts())+len(box.GetLapses()) == 0 {
		return err
	}
	return asOutputError(results.SaveAlerts(dir, results.AlertsOf(n.Name, box), results.LapsesOf(n.Name, box)...))
}

func (n *node) rescueWindows(ctx context.Context, dir string) error {
	outcome, err := n.outcome(ctx, lookPatience)
	if err != nil {
		return err
	}
	return asOutputError(results.SaveWindows(dir, results.WindowsOf(outcome)))
}
