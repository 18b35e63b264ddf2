package app

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// tail keeps the largest of many values, from which a high quantile follows.
type tail struct {
	values []float64
	keep   int
}

func (t *tail) add(value float64) {
	if t.values = append(t.values, value); len(t.values) > 2*t.keep+1024 {
		slices.Sort(t.values)
		t.values = slices.Delete(t.values, 0, len(t.values)-t.keep)
	}
}

// quantile interpolates between the two nearest of count values, as numpy does. Its floor keeps rounding noise from being flagged.
func (t *tail) quantile(share float64, count int) float64 {
	slices.Sort(t.values)
	position, part := math.Modf(share * float64(count-1))
	below := int(position) - (count - len(t.values))
	return max(t.values[below]+part*(t.values[min(below+1, len(t.values)-1)]-t.values[below]), 1e-12)
}

func (s *Scorer) adopt(tails [3]tail, count int) {
	share := confidence.in(s.settings).GetNumber()
	s.setLimits(widen(apps.Scores{T2: tails[0].quantile(share, count), Residual: tails[1].quantile(share, count), Eigenvector: tails[2].quantile(share, count)}, s.settings))
}

// each goes over those of a source's records that can be scored.
func each(ctx context.Context, open func() (table.Source, error), visit func(table.Record)) error {
	records, err := open()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	for ctx.Err() == nil {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if record.Scorable() {
			visit(record)
		}
	}
	return ctx.Err()
}

// Calibrate takes each limit from the smoothed scores of healthy records. It reads them twice, so as to hold only the highest.
func (s *Scorer) Calibrate(ctx context.Context, healthy func() (table.Source, error)) error {
	count, scored := 0, 0
	if err := each(ctx, healthy, func(table.Record) { count++ }); err != nil {
		return err
	}
	keep := int((1-confidence.in(s.settings).GetNumber())*float64(count)) + 3
	tails, recent := [3]tail{{keep: keep}, {keep: keep}, {keep: keep}}, []*wire.Score{}
	err := each(ctx, healthy, func(record table.Record) {
		scores := s.smoothed(&recent, encodeScores(s.detector.Score(record.Exact)))
		for i, value := range []float64{scores.T2, scores.Residual, scores.Eigenvector} {
			tails[i].add(value)
		}
		scored++
	})
	switch {
	case err != nil:
		return err
	case count < 2 && s.settings.Strict(): // how many are usable must not show, so the Gaussian limits stay
		return nil
	case scored != count || count < 2:
		return errors.New("empirical limits need healthy records that hold still, and at least two; check calibrate")
	}
	s.adopt(tails, count)
	return nil
}

// A live device's sample is large enough for this many records to lie beyond a limit, within the bounds after it.
const (
	beyondLimit                  = 20
	leastHealthy, mostHealthy    = 200, 5000
	refreshEvery, furthestCreeps = 50, 1.25
)

// Follow takes a live device's limits from its recent records, of which score is the latest. Until it
// has a tenth of its sample, it takes all for healthy, and the Gaussian limits hold.
//
// The highest of the unflagged scores is below the limit, so by those alone a limit could only ever
// fall. So as many flagged records count as chance would give, but as no more than a quarter over the
// limit. A lasting fault soon uses that allowance up, and then moves nothing.
func (s *Scorer) Follow(h *wire.Healthy, score *wire.Score) (refreshed bool) {
	chance := 1 - confidence.in(s.settings).GetNumber()
	size := s.sampleSize()
	if under := s.under(); h.GetUnder() != under {
		h.Reset()
		h.Under = under
	}
	scores, settled, earned := score.Scores(), len(h.GetT2()) >= size/10, 1.5*chance*float64(len(s.flagOn))
	switch by := furthestCreeps / margin.in(s.settings).GetNumber(); {
	case !score.GetFlagged() || !settled:
		h.Allowance = min(h.GetAllowance()+earned, earned*float64(size)/2)
	case h.GetAllowance() < 1:
		return false
	default:
		h.Allowance--
		scores = apps.Scores{T2: min(scores.T2, by*s.limits.T2), Residual: min(scores.Residual, by*s.limits.Residual), Eigenvector: min(scores.Eigenvector, by*s.limits.Eigenvector)}
	}
	h.T2, h.Residual, h.Eigenvector = append(h.T2, scores.T2), append(h.Residual, scores.Residual), append(h.Eigenvector, scores.Eigenvector)
	if n := len(h.GetT2()); n >= size+refreshEvery {
		h.T2, h.Residual, h.Eigenvector = h.T2[n-size:], h.Residual[n-size:], h.Eigenvector[n-size:]
	} else if n < size/10 || n%refreshEvery != 0 && n != size/10 {
		return false
	}
	s.Resume(h)
	return true
}

// Resume takes the limits from a sample that was gathered under an earlier model, if that is large enough.
func (s *Scorer) Resume(h *wire.Healthy) {
	size := s.sampleSize()
	if n := len(h.GetT2()); h.GetUnder() == s.under() && n >= size/10 && len(h.GetResidual()) == n && len(h.GetEigenvector()) == n {
		s.adopt([3]tail{{values: slices.Clone(h.GetT2())}, {values: slices.Clone(h.GetResidual())}, {values: slices.Clone(h.GetEigenvector())}}, n)
	}
}

func (s *Scorer) sampleSize() int {
	return int(max(leastHealthy, min(beyondLimit/(1-confidence.in(s.settings).GetNumber()), mostHealthy)))
}

// under changes when scores are no longer comparable with earlier ones.
func (s *Scorer) under() string { return fmt.Sprint(s.detector.Kept, s.smooth, s.detector.Oversample) }
