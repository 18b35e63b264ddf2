package app

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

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
	return Traits{Name: "anomaly", Settings: []Setting{confidence, oversample, releaseScores, smooth, flagOn, limitsFrom, margin, learn, silence}, OnZScores: true, TakesLags: true, ScoresFiles: true, Truncates: true}
}

// released returns what leaves a device, which by default is all that the job's promise allows.
func released(s *wire.Settings) string {
	switch choice := releaseScores.in(s).GetText(); {
	case choice != "":
		return choice
	case s.GetPrivacy() != nil:
		return "none"
	case s.GetProtectRecords():
		return "rounded"
	}
	return "exact"
}

func (anomaly) Grants(s *wire.Settings) grant.List {
	model := grant.Grant{What: grant.Detector, To: wire.Device, Form: grant.OfSums(s), Words: "the model: each column's mean and deviation, and the correlation matrix"}
	scores := grant.Grant{What: grant.Scores, To: wire.Operator, Form: grant.Rounded}
	digits, which, labels := " two-digit", "record", "row and id"
	switch released(s) {
	case "none":
		return grant.List{model}
	case "exact":
		scores.Form, digits = grant.Exact, ""
	}
	if s.Live() || released(s) == "alerts" {
		scores.What, which = grant.Alerts, "flagged record"
	}
	if s.Live() {
		labels = "row, id and time"
	}
	scores.Words = fmt.Sprintf("three%s scores of each %s, with its device, %s", digits, which, labels)
	if Empirical(s) {
		scores.Words += ", and how far a flagged one is over that device's own limit"
	}
	return grant.List{model, scores, {What: grant.Blame, To: wire.Operator, Words: "for each flagged record, the name of the column that weighs most in it"}}
}

func (anomaly) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	d := model.Detector(confidence.in(s).GetNumber(), oversample.in(s).GetNumber())
	d.Limits = widen(d.Limits, s)
	outcome.Result.Limits = encodeScores(d.Limits)
	outcome.Detector = &wire.Detector{
		Means: d.Means, Scales: d.Scales, Eigenvalues: d.Eigenvalues, Eigenvectors: d.Eigenvectors,
		Kept: int32(d.Kept), Limits: encodeScores(d.Limits),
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
	if Empirical(s) {
		if err := scorer.Calibrate(ctx, device.Healthy); err != nil {
			return err
		}
	}
	if a.Grants(s).Opens(wire.Operator, grant.Scores) {
		return scorer.scoreAll(ctx, device, nil)
	}
	return device.Publish(ScoresFile, func(w io.Writer) error {
		own := csvout.NewTable(w, "row", "id", "t2", "residual", "eigenvector", "flagged", "blame")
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
