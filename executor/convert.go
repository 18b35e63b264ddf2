package executor

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

func (f *fleet) convert(from *wire.Result) (*Result, error) {
	job, kept := f.plan.Job, len(from.GetValues())
	if job.Window != nil && from.GetCohort() == nil {
		return nil, ErrNoWindow
	}
	if l := layout.Of(f.settings).Modelled(); kept == 0 || len(from.GetComponents()) != kept*l || len(from.GetMeans()) != l || len(from.GetScales()) != l ||
		len(from.GetConstant()) != l || len(from.GetCoarse()) != l {
		return nil, nodeError{f.core[wire.Left], errors.New("its result does not fit the job; apply with --rerun")}
	}
	r := &Result{
		Version: ResultVersion, Job: job.Name, Run: f.state.Run.ID, Terms: f.state.Run.Terms, Time: time.Now().UTC().Truncate(time.Second),
		App: job.App, Protocol: job.Protocol, Normalize: job.Normalize, DryRun: f.dry,
		Records: from.GetRecords(), Rank: int(from.GetRank()), Means: from.GetMeans(), Scales: from.GetScales(),
		SingularValues: from.GetValues(), Components: slices.Collect(slices.Chunk(from.GetComponents(), kept)),
		Error: math.Sqrt(from.GetEnergyDropped()), Absent: append([]string{}, from.GetAbsent()...), Disclosures: f.plan.Disclosures,
		Warnings: slices.Clone(from.GetWarnings()),
	}
	r.Columns, r.Owners = f.settings.Names(), f.plan.Owners
	for _, value := range r.SingularValues {
		r.Explained = append(r.Explained, app.Explained(from, value))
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
	if f.grants.Opens(wire.Device, grant.Detector) {
		r.Anomalies = &Anomalies{Confidence: job.Confidence, Limits: from.GetLimits().Scores(), Top: []Anomaly{}, Released: f.releasedScores(),
			FlagOn: app.FlagOn(f.settings), Empirical: app.Empirical(f.settings), Episodes: []Episode{}}
	}
	r.ProtectRecords, r.Blur = job.ProtectRecords, from.GetBlur()
	if p := f.settings.GetPrivacy(); p != nil {
		r.Privacy = &Privacy{Epsilon: p.GetEpsilon(), Delta: p.GetDelta(), Rho: p.GetRho(), Clip: p.GetClip(), AboveNoise: int(from.GetAboveNoise())}
	}
	findings, err := f.app().Present(f.settings, from)
	if err != nil {
		return nil, nodeError{f.core[wire.Left], err}
	}
	r.Figures = findings.Figures
	for _, table := range findings.Tables {
		r.Tables = append(r.Tables, Table(table))
	}
	return r, nil
}

// account adds to a result what each phase and node cost. own has the operator's times.
func (m *monitor) account(r *Result, own map[string]time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, name := range append([]string{wire.Initialize}, agentPhases...) {
		e := m.effort(name)
		r.Phases = append(r.Phases, PhaseCost{Name: name, Seconds: max(e.elapsed, own[name]).Seconds(), Bytes: e.bytes})
	}
	for _, n := range m.fleet.present() {
		r.Nodes = append(r.Nodes, *m.describe(n))
	}
}

// caution adds what a reader of the result should know.
func (c *collecting) caution() {
	r := c.result
	c.warnOfSmallCohort()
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

// warnOfSmallCohort says what the plan could not, since it did not know the count.
func (c *collecting) warnOfSmallCohort() {
	records, which := c.result.Records, "This cohort"
	if c.fleet.live() {
		records, which = c.outcome.GetLeastPane(), "The smallest pane so far"
	} else if e := c.fleet.plan.Estimate; !e.Assumed && e.Records < exposure.SafeRecords(c.fleet.settings) {
		return
	}
	if roles := exposure.SeeGram(c.fleet.settings, c.fleet.grants, records); roles != nil && records > 0 {
		c.result.Warnings = append(c.result.Warnings, fmt.Sprintf(
			"%s had %s, and %s need %s. So %s can work out EVERY RECORD of it. protect_records = true closes this.",
			which, text.Count(records, "record"), text.Count(len(c.result.Columns), "column"), text.Number(exposure.SafeRecords(c.fleet.settings)), exposure.Who(roles)))
	}
}

// releasedScores is [Anomalies.Released].
func (f *fleet) releasedScores() string {
	switch form := f.grants.FormOf(grant.Scores, grant.Alerts); {
	case !f.grants.Opens(wire.Operator, grant.Scores, grant.Alerts):
		return "none"
	case form == grant.Exact:
		return "exact"
	case f.grants.Opens(wire.Operator, grant.Alerts):
		return "alerts"
	}
	return "rounded"
}
