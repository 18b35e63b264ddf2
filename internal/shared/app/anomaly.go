package app

import (
	"context"
	"errors"
	"io"
	"math"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// anomaly sends the model to the devices, which score their own records.
type anomaly struct{ defaults }

var (
	confidence = Setting{Name: "confidence", Kind: Number, Default: 0.99, Advice: between(0.5, 1-1e-9, "It must be at least 0.5 and below 1, such as 0.99.")}
	oversample = Setting{Name: "oversample", Kind: Number, Default: 0.1, Advice: between(math.SmallestNonzeroFloat64, 1, "It must be above 0 and at most 1, such as 0.1.")}
)

const scoresPage = 8192

func (anomaly) Traits() Traits {
	return Traits{Name: "anomaly", Settings: []Setting{confidence, oversample}, OnZScores: true, ScoresFiles: true}
}

func (anomaly) Grants(s *wire.Settings) grant.List {
	model := grant.Grant{What: grant.Detector, To: wire.Device, Words: "the model: each column's mean and deviation, and the correlation matrix"}
	if s.Live() {
		return grant.List{model, {What: grant.Alerts, To: wire.Operator, Words: "three scores of each flagged record, with its device, row, id and time"}}
	}
	return grant.List{model, {What: grant.Scores, To: wire.Operator, Words: "three scores of each record, with its device, row and id"}}
}

func (anomaly) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	d := model.Detector(confidence.in(s).GetNumber(), oversample.in(s).GetNumber())
	outcome.Result.Limits = encodeScores(d.Limits)
	outcome.Detector = &wire.Detector{
		Means: d.Means, Scales: d.Scales, Eigenvalues: d.Eigenvalues, Eigenvectors: d.Eigenvectors,
		Kept: int32(d.Kept), Limits: encodeScores(d.Limits),
	}
	return nil
}

func encodeScores(s apps.Scores) *wire.Score {
	return &wire.Score{T2: s.T2, Residual: s.Residual, Eigenvector: s.Eigenvector}
}

// Finish keeps the scores in pages until the operator fetches them.
func (anomaly) Finish(ctx context.Context, s *wire.Settings, device Device, notice *wire.Notice) error {
	scorer, err := NewScorer(s, notice.GetDetector())
	if err != nil {
		return err
	}
	records, err := device.Scored()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	for number := int64(0); ctx.Err() == nil; number++ {
		page, err := scorer.page(records)
		if err != nil {
			return err
		}
		device.Handled(len(page.GetScores()))
		if err := device.KeepScores(number, page); err != nil || page.GetLast() {
			return err
		}
	}
	return ctx.Err()
}

func (anomaly) Files(s *wire.Settings) []string {
	if s.Live() {
		return []string{AlertsFile}
	}
	return []string{ScoresFile}
}

// Scorer scores a device's records against the left node's detector.
type Scorer struct{ detector *apps.Detector }

// NewScorer checks that the detector fits the job.
func NewScorer(s *wire.Settings, d *wire.Detector) (*Scorer, error) {
	if l := len(s.GetColumns()); len(d.GetMeans()) != l || len(d.GetScales()) != l || len(d.GetEigenvalues()) != l || len(d.GetEigenvectors()) != l*l {
		return nil, errors.New("the model does not fit the job's columns")
	}
	return &Scorer{&apps.Detector{
		Means: d.GetMeans(), Scales: d.GetScales(), Eigenvalues: d.GetEigenvalues(), Eigenvectors: d.GetEigenvectors(),
		Kept: int(d.GetKept()), Oversample: oversample.in(s).GetNumber(), Limits: d.GetLimits().Scores(),
	}}, nil
}

func (s *Scorer) score(record table.Record) *wire.Score {
	score := encodeScores(s.detector.Score(record.Exact))
	score.Row, score.Id = record.Row, record.ID
	return score
}

// Alert returns nil for a record that is within every limit.
func (s *Scorer) Alert(record table.Record) *wire.Score {
	score := s.score(record)
	score.Excess = score.Scores().Excess(s.detector.Limits)
	if score.GetExcess() > 1 {
		return score
	}
	return nil
}

func (s *Scorer) page(records table.Source) (*wire.Scores, error) {
	page := &wire.Scores{}
	for len(page.Scores) < scoresPage {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			page.Last = true
			break
		} else if err != nil {
			return nil, err
		}
		page.Scores = append(page.Scores, s.score(record))
	}
	return page, nil
}
