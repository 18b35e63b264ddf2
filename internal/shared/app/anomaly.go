package app

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// anomaly sends the model to the devices, which score their own records.
type anomaly struct{ defaults }

var (
	confidence = Setting{Name: "confidence", Kind: Number, Tunable: true, Default: 0.99, Advice: between(0.5, 1-1e-9, "It must be at least 0.5 and below 1, such as 0.99.")}
	oversample = Setting{Name: "oversample", Kind: Number, Tunable: true, Default: 0.1, Advice: between(math.SmallestNonzeroFloat64, 1, "It must be above 0 and at most 1, such as 0.1.")}

	releaseScores = Setting{Name: "release_scores", Kind: Text, Advice: func(value *wire.Option, _ *wire.Settings) string {
		if choices := []string{"exact", "rounded", "alerts", "none"}; value.GetText() != "" && !slices.Contains(choices, value.GetText()) {
			return `It must be "exact", "rounded", "alerts" or "none".` + text.Suggest(value.GetText(), choices)
		}
		return ""
	}}
)

func (anomaly) Traits() Traits {
	return Traits{
		Name: "anomaly", Settings: []Setting{confidence, oversample, releaseScores, smooth, flagOn, limitsFrom, margin, learn, baseline, silence},
		OnZScores: true, TakesLags: true, ScoresFiles: true, Truncates: true,
	}
}

// Correlations names the correlation matrix, row by row, among what a result has fitted.
const Correlations = "correlations"

func (anomaly) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	d := model.Detector(confidence.in(s).GetNumber(), oversample.in(s).GetNumber())
	if FlagsOnDistance(s) {
		d.Limits.Distance = d.DistanceLimit(confidence.in(s).GetNumber())
	}
	d.Limits = widen(d.Limits, s)
	outcome.Result.Limits = encodeScores(d.Limits)
	outcome.Detector = &wire.Detector{
		Means: d.Means, Scales: d.Scales, Eigenvalues: d.Eigenvalues, Eigenvectors: d.Eigenvectors,
		Kept: int32(d.Kept), Limits: encodeScores(d.Limits),
	}
	if HeldOut(s) {
		outcome.Detector.Records = model.Records
	}
	if OpensCorrelations(s) {
		whole := mat.DenseCopyOf(d.Correlations())
		outcome.Result.Fitted = map[string]*wire.Floats{Correlations: {Values: whole.RawMatrix().Data}}
	}
	return nil
}

func encodeScores(s apps.Scores) *wire.Score {
	return &wire.Score{T2: s.T2, Residual: s.Residual, Eigenvector: s.Eigenvector, Distance: s.Distance}
}

// Finish keeps what is released in pages until the operator fetches them. Where that
// is not every record, the device keeps a file of all its scores.
func (a anomaly) Finish(ctx context.Context, s *wire.Settings, device Device, notice *wire.Notice) error {
	scorer, err := NewScorer(s, notice.GetDetector())
	if err != nil {
		return err
	}
	own, err := device.Own(ctx)
	if err != nil {
		return err
	}
	if err := scorer.Learn(ctx, own); err != nil {
		return err
	}
	device.Drifts(scorer.Drifting())
	scorer.frozen, err = newFrozenPages(ctx, s, own)
	if err != nil {
		return err
	}
	if a.Grants(s).Opens(wire.Operator, grant.Scores) {
		return scorer.scoreAll(ctx, device, nil)
	}
	return device.Publish(ScoresFile, func(w io.Writer) error {
		own := csvout.NewTable(w, "row", "id", "t2", "residual", "eigenvector", "flagged", "blame", "distance", "data_time", "excess")
		return errors.Join(scorer.scoreAll(ctx, device, own), own.Flush())
	})
}

func (anomaly) Files(s *wire.Settings) []string {
	switch {
	case released(s) == "none":
		return nil
	case s.Live():
		return []string{AlertsFile, EpisodesFile}
	}
	return []string{ScoresFile, EpisodesFile}
}
