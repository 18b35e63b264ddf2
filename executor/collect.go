package executor

import (
	"context"
	"encoding/json"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// outputError is a failure to write on this machine. The nodes keep the run, so
// that the next apply only has to fetch it.
type outputError struct{ error }

func (e outputError) Unwrap() error { return e.error }

func asOutputError(err error) error {
	if err == nil {
		return nil
	}
	return outputError{err}
}

// collecting is a result on its way from the nodes into files.
type collecting struct {
	fleet    *fleet
	run      *state.Run
	monitor  *monitor
	reporter *reporter

	// files are on their way into dir.
	dir   string
	files *results.Set

	// outcome is what the left node has sent, and result is what the operator makes of it.
	outcome *wire.Result
	result  *Result
	// rounded counts the rounded values of each column.
	rounded []int64
	// model is the hash of what devices must have been given, in a verified result.
	model []byte
}

// beginCollecting starts a set of files for dir, which the caller closes.
func beginCollecting(f *fleet, m *monitor, dir string) (*collecting, error) {
	files, err := results.Begin(dir)
	if err != nil {
		return nil, outputError{err}
	}
	return &collecting{fleet: f, run: f.state.Run, monitor: m, reporter: f.reporter, dir: dir, files: files}, nil
}

// batchSteps are those that fetch a batch job's result.
func (c *collecting) batchSteps() []func(context.Context) error {
	grants := c.fleet.grants
	steps := []func(context.Context) error{c.fetch}
	if c.fleet.settings.GetVerify() {
		steps = append(steps, c.verify)
	}
	steps = append(steps, c.settleCohort, c.preview)
	if grants.Opens(wire.Operator, grant.PooledTallies) {
		steps = append(steps, c.countPooled)
	}
	if grants.Opens(wire.Operator, grant.Tallies, grant.Coordinates) {
		steps = append(steps, c.fetchBatches)
	}
	switch {
	case grants.Opens(wire.Operator, grant.Scores, grant.Alerts):
		steps = append(steps, c.fetchScores)
	case grants.EndsOnDevices():
		steps = append(steps, c.awaitDevices)
	}
	return steps
}

// collect fetches a batch job's result, and writes its files.
func (a *applying) collect(ctx context.Context, m *monitor) (*Result, error) {
	began := time.Now()
	c, err := beginCollecting(a.fleet, m, a.operator.outputDir())
	if err != nil {
		return nil, err
	}
	defer c.files.Close()
	for _, step := range c.batchSteps() {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	m.settle(ctx)
	m.advance(0, true)
	m.account(c.result, map[string]time.Duration{wire.Initialize: a.initializing, wire.App: time.Since(began)})
	for _, n := range a.fleet.nodes {
		if n.source.GetSynthetic() > 0 {
			c.result.Synthetic = append(c.result.Synthetic, n.Name)
		}
	}
	c.result.warn(a.cautions...)
	c.caution()
	if err := c.write(); err != nil {
		return nil, outputError{err}
	}
	return c.result, nil
}

func (c *collecting) fetch(ctx context.Context) (err error) {
	c.outcome, c.result, err = c.fleet.fetchResult(ctx)
	return err
}

// fetchResult returns what the left node has found, both as it was sent and as a [Result].
func (f *fleet) fetchResult(ctx context.Context) (*wire.Result, *Result, error) {
	patience := f.plan.Job.Timeout
	if f.live() {
		patience = lookPatience
	}
	outcome, err := f.core[wire.Left].outcome(ctx, patience)
	if err != nil {
		return nil, nil, err
	}
	result, err := f.convert(outcome)
	return outcome, result, err
}

// outcome asks a left node for its latest result.
func (n *node) outcome(ctx context.Context, patience time.Duration) (outcome *wire.Result, err error) {
	err = n.call(ctx, patience, func(ctx context.Context, left rpc.AgentClient) (err error) {
		outcome, err = left.GetResult(ctx, &wire.Empty{})
		return err
	})
	return outcome, err
}

// settleCohort covers the devices that drop out of a run, which no plan foresees.
func (c *collecting) settleCohort(context.Context) error {
	var cohort []string
	for _, device := range c.result.Included {
		cohort = append(cohort, device.Name)
	}
	plan := c.fleet.plan
	few := c.fleet.state.Settle(cohort, plan.Job.MinDevices)
	if few != nil && plan.Privacy == nil {
		c.result.warn("This run turned out to differ from an earlier one only by " + text.Names(few) + ". " +
			"The left node and the operator could subtract the two, and learn the aggregate of that alone.")
	}
	return nil
}

// preview shows the singular values while the per-record results are still on their way.
func (c *collecting) preview(context.Context) error {
	early, err := c.fleet.convert(c.outcome)
	if err == nil {
		c.reporter.emit(Event{Type: EventFactors, Result: early})
	}
	return err
}

// write adds the files that every job has, and puts all in place.
func (c *collecting) write() error {
	settings := c.fleet.settings
	if err := c.files.AddAggregates(settings, c.outcome); err != nil {
		return err
	}
	if err := c.files.AddModel(model.Of(c.fleet.plan.Job, settings, c.outcome, c.result.Terms)); err != nil {
		return err
	}
	names, err := c.files.Complete()
	if err != nil {
		return err
	}
	c.result.Files = names
	c.result.Dir = c.dir
	index, err := json.MarshalIndent(c.result, "", "  ")
	if err != nil {
		return err
	}
	return c.files.Commit(append(index, '\n'))
}
