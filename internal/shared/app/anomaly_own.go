package app

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Own is what a scorer takes from its device, besides the left node's model. None of it leaves the device.
type Own struct {
	// Training has the device's records in their order. Those that are Outside are not in the model.
	Training Rows
	// Calibration is nil, or has healthy records that are not in the model.
	Calibration Rows
	// Baseline is nil in a job with a pooled one.
	Baseline *wire.Baseline
	// Timed says that the source names the data's time.
	Timed bool
}

// LeastHeldOut is the fewest records that held-out limits come from.
const LeastHeldOut = 2 * apps.TimeBlocks

// Meet takes the device's baseline. It comes before any record is scored.
func (s *Scorer) Meet(own Own) {
	s.modeller = NewModeller(s.settings, own.Baseline)
	s.timed = own.Timed
}

// Learn is [Scorer.Meet], and finds the device's drift and its limits as far as the job asks for them.
func (s *Scorer) Learn(ctx context.Context, own Own) error {
	s.Meet(own)
	var count int
	var err error
	// Drift and held-out limits cut the records into the same blocks.
	if s.distance != nil || HeldOut(s.settings) && own.Calibration == nil {
		count, err = countRows(ctx, own.Training)
	}
	if err != nil {
		return err
	}
	if err := s.findDrift(ctx, own.Training, count); err != nil {
		return err
	}
	switch {
	case !OwnLimits(s.settings):
		return nil
	case own.Calibration != nil:
		return s.Calibrate(ctx, own.Calibration)
	case Empirical(s.settings):
		return s.Calibrate(ctx, own.Training)
	}
	limits, err := s.holdOut(ctx, own.Training, count)
	if err == nil && limits != nil {
		s.setLimits(widen(limits.Scores(), s.settings))
	}
	return err
}

var errRestless = errors.New("the records changed while they were read; apply again")

// eachInBlocks visits count records with the block of time that each lies in.
func eachInBlocks(ctx context.Context, rows Rows, count int, visit func(block int, record table.Record)) error {
	seen := 0
	err := each(ctx, rows, func(record table.Record) {
		if seen < count {
			visit(int(int64(seen)*apps.TimeBlocks/int64(count)), record)
		}
		seen++
	})
	if err == nil && seen != count {
		return errRestless
	}
	return err
}

// findDrift has the distance weigh those columns less that drift in these records.
func (s *Scorer) findDrift(ctx context.Context, rows Rows, count int) error {
	if s.distance == nil {
		return nil
	}
	drift := apps.NewDrift(len(s.detector.Means))
	err := eachInBlocks(ctx, rows, count, func(block int, record table.Record) { drift.Add(block, record.Exact) })
	if err != nil {
		return err
	}
	return s.setDrift(drift.Shares())
}

func (s *Scorer) setDrift(shares []float64) error {
	if !FlagsOnDistance(s.settings) {
		return nil
	}
	distance, err := s.spread.Distance(shares)
	if err != nil {
		return err
	}
	s.drift = shares
	s.distance = distance
	return nil
}

// Drifting names the readings of which some column drifts.
func (s *Scorer) Drifting() (names []string) {
	if s.drift == nil {
		return nil
	}
	l := layout.Of(s.settings)
	for i, places := range l.ByReading() {
		if slices.ContainsFunc(places, func(j int) bool { return apps.Drifts(s.drift[j]) }) {
			names = append(names, l.Readings[i].Name)
		}
	}
	return names
}

// holdOut scores each block of the records against the model without that block, and returns the limits that
// follow, before the margin. They are nil if there is no record at all.
func (s *Scorer) holdOut(ctx context.Context, rows Rows, count int) (*wire.Score, error) {
	switch {
	case count == 0:
		return nil, nil
	case count < LeastHeldOut:
		return nil, fmt.Errorf(`held-out limits need %d records on each device; give it more, or set limits = "gaussian"`, LeastHeldOut)
	}
	judges, err := s.withoutEachBlock(ctx, rows, count)
	if err != nil {
		return nil, err
	}
	highest := s.newTails(count)
	var recent []*wire.Score
	err = eachInBlocks(ctx, rows, count, func(block int, record table.Record) {
		raw := judges[block].score(s.modeller.Scored(record.Exact))
		highest.add(s.smoothed(&recent, encodeScores(raw)))
	})
	if err != nil {
		return nil, err
	}
	return encodeScores(s.quantiles(highest, count)), nil
}

