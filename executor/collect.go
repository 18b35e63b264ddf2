package executor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func fileNames(dir string, s *wire.Settings) []string {
	names := append([]string{outdir.Index, outdir.Beside(dir, model.File), app.ValuesFile, app.ComponentsFile}, app.Named(s.GetApp()).Files(s)...)
	if i := slices.Index(names, app.EpisodesFile); i >= 0 {
		names[i] = episodesFile(dir)
	}
	if s.Live() {
		names = append(names, windowsFile)
	}
	return names
}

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
	*fleet
	monitor *monitor
	dir     string
	files   *outdir.Staging
	outcome *wire.Result
	result  *Result
	rounded []int64 // by column
	// model is the hash of what devices must have been given, in a verified result.
	model []byte
}

func (a *applying) collect(ctx context.Context, m *monitor) (*Result, error) {
	began := time.Now()
	files, err := outdir.Stage(a.outputDir())
	if err != nil {
		return nil, outputError{err}
	}
	defer files.Close()
	c := &collecting{fleet: a.fleet, monitor: m, dir: a.outputDir(), files: files}
	steps := []func(context.Context) error{c.fetch}
	if a.settings.GetVerify() {
		steps = append(steps, c.verify)
	}
	steps = append(steps, c.settleCohort, c.preview)
	if a.grants.Opens(wire.Operator, grant.Tallies) {
		steps = append(steps, c.fetchBatches)
	}
	switch {
	case a.grants.Opens(wire.Operator, grant.Scores, grant.Alerts):
		steps = append(steps, c.fetchScores)
	case a.grants.EndsOnDevices():
		steps = append(steps, c.awaitDevices)
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	m.settle(ctx)
	m.advance(0, true)
	c.account(map[string]time.Duration{wire.Initialize: a.initializing, wire.App: time.Since(began)})
	for _, n := range a.nodes {
		if n.source.GetSynthetic() > 0 {
			c.result.Synthetic = append(c.result.Synthetic, n.Name)
		}
	}
	c.result.Warnings = append(c.result.Warnings, a.cautions...)
	c.caution()
	if err := c.write(); err != nil {
		return nil, outputError{err}
	}
	return c.result, nil
}

func (c *collecting) fetch(ctx context.Context) error {
	patience := c.plan.Job.Timeout
	if c.live() {
		patience = lookPatience
	}
	err := c.core[wire.Left].call(ctx, patience, func(ctx context.Context, left rpc.AgentClient) (err error) {
		c.outcome, err = left.GetResult(ctx, &wire.Empty{})
		return err
	})
	if err == nil {
		c.result, err = c.convert(c.outcome)
	}
	return err
}

// settleCohort covers the devices that drop out of a run, which no plan foresees.
func (c *collecting) settleCohort(context.Context) error {
	var cohort []string
	for _, device := range c.result.Included {
		cohort = append(cohort, device.Name)
	}
	if few := c.state.Settle(cohort, c.plan.Job.MinDevices); few != nil && c.plan.Privacy == nil {
		c.result.Warnings = append(c.result.Warnings, fmt.Sprintf(
			"This run turned out to differ from an earlier one only by %s. The left node and the operator could subtract the two, and learn the aggregate of that alone.", text.Names(few)))
	}
	return nil
}

// preview shows the singular values while the per-record results are still on their way.
func (c *collecting) preview(context.Context) error {
	early, err := c.convert(c.outcome)
	if err == nil {
		c.emit(Event{Type: EventFactors, Result: early})
	}
	return err
}

func (c *collecting) table(name string, header ...string) (*csvout.Table, error) {
	file, err := c.files.Create(name)
	if err != nil {
		return nil, outputError{err}
	}
	return csvout.NewTable(file, header...), nil
}

func (c *collecting) stage(name string, fill func(io.Writer) error) error {
	file, err := c.files.Create(name)
	if err != nil {
		return err
	}
	return fill(file)
}

// write adds the files that every job has, and puts all in place.
func (c *collecting) write() error {
	r := c.result
	tables, err := app.Aggregates(c.settings, c.outcome)
	if err != nil {
		return err
	}
	for _, table := range tables {
		if err := c.stage(table.File, table.Write); err != nil {
			return err
		}
	}
	if err := c.stage(outdir.Beside(c.dir, model.File), model.Of(c.plan.Job, c.settings, c.outcome, r.Terms).Write); err != nil {
		return err
	}
	err = errors.Join(c.files.Carry(windowsFile), c.files.Carry(app.AlertsFile))
	if err == nil && slices.Contains(c.files.Names(), app.AlertsFile) {
		err = c.files.Carry(episodesFile(c.dir))
	}
	if err != nil {
		return err
	}
	r.Files = c.files.Names()
	r.Dir = c.dir
	slices.Sort(r.Files)
	index, err := c.files.Create(outdir.Index)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(index)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(r); err != nil {
		return err
	}
	return c.files.Commit()
}
