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

// tails has one for each score.
type tails [4]tail

// newTails keeps enough of count scores for the job's confidence.
func (s *Scorer) newTails(count int) *tails {
	keep := int((1-confidence.in(s.settings).GetNumber())*float64(count)) + 3
	return &tails{{keep: keep}, {keep: keep}, {keep: keep}, {keep: keep}}
}

func (t *tails) add(scores apps.Scores) {
	for i, score := range fieldsOf(&scores) {
		t[i].add(*score)
	}
}

// quantiles are the limits before the margin.
func (s *Scorer) quantiles(t *tails, count int) (limits apps.Scores) {
	for i, limit := range fieldsOf(&limits) {
		*limit = t[i].quantile(confidence.in(s.settings).GetNumber(), count)
	}
	return limits
}

// Rows opens some of a device's records for scoring, anew each time.
type Rows func() (table.Source, error)

func countRows(ctx context.Context, rows Rows) (count int, err error) {
	err = each(ctx, rows, func(table.Record) { count++ })
	return count, err
}

// each goes over those of a source's records that can be scored.
func each(ctx context.Context, open Rows, visit func(table.Record)) error {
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
func (s *Scorer) Calibrate(ctx context.Context, healthy Rows) error {
	count, err := countRows(ctx, healthy)
	if err != nil {
		return err
	}
	highest, scored := s.newTails(count), 0
	var recent []*wire.Score
	err = each(ctx, healthy, func(record table.Record) {
		highest.add(s.smoothed(&recent, encodeScores(s.score(record))))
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
	s.setLimits(widen(s.quantiles(highest, count), s.settings))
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
	size := s.SampleSize()
	if under := s.under(); h.GetUnder() != under {
		h.Reset()
		h.Under = under
	}
	scores, settled, earned := score.Scores(), len(h.GetT2()) >= size/10, 1.5*s.Chance()
	switch by := furthestCreeps / margin.in(s.settings).GetNumber(); {
	case !score.GetFlagged() || !settled:
		h.Allowance = min(h.GetAllowance()+earned, earned*float64(size)/2)
	case h.GetAllowance() < 1:
		return false
	default:
		h.Allowance--
		for i, score := range fieldsOf(&scores) {
			*score = min(*score, by**fieldsOf(&s.limits)[i])
		}
	}
	for i, sample := range s.samplesOf(h) {
		*sample = append(*sample, *fieldsOf(&scores)[i])
	}
	if n := len(h.GetT2()); n >= size+refreshEvery {
		for _, sample := range s.samplesOf(h) {
			*sample = (*sample)[max(0, len(*sample)-size):]
		}
	} else if n < size/10 || n%refreshEvery != 0 && n != size/10 {
		return false
	}
	s.Resume(h)
	return true
}

// Resume takes the limits from a sample that was gathered under an earlier model, if that is large enough.
func (s *Scorer) Resume(h *wire.Healthy) {
	n := len(h.GetT2())
	if h.GetUnder() != s.under() || n < s.SampleSize()/10 {
		return
	}
	all := &tails{3: {values: make([]float64, n)}}
	for i, sample := range s.samplesOf(h) {
		if len(*sample) != n {
			return
		}
		all[i].values = slices.Clone(*sample)
	}
	s.setLimits(widen(s.quantiles(all, n), s.settings))
}

// samplesOf is in the order of [fieldsOf]. A job that has no distance keeps no sample of it.
func (s *Scorer) samplesOf(h *wire.Healthy) []*[]float64 {
	samples := []*[]float64{&h.T2, &h.Residual, &h.Eigenvector}
	if s.distance != nil {
		samples = append(samples, &h.Distance)
	}
	return samples
}

// SampleSize is how many of its latest records a live device takes its limits from.
func (s *Scorer) SampleSize() int {
	return int(max(leastHealthy, min(beyondLimit/(1-confidence.in(s.settings).GetNumber()), mostHealthy)))
}

// under changes when scores are no longer comparable with earlier ones.
func (s *Scorer) under() string {
	under := fmt.Sprint(s.detector.Kept, s.smooth, s.detector.Oversample)
	if s.distance != nil {
		under += " distance"
	}
	return under
}
