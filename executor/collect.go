package executor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

const (
	valuesFile     = "singular_values.csv"
	componentsFile = "components.csv"
	recordsFile    = "records.csv"
)

func fileNames(job *spec.Job) []string {
	names := []string{outdir.Index, valuesFile, componentsFile}
	switch {
	case job.Window != nil:
		return append(names, windowsFile, alertsFile)
	case job.ReleaseRecords:
		return append(names, recordsFile)
	case job.App == spec.AppCompress:
		return append(names, recordsFile, reducedFile, archiveFile)
	case job.App == spec.AppAnomaly:
		return append(names, scoresFile)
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
}

func (a *applying) collect(ctx context.Context, m *monitor) (*Result, error) {
	began := time.Now()
	files, err := outdir.Stage(a.outputDir())
	if err != nil {
		return nil, outputError{err}
	}
	defer files.Close()
	c := &collecting{fleet: a.fleet, monitor: m, dir: a.outputDir(), files: files}
	steps := []func(context.Context) error{c.fetch, c.settleCohort, c.preview, c.fetchBatches}
	switch a.plan.Job.App {
	case spec.AppAnomaly:
		steps = append(steps, c.fetchScores)
	case spec.AppRecommend:
		steps = append(steps, c.awaitPredictions)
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
	c.caution()
	if err := c.write(); err != nil {
		return nil, outputError{err}
	}
	return c.result, nil
}

func (c *collecting) fetch(ctx context.Context) error {
	patience := c.plan.Job.Timeout
	if c.plan.Job.Window != nil {
		patience = lookPatience
	}
	err := c.call(ctx, c.core[wire.Left], patience, func(ctx context.Context, left wire.AgentClient) (err error) {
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
	if few := c.state.Settle(cohort, c.plan.Job.MinDevices); few != nil {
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

func (f *fleet) convert(from *wire.Result) (*Result, error) {
	job, kept := f.plan.Job, len(from.GetValues())
	if job.Window != nil && from.GetCohort() == nil {
		return nil, ErrNoWindow
	}
	if l := len(job.Columns); kept == 0 || len(from.GetComponents()) != kept*l || len(from.GetMeans()) != l || len(from.GetScales()) != l ||
		len(from.GetConstant()) != l || len(from.GetCoarse()) != l {
		return nil, nodeError{f.core[wire.Left], errors.New("its result does not fit the job; apply with --rerun")}
	}
	r := &Result{
		Version: ResultVersion, Job: job.Name, Run: f.state.Run.ID, Time: time.Now().UTC().Truncate(time.Second),
		App: job.App, Protocol: job.Protocol, Normalize: job.Normalize, DryRun: f.simulation != nil,
		Records: from.GetRecords(), Rank: int(from.GetRank()), Means: from.GetMeans(), Scales: from.GetScales(),
		SingularValues: from.GetValues(), Components: slices.Collect(slices.Chunk(from.GetComponents(), kept)),
		Error: math.Sqrt(from.GetEnergyDropped()), Absent: append([]string{}, from.GetAbsent()...), Disclosures: f.plan.Disclosures,
	}
	for _, column := range job.Columns {
		r.Columns = append(r.Columns, column.Name)
	}
	for _, value := range r.SingularValues {
		r.Explained = append(r.Explained, value*value/max(from.GetEnergy(), math.SmallestNonzeroFloat64))
	}
	for _, span := range from.GetCohort().GetSpans() {
		r.Included = append(r.Included, DeviceResult{Name: span.GetDevice(), Records: span.GetRecords()})
		if job.Window != nil {
			r.Included[len(r.Included)-1].First = span.GetBefore() + 1
		}
	}
	if job.Window != nil {
		r.Live, r.Absent = liveOf(from), slices.DeleteFunc(r.Absent, func(name string) bool { return f.byName[name] == nil })
	}
	if job.App == spec.AppAnomaly {
		r.Anomalies = &Anomalies{Confidence: job.Confidence, Limits: from.GetLimits().Scores(), Top: []Anomaly{}}
	}
	return r, nil
}

// account adds what each phase and node cost. own has the operator's times.
func (c *collecting) account(own map[string]time.Duration) {
	m := c.monitor
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, name := range append([]string{wire.Initialize}, agentPhases...) {
		e := m.effort(name)
		c.result.Phases = append(c.result.Phases, PhaseCost{name, max(e.elapsed, own[name]).Seconds(), e.bytes})
	}
	for _, n := range c.present() {
		c.result.Nodes = append(c.result.Nodes, *m.describe(n))
	}
}

// caution adds what a reader of the result should know.
func (c *collecting) caution() {
	r := c.result
	var constant, wiped []string
	for j, name := range r.Columns {
		switch {
		case c.outcome.GetCoarse()[j] && j < len(c.rounded) && c.rounded[j] > 0:
			wiped = append(wiped, fmt.Sprintf("%q", name))
		case c.outcome.GetConstant()[j] && r.Normalize == spec.NormalizeZScore:
			constant = append(constant, fmt.Sprintf("%q", name))
		}
	}
	for _, warning := range []struct {
		names  []string
		format string
	}{
		{r.Synthetic, "These results say nothing about your data: the records of %s are synthetic. Give a source a sample to try real ones."},
		{r.Absent, "These results leave out %s, whose records did not arrive."},
		{r.Unfinished, "The model has the records of %s, which did not come back for scores or predictions."},
		{wiped, "Rounding has wiped out all or most of the variation of %s. Raise decimals."},
		{constant, "There is no variation in %s, so the z-scores there are 0."},
	} {
		if len(warning.names) > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf(warning.format, text.Names(warning.names)))
		}
	}
}

func (c *collecting) table(name string, header ...string) (*outdir.Table, error) {
	file, err := c.files.Create(name)
	if err != nil {
		return nil, outputError{err}
	}
	return outdir.NewTable(file, header...), nil
}

// write adds the files that every job has, and puts all in place.
func (c *collecting) write() error {
	r := c.result
	values, err := c.table(valuesFile, "component", "singular_value", "explained")
	if err != nil {
		return err
	}
	for k, value := range r.SingularValues {
		values.Int(int64(k+1)).Floats(value, r.Explained[k]).End()
	}
	components, err := c.table(componentsFile, outdir.Components(len(r.SingularValues), "column")...)
	if err != nil {
		return err
	}
	for j, name := range r.Columns {
		components.Text(name).Floats(r.Components[j]...).End()
	}
	r.Files, r.Dir = c.files.Names(), c.dir
	slices.Sort(r.Files)
	index, err := c.files.Create(outdir.Index)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(index)
	encoder.SetIndent("", "  ")
	if err := errors.Join(values.Flush(), components.Flush(), encoder.Encode(r)); err != nil {
		return err
	}
	return c.files.Commit()
}
