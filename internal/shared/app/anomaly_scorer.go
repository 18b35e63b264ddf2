package app

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

var errModel = errors.New("the model does not fit the job's columns")

// Scorer scores one device's records, in their order, against the left node's detector.
// Every score that leaves the device comes from here, in the form that the grants have.
type Scorer struct {
	settings *wire.Settings
	detector *apps.Detector
	// spread is set if the job flags on the distance or holds records out, and distance in the first case.
	spread   *apps.Spread
	distance *apps.Distance
	drift    []float64
	modeller *Modeller
	// timed says that a member's offer names the data's time.
	timed  bool
	grants grant.List
	smooth int
	flagOn []string
	// limits are those in force, and blamer is for them.
	limits apps.Scores
	blamer *apps.Blamer
	// frozen is for a batch job.
	frozen frozenPages
	// State is what the next score depends on. A live device stores it, and hands it from one model to the next.
	State *wire.Scoring
}

// NewScorer checks that the detector fits the job. It has all eigenvectors, or the kept ones alone.
func NewScorer(s *wire.Settings, d *wire.Detector) (*Scorer, error) {
	l, vectors := layout.Of(s).Modelled(), len(d.GetEigenvalues())
	if len(d.GetMeans()) != l || len(d.GetScales()) != l || d.GetKept() < 0 || vectors < int(d.GetKept()) || vectors > l || len(d.GetEigenvectors()) != vectors*l {
		return nil, errModel
	}
	scorer := &Scorer{settings: s, grants: anomaly{}.Grants(s), smooth: int(smooth.in(s).GetNumber()), flagOn: FlagOn(s), State: &wire.Scoring{}, detector: &apps.Detector{
		Means: d.GetMeans(), Scales: d.GetScales(), Eigenvalues: d.GetEigenvalues(), Eigenvectors: d.GetEigenvectors(),
		Kept: int(d.GetKept()), Oversample: oversample.in(s).GetNumber(), Limits: d.GetLimits().Scores(),
	}}
	scorer.modeller = NewModeller(s, nil)
	scorer.setLimits(scorer.detector.Limits)
	if !FlagsOnDistance(s) && !HeldOut(s) {
		return scorer, nil
	}
	if vectors == 0 {
		return nil, errModel
	}
	scorer.spread = &apps.Spread{
		Records: d.GetRecords(), Means: d.GetMeans(), Scales: d.GetScales(), Correlations: scorer.detector.Correlations(),
		Steps: stepsOf(s), Rounding: roundingOf(s),
	}
	if err := scorer.setDrift(nil); err != nil {
		return nil, err
	}
	return scorer, nil
}

// Settings are those that the scorer was made under.
func (s *Scorer) Settings() *wire.Settings { return s.settings }

func (s *Scorer) setLimits(limits apps.Scores) { s.limits, s.blamer = Flagging(limits, s.flagOn), nil }

// smoothed adds a score to the recent ones, and returns their medians.
func (s *Scorer) smoothed(recent *[]*wire.Score, raw *wire.Score) apps.Scores {
	*recent = append((*recent)[max(0, len(*recent)+1-s.smooth):], raw)
	if s.smooth == 1 {
		return raw.Scores()
	}
	values := make([]float64, len(*recent))
	median := func(of func(*wire.Score) float64) float64 {
		for i, score := range *recent {
			values[i] = of(score)
		}
		slices.Sort(values)
		return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
	}
	return apps.Scores{
		T2: median((*wire.Score).GetT2), Residual: median((*wire.Score).GetResidual),
		Eigenvector: median((*wire.Score).GetEigenvector), Distance: median((*wire.Score).GetDistance),
	}
}

// rescaleRecent keeps each recent score at the multiple of its limit that it had. When a live device finds that
// columns drift, distances and their limit fall together, and the earlier distances would pass for a gross fault.
func (s *Scorer) rescaleRecent() {
	if s.distance == nil {
		return
	}
	for i, earlier := range s.State.GetRecent() {
		then, now := earlier.GetExcess(), earlier.Scores().Excess(s.limits)
		if now == then || now == 0 {
			continue
		}
		rescaled := encodeScores(times(earlier.Scores(), then/now))
		rescaled.Excess = then
		rescaled.Blame = earlier.GetBlame()
		s.State.Recent[i] = rescaled
	}
}

// score returns a record's scores before smoothing.
func (s *Scorer) score(record table.Record) apps.Scores {
	return judge{s.detector, s.distance}.score(s.modeller.Scored(record.Exact))
}

// judge is one model. A part that is nil leaves its scores at 0.
type judge struct {
	detector *apps.Detector
	distance *apps.Distance
}

