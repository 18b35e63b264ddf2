package executor

import (
	"cmp"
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

// convert checks that the left node's outcome fits the job, and makes a result of it.
func (f *fleet) convert(from *wire.Result) (*Result, error) {
	job := f.plan.Job
	left := f.core[wire.Left]
	if job.Window != nil && from.GetCohort() == nil {
		return nil, ErrNoWindow
	}
	if !fitsColumns(from, layout.Of(f.settings).Modelled()) {
		return nil, nodeError{left, errors.New("its result does not fit the job; apply with --rerun")}
	}
	r := &Result{
		Version: ResultVersion, Job: job.Name, Run: f.state.Run.ID, Terms: f.state.Run.Terms,
		Time: time.Now().UTC().Truncate(time.Second),
		App:  job.App, Protocol: job.Protocol, Normalize: job.Normalize, DryRun: f.dry,
		Records: from.GetRecords(), Rank: int(from.GetRank()),
		Columns: f.settings.Names(), Means: from.GetMeans(), Scales: from.GetScales(),
		SingularValues: from.GetValues(),
		Components:     slices.Collect(slices.Chunk(from.GetComponents(), len(from.GetValues()))),
		Error:          math.Sqrt(from.GetEnergyDropped()),
		ProtectRecords: job.ProtectRecords, Blur: from.GetBlur(),
		Absent:      append([]string{}, from.GetAbsent()...),
		Disclosures: f.plan.Disclosures, Owners: f.plan.Owners, Cautions: f.plan.Cautions,
		Warnings: slices.Clone(from.GetWarnings()),
	}
	if thin := app.ThinNames(f.settings, from.GetThin()); thin != nil {
		r.Thin = thin
		r.warn(app.DescribeThin(f.settings, from.GetThin()) + ". They count as constants here.")
	}
	for _, value := range r.SingularValues {
		r.Explained = append(r.Explained, app.Explained(from, value))
	}
	for _, span := range from.GetCohort().GetSpans() {
		device := DeviceResult{Name: span.GetDevice(), Records: span.GetRecords()}
		if job.Window != nil {
			device.First = span.GetBefore() + 1
		}
		r.Included = append(r.Included, device)
	}
	if job.Window != nil {
		r.Live = liveOf(from)
		// A device that has left the job is not missed.
		r.Absent = slices.DeleteFunc(r.Absent, func(name string) bool { return f.byName[name] == nil })
	}
	if f.grants.Opens(wire.Device, grant.Detector) {
		r.Anomalies = &Anomalies{
			Confidence: job.Confidence, Limits: from.GetLimits().Scores(), Released: f.releasedScores(),
			FlagOn: app.FlagOn(f.settings), Empirical: app.OwnLimits(f.settings),
			HeldOut: app.HeldOut(f.settings), OwnBaseline: app.OwnBaseline(f.settings),
			Top: []Anomaly{}, Episodes: []Episode{},
		}
	}
	if p := f.settings.GetPrivacy(); p != nil {
		r.Privacy = &Privacy{
			Epsilon: p.GetEpsilon(), Delta: p.GetDelta(), Rho: p.GetRho(), Clip: app.PrivacyOf(f.settings).Clip,
			Unit: app.UnitOf(f.settings), Usable: cmp.Or(from.GetUsable(), from.GetRecords()),
			AboveNoise: int(from.GetAboveNoise()),
		}
	}
	findings, err := f.app().Present(f.settings, from)
	if err != nil {
		return nil, nodeError{left, err}
	}
	r.Figures = findings.Figures
	for _, table := range findings.Tables {
		r.Tables = append(r.Tables, Table(table))
	}
	return r, nil
}

// fitsColumns says that an outcome has at least one component, and an entry for each column in all of its lists.
func fitsColumns(from *wire.Result, columns int) bool {
	kept := len(from.GetValues())
	return kept > 0 && len(from.GetComponents()) == kept*columns &&
		len(from.GetMeans()) == columns && len(from.GetScales()) == columns &&
		len(from.GetConstant()) == columns && len(from.GetCoarse()) == columns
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
		r.Anomalies.noteDrift(n.Name, m.views[n].status.GetDrifting())
	}
}

// caution adds what a reader of the result should know.
func (c *collecting) caution() {
	r := c.result
	c.warnOfSmallCohort()
	r.warnOfDrift()
	ofConstant := "the z-scores there are 0"
	if app.FlagsOnDistance(c.fleet.settings) {
		ofConstant = "any change there counts towards the distance"
	}
	var constant, wiped []string
	for j, name := range r.Columns {
		switch {
		case slices.Contains(r.Thin, name):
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
		{r.Synthetic, "These results say nothing about your data: the records of %s are synthetic. " +
			"Give a source a sample to try real ones."},
		{r.Absent, "These results leave out %s, whose records did not arrive."},
		{r.GaveNothing(), "No record came from %s: its source is empty, or every row was skipped. A member's owner sees why with " +
			`"fogsvd node check".`},
		{r.Unfinished, "The model has the records of %s, which did not come back for scores or predictions."},
		{wiped, "Rounding has wiped out all or most of the variation of %s. Raise decimals."},
		{constant, "There is no variation in %s, so " + ofConstant + "."},
	} {
		if len(warning.names) > 0 {
			r.warn(fmt.Sprintf(warning.format, text.Names(warning.names)))
		}
	}
}

// warnOfSmallCohort says what the plan could not, since it did not know the count.
func (c *collecting) warnOfSmallCohort() {
	records := c.result.Records
	which := "This cohort"
	if c.fleet.live() {
		records = c.outcome.GetLeastPane()
		which = "The smallest pane so far"
	} else if e := c.fleet.plan.Estimate; !e.Assumed && e.Records < exposure.SafeRecords(c.fleet.settings) {
		return
	}
	if roles := exposure.SeeGram(c.fleet.settings, c.fleet.grants, records); roles != nil && records > 0 {
		c.result.warn(fmt.Sprintf(
			"%s had %s, and %s need %s. So %s can work out EVERY RECORD of it. protect_records = true closes this.",
			which, text.Count(records, "record"), text.Count(len(c.result.Columns), "column"),
			text.Number(exposure.SafeRecords(c.fleet.settings)), exposure.Who(roles)))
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
