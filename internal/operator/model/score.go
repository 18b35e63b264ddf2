package model

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/node/baseline"
	"github.com/fogsvd/fogsvd/internal/node/series"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Score writes each record's scores as a device would. The eigenvector score takes every
// component, so it is empty unless the model has them all.
func (m *Model) Score(ctx context.Context, in Input, w io.Writer) error {
	if m.Limits == nil {
		return fmt.Errorf(`this is a model of app %s, which has no scores; use "fogsvd transform"`, m.App)
	}
	s := m.settings()
	detector, err := m.detector()
	if err != nil {
		return err
	}
	whole := len(detector.GetEigenvalues()) == len(m.Names)
	if !whole && (app.FlagsOnDistance(s) || app.HeldOut(s) && in.Calibrate != "" && !m.Training.Apart) {
		return errors.New("this model has only the kept components, which do not give its flags; remove rank and variance from the job, and apply with --rerun")
	}
	scorer, err := app.NewScorer(s, detector)
	if err != nil {
		return err
	}
	if err := m.learn(ctx, scorer, in); err != nil {
		return err
	}
	if !whole && slices.Contains(app.FlagOn(s), "eigenvector") {
		in.Warn(`The model has only the kept components, so there is no eigenvector score, and it flags nothing here. flag_on = ["t2", "residual"] makes the job do the same.`)
	}
	header := []string{"row", "id", "t2", "residual", "eigenvector", "flagged", "blame", "distance", "data_time", "excess"}
	return m.stream(ctx, s, in, w, header, func(out *csvout.Table, record table.Record) {
		score, _ := scorer.Next(record, 0)
		out.Int(record.Row).Text(record.ID).Floats(score.GetT2(), score.GetResidual())
		if whole {
			out.Floats(score.GetEigenvector())
		} else {
			out.Text("")
		}
		app.WriteVerdict(out, score)
	})
}

// detector has all components if the model gives them, and else the kept ones.
func (m *Model) detector() (*wire.Detector, error) {
	l := len(m.Names)
	d := &apps.Detector{Means: m.Means, Scales: m.Scales, Eigenvectors: slices.Concat(m.Components...)}
	for _, value := range m.SingularValues {
		d.Eigenvalues = append(d.Eigenvalues, value*value/float64(max(m.Records-1, 1)))
	}
	spread := apps.Spread{Means: m.Means, Scales: m.Scales}
	switch {
	case m.Correlations != nil:
		spread.Correlations = mat.NewSymDense(l, m.Correlations)
	case len(m.Components) < l && int64(len(m.Components)) >= m.Records: // the others have no variance
		spread.Correlations = d.Correlations()
	}
	if spread.Correlations != nil {
		var err error
		if d, err = spread.Detector(l, 0); err != nil {
			return nil, err
		}
	}
	return &wire.Detector{
		Means: m.Means, Scales: m.Scales, Eigenvalues: d.Eigenvalues, Eigenvectors: d.Eigenvectors,
		Kept: int32(min(len(m.Components), m.Rank)), Records: m.Records,
		Limits: &wire.Score{T2: m.Limits.T2, Residual: m.Limits.Residual, Eigenvector: m.Limits.Eigenvector, Distance: m.Limits.Distance},
	}, nil
}

// learn finds in the healthy file what a device keeps to itself.
func (m *Model) learn(ctx context.Context, scorer *app.Scorer, in Input) (err error) {
	s := scorer.Settings()
	if in.Calibrate == "" {
		return warnOfNoCalibration(s, in)
	}
	healthy := func() (table.Source, error) { return m.open(s, in, in.Calibrate) }
	if m.Training == nil {
		return scorer.Calibrate(ctx, healthy)
	}
	own := app.Own{Training: m.asTraining(s, in)}
	if app.OwnBaseline(s) {
		if own.Baseline, _, err = baseline.Of(ctx, s, own.Training); err != nil {
			return err
		}
	}
	if m.Training.Apart {
		own.Calibration = healthy
	}
	err = scorer.Learn(ctx, own)
	if errors.Is(err, apps.ErrNotInCohort) {
		in.Warn("The records of --calibrate are not those of a device of the job, so the limits come from their scores under the whole model.")
		return scorer.Calibrate(ctx, healthy)
	}
	if err == nil && !app.OwnLimits(s) {
		in.Warn("The job has Gaussian limits, so --calibrate gives only the device's baseline and drift.")
	}
	return err
}

func warnOfNoCalibration(s *wire.Settings, in Input) error {
	switch {
	case app.OwnBaseline(s):
		return errors.New("this model is of each device's own z-scores, and their baselines stay with the devices; give --calibrate the machine's healthy file")
	case app.OwnLimits(s):
		in.Warn("The job's devices keep their own limits, so these flags go by Gaussian ones. For the same flags, give --calibrate the device's healthy file.")
	case app.FlagsOnDistance(s):
		in.Warn("A device weighs the columns less that drift on it, and these distances do not. For the same ones, give --calibrate the device's healthy file.")
	}
	return nil
}

// asTraining reads the healthy file as a device reads the records that it shares.
func (m *Model) asTraining(s *wire.Settings, in Input) app.Rows {
	s = proto.CloneOf(s)
	s.OnOutOfRange = spec.OnSkip
	if m.Training.OnOutOfRange == spec.OnClip {
		s.OnOutOfRange = spec.OnClip
	}
	return func() (table.Source, error) {
		return series.OpenTraining(source.Reading{Settings: s, Source: m.sourceAt(in, in.Calibrate)})
	}
}