func (j judge) score(record []float64) (scores apps.Scores) {
	if j.detector != nil {
		scores = j.detector.Score(record)
	}
	if j.distance != nil {
		scores.Distance = j.distance.Of(record)
	}
	return scores
}

// blame goes by the distance where no other score is further over its limit.
func (s *Scorer) blame(record table.Record, raw apps.Scores) string {
	l := layout.Of(s.settings)
	readings := s.modeller.Scored(record.Exact)
	if s.distance != nil && raw.Distance/s.limits.Distance >= raw.Excess(s.limits) {
		return l.Readings[floats.MaxIdx(s.distance.Contributions(readings, l.ByReading()))].Name
	}
	if s.blamer == nil {
		s.blamer = s.detector.NewGroupBlamer(l.ByReading(), s.limits)
	}
	return l.Readings[floats.MaxIdx(s.blamer.Contributions(readings))].Name
}

// Next returns a record's exact scores, smoothed. If it is the first unflagged one after an episode, it returns that too.
func (s *Scorer) Next(record table.Record, unixMs int64) (score *wire.Score, ended *wire.Episode) {
	raw := encodeScores(s.score(record))
	if raw.Excess = raw.Scores().Excess(s.limits); raw.GetExcess() > 1 {
		raw.Blame = s.blame(record, raw.Scores())
	}
	s.rescaleRecent()
	score = encodeScores(s.smoothed(&s.State.Recent, raw))
	score.Row, score.Id, score.UnixMs, score.Excess = record.Row, record.ID, unixMs, score.Scores().Excess(s.limits)
	score.DataMs = record.Time
	if score.Flagged = score.GetExcess() > 1; !score.GetFlagged() {
		ended, s.State.Episode = s.State.GetEpisode(), nil
		return score, ended
	}
	score.File = record.File
	// A median is over its limit for a while after the records that put it there.
	worst := slices.MaxFunc(s.State.GetRecent(), func(a, b *wire.Score) int { return cmp.Compare(a.GetExcess(), b.GetExcess()) })
	if score.Blame = cmp.Or(raw.GetBlame(), worst.GetBlame()); score.GetBlame() == "" {
		score.Blame = s.blame(record, raw.Scores())
	}
	episode := cmp.Or(s.State.GetEpisode(), &wire.Episode{First: score, Peak: score})
	if score.GetExcess() > episode.GetPeak().GetExcess() {
		episode.Peak = score
	}
	episode.Last, episode.Records = score, episode.GetRecords()+1
	score.Episode, s.State.Episode = episode.GetFirst().GetRow(), episode
	return score, nil
}

// Release returns a score as it may leave the device.
func (s *Scorer) Release(exact *wire.Score) *wire.Score {
	score := proto.CloneOf(exact)
	if s.grants.FormOf(grant.Scores, grant.Alerts) == grant.Rounded {
		s.round(score)
	}
	if !score.GetFlagged() && !OwnLimits(s.settings) { // the operator can work it out
		score.Excess = 0
	}
	VeilOf(s.settings, s.timed).cover(score)
	return score
}

func (s *Scorer) round(score *wire.Score) {
	rounded := score.Scores().Rounded()
	score.T2, score.Residual = rounded.T2, rounded.Residual
	score.Eigenvector, score.Distance = rounded.Eigenvector, rounded.Distance
	// The excess follows from the rounded scores, so it adds no digit. Rounding can take a score across its limit.
	excess := rounded.Excess(s.limits)
	if OwnLimits(s.settings) {
		excess = apps.Scores{T2: excess}.Rounded().T2
	}
	if score.GetFlagged() {
		score.Excess = max(excess, math.Nextafter(1, 2))
	} else {
		score.Excess = min(excess, 1)
	}
}

// ReleaseEpisode is [Scorer.Release] for each of an episode's records.
func (s *Scorer) ReleaseEpisode(e *wire.Episode) *wire.Episode {
	return &wire.Episode{First: s.Release(e.GetFirst()), Last: s.Release(e.GetLast()), Peak: s.Release(e.GetPeak()), Records: e.GetRecords()}
}

// Excess is the largest ratio of a released score to its limit. It is above 1 for a flagged record and for no other.
// Scores that were stored by the first release are not marked as flagged.
func Excess(score *wire.Score, limits apps.Scores, marked bool) float64 {
	excess := score.Scores().Excess(limits)
	switch {
	case score.GetFlagged():
		return score.GetExcess()
	case marked && score.GetExcess() > 0: // by the device's own limits
		return min(score.GetExcess(), 1)
	case marked:
		return min(excess, 1)
	}
	return excess
}
