package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// markUnfetched notes on the left node and the devices of a live job where their windows and alerts belong.
func (o *operator) markUnfetched(context.Context) error {
	if !o.runsLive() {
		return nil
	}
	run := o.state.Run
	alerts := translate.Grants(run.Plan.Job).Opens(wire.Operator, grant.Alerts)
	for _, planned := range run.Plan.Nodes {
		if saved := o.state.Nodes[planned.Name]; saved != nil && !slices.Contains(run.Absent, planned.Name) && (planned.Role == spec.Left || planned.Role == spec.Device && alerts) {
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
	if err := o.markUnfetched(ctx); err != nil {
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
		o.note(fmt.Sprintf("Fetched window %d, and all that came before it, into %s.", result.Live.Number, result.Dir))
	case !errors.Is(err, ErrNoWindow) && ctx.Err() == nil:
		o.warn(fmt.Sprintf("The live job's latest window cannot be fetched: %v", err))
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

// rescuing lets one node at a time add to the files.
var rescuing sync.Mutex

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
		n.operator.warn(fmt.Sprintf("Any alerts or windows that %s had not handed over are lost: %v", n, err))
	}
	n.Unfetched = nil
	return nil
}

func (n *node) rescueAlerts(ctx context.Context, dir string) error {
	alerts, _, err := n.alerts(ctx, &wire.AlertQuery{Final: true})
	if len(alerts) == 0 {
		return err
	}
	rescuing.Lock()
	defer rescuing.Unlock()
	files, err := readAlertFiles(dir)
	if err != nil {
		return outputError{err}
	}
	files.add(alerts)
	return files.save(dir)
}

func (n *node) rescueWindows(ctx context.Context, dir string) error {
	var result *wire.Result
	if err := n.call(ctx, lookPatience, func(ctx context.Context, left rpc.AgentClient) (err error) {
		result, err = left.GetResult(ctx, &wire.Empty{})
		return err
	}); err != nil {
		return err
	}
	rescuing.Lock()
	defer rescuing.Unlock()
	rows, err := readWindows(dir, liveOf(result).History)
	if err == nil && len(rows.All()) > len(rows.Earlier) {
		err = outdir.Save(dir, windowsFile, rows.Write)
	}
	return asOutputError(err)
}