func (s *Scorer) withoutEachBlock(ctx context.Context, rows Rows, count int) (judges [apps.TimeBlocks]judge, err error) {
	var blocks [apps.TimeBlocks]*apps.Block
	for i := range blocks {
		blocks[i] = s.spread.NewBlock()
	}
	err = eachInBlocks(ctx, rows, count, func(block int, record table.Record) {
		if !record.Outside {
			blocks[block].Add(s.modeller.Entered(record.Values))
		}
	})
	for i := 0; err == nil && i < len(blocks); i++ {
		judges[i], err = s.without(blocks[i])
	}
	return judges, err
}

// without works out only the scores that flag.
func (s *Scorer) without(block *apps.Block) (j judge, err error) {
	rest, err := s.spread.Without(block)
	if err == nil && s.distance != nil {
		j.distance, err = rest.Distance(s.drift)
	}
	if err == nil && !slices.Equal(s.flagOn, []string{"distance"}) {
		j.detector, err = rest.Detector(s.detector.Kept, s.detector.Oversample)
	}
	if err != nil {
		return judge{}, fmt.Errorf(`no limits can be held out, since %w; set limits = "empirical"`, apps.ErrNotInCohort)
	}
	return j, nil
}

// A live device's held-out limits are wider while they come from fewer records than this, which show too little of what is usual.
const enoughHeldOut = 500

// LearnLive finds a live device's drift and held-out limits in its recent records. [Scorer.Recall] puts them to use.
func (s *Scorer) LearnLive(ctx context.Context, recent Rows, count int) (*wire.Learnt, error) {
	if err := s.findDrift(ctx, recent, count); err != nil {
		return nil, err
	}
	learnt := &wire.Learnt{Under: s.learntUnder(), Records: int64(count), Drift: s.drift}
	if !HeldOut(s.settings) {
		return learnt, nil
	}
	limits, err := s.holdOut(ctx, recent, count)
	if err != nil {
		return nil, err
	}
	learnt.Limits = encodeScores(times(limits.Scores(), math.Sqrt(max(1, enoughHeldOut/float64(count)))))
	return learnt, nil
}

// Fits says that what was learnt, perhaps under an earlier model, holds under this one's settings.
func (s *Scorer) Fits(learnt *wire.Learnt) bool {
	return learnt.GetUnder() == s.learntUnder() && (s.distance == nil || len(learnt.GetDrift()) == len(s.detector.Means))
}

func (s *Scorer) learntUnder() string {
	return fmt.Sprint(s.under(), s.flagOn, HeldOut(s.settings), confidence.in(s.settings).GetNumber())
}

// grossOnly multiplies the Gaussian limits of a live device that has too few records yet for held-out ones.
const grossOnly = 10

// Recall scores with what was learnt, if that fits.
func (s *Scorer) Recall(learnt *wire.Learnt) error {
	fits := s.Fits(learnt)
	switch {
	case HeldOut(s.settings) && fits:
		s.setLimits(widen(learnt.GetLimits().Scores(), s.settings))
	case HeldOut(s.settings):
		s.setLimits(times(s.detector.Limits, grossOnly))
	}
	if !fits || slices.Equal(s.drift, learnt.GetDrift()) {
		return nil
	}
	return s.setDrift(learnt.GetDrift())
}

// LatestExcess is the latest record's multiple of its limit, before smoothing.
func (s *Scorer) LatestExcess() float64 {
	recent := s.State.GetRecent()
	return recent[len(recent)-1].GetExcess()
}

// Chance is about the share of healthy records that are flagged.
func (s *Scorer) Chance() float64 {
	return (1 - confidence.in(s.settings).GetNumber()) * float64(len(s.flagOn))
}
