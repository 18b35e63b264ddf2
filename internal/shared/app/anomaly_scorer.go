package app

import (
	"context"
	"errors"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/csvout"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const scoresPage = 8192

var errModel = errors.New("the model does not fit the job's columns")

// Scorer scores a device's records against the left node's detector. Every score that
// leaves the device comes from here, in the form that the grants have.
type Scorer struct {
	detector *apps.Detector
	grants   grant.List
}

// NewScorer checks that the detector fits the job.
func NewScorer(s *wire.Settings, d *wire.Detector) (*Scorer, error) {
	if l := len(s.GetColumns()); len(d.GetMeans()) != l || len(d.GetScales()) != l || len(d.GetEigenvalues()) != l || len(d.GetEigenvectors()) != l*l {
		return nil, errModel
	}
	return &Scorer{grants: anomaly{}.Grants(s), detector: &apps.Detector{
		Means: d.GetMeans(), Scales: d.GetScales(), Eigenvalues: d.GetEigenvalues(), Eigenvectors: d.GetEigenvectors(),
		Kept: int(d.GetKept()), Oversample: oversample.in(s).GetNumber(), Limits: d.GetLimits().Scores(),
	}}, nil
}

func (s *Scorer) flags(exact apps.Scores) bool { return exact.Excess(s.detector.Limits) > 1 }

func (s *Scorer) release(record table.Record, exact apps.Scores) *wire.Score {
	score := encodeScores(exact)
	if s.grants.FormOf(grant.Scores, grant.Alerts) == grant.Rounded {
		score = encodeScores(exact.Rounded())
		score.Flagged = s.flags(exact)
	}
	score.Row, score.Id = record.Row, record.ID
	return score
}

// Excess is the largest ratio of a released score to its limit. It is above 1 for a
// flagged record and for no other, also where rounding has taken a score across its limit.
func Excess(score *wire.Score, limits apps.Scores, form grant.Form) float64 {
	switch excess := score.Scores().Excess(limits); {
	case form == grant.Exact:
		return excess
	case score.GetFlagged():
		return max(excess, math.Nextafter(1, 2))
	default:
		return min(excess, 1)
	}
}

// Alert returns nil for a record that is within every limit.
func (s *Scorer) Alert(record table.Record) *wire.Score {
	exact := s.detector.Score(record.Exact)
	if !s.flags(exact) {
		return nil
	}
	alert := s.release(record, exact)
	alert.Excess = Excess(alert, s.detector.Limits, s.grants.FormOf(grant.Alerts))
	return alert
}

// WriteAlerts writes the file of a live device that keeps its alerts to itself.
func WriteAlerts(w io.Writer, alerts []*wire.Score) error {
	file := csvout.NewTable(w, "row", "id", "t2", "residual", "eigenvector", "excess", "time")
	for _, a := range alerts {
		file.Int(a.GetRow()).Text(a.GetId()).Floats(a.GetT2(), a.GetResidual(), a.GetEigenvector(), a.GetExcess())
		file.Text(time.UnixMilli(a.GetUnixMs()).UTC().Format(time.RFC3339Nano)).End()
	}
	return file.Flush()
}

// scoreAll also writes every exact score to own, if that is not nil.
func (s *Scorer) scoreAll(ctx context.Context, device Device, own *csvout.Table) error {
	records, err := device.Scored()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	for number := int64(0); ctx.Err() == nil; number++ {
		page, err := s.page(records, own)
		if err != nil {
			return err
		}
		device.Handled(len(page.GetScores()) + int(page.GetWithheld()))
		if err := device.KeepScores(number, page); err != nil || page.GetLast() {
			return err
		}
	}
	return ctx.Err()
}

func (s *Scorer) page(records table.Source, own *csvout.Table) (*wire.Scores, error) {
	page := &wire.Scores{}
	all, flagged := s.grants.Opens(wire.Operator, grant.Scores), s.grants.Opens(wire.Operator, grant.Alerts)
	for range scoresPage {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			page.Last = true
			break
		} else if err != nil {
			return nil, err
		}
		exact := s.detector.Score(record.Exact)
		if own != nil {
			own.Int(record.Row).Text(record.ID).Floats(exact.T2, exact.Residual, exact.Eigenvector).Text(strconv.FormatBool(s.flags(exact))).End()
		}
		if all || flagged && s.flags(exact) {
			page.Scores = append(page.Scores, s.release(record, exact))
		} else {
			page.Withheld++
		}
	}
	return page, nil
}
