package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// point is one scored record, as its ratio to the limit that flags it.
type point struct {
	// at has its place in each measure. A time that it lacks is 0.
	at      [measures]float64
	excess  float64
	flagged bool
}

// track is one device's points.
type track struct {
	device  string
	points  []point
	flagged int
}

// measure returns the best one that all of the track's points have.
func (t *track) measure() measure {
	for _, m := range []measure{byDataTime, byClock} {
		if !slices.ContainsFunc(t.points, func(p point) bool { return p.at[m] == 0 }) {
			return m
		}
	}
	return byRow
}

// scores are the plots of the devices' scores.
type scores struct {
	Plots []figure
	// Dots says what a dot is, and Unplotted counts the devices that have no plot.
	Dots      string
	Unplotted int
}

// tracks gathers points by device.
type tracks struct {
	list     []*track
	byDevice map[string]*track
}

func (ts *tracks) add(record results.Scored) {
	t := ts.byDevice[record.Device]
	if t == nil {
		t = &track{device: record.Device}
		ts.byDevice[record.Device] = t
		ts.list = append(ts.list, t)
	}
	at := [measures]float64{byRow: float64(record.Row), byDataTime: milliseconds(record.DataTime), byClock: milliseconds(record.Time)}
	t.points = append(t.points, point{at: at, excess: record.Excess, flagged: record.Flagged})
	if record.Flagged {
		t.flagged++
	}
}

// readTracks reads the scores of the result's span, or else of its run. The devices with most flags come first.
func readTracks(r *executor.Result) (list []*track, dots string, err error) {
	a := r.Anomalies
	ts := tracks{byDevice: map[string]*track{}}
	limits := app.Flagging(a.Limits, a.FlagOn)
	earlier := a.EarlierAlerts
	if r.Span != nil {
		earlier = 0
	}
	dots = "a flagged record"
	unknown := false
	err = results.VisitScores(r.Dir, r.ScoresFile(), func(record results.Scored) {
		earlier--
		if earlier >= 0 || !r.Span.Holds(record.When()) {
			return
		}
		if !record.HasExcess {
			unknown = a.Empirical
			record.Excess = record.Scores.Excess(limits)
		}
		// A score that is rounded can lie on the wrong side of its limit.
		if record.Flagged {
			record.Excess = max(record.Excess, 1)
		} else {
			record.Excess = min(record.Excess, 1)
			dots = "a record"
		}
		ts.add(record)
	})
	if err == nil && unknown {
		dots = "the peak of an episode"
		err = ts.keepPeaks(r.Dir)
	}
	slices.SortStableFunc(ts.list, func(a, b *track) int { return cmp.Compare(b.flagged, a.flagged) })
	return ts.list, dots, err
}

// keepPeaks is for an earlier release's results, where only an episode's peak is known as a multiple of its device's own limit.
func (ts *tracks) keepPeaks(dir string) error {
	episodes, err := results.ReadEpisodes(dir)
	for _, t := range ts.list {
		t.points = nil
	}
	for _, e := range episodes {
		if t := ts.byDevice[e.Device]; t != nil {
			t.points = append(t.points, point{at: [measures]float64{byRow: float64(e.PeakRow)}, excess: e.Peak, flagged: true})
		}
	}
	ts.list = slices.DeleteFunc(ts.list, func(t *track) bool { return t.points == nil })
	return err
}

// plotScores draws the tracks. Those of a live job share an axis, and each of a batch job has its own, since files cover different times.
func plotScores(r *executor.Result, clock *axis) (*scores, error) {
	if r.ScoresFile() == "" {
		return nil, nil
	}
	list, dots, err := readTracks(r)
	if err != nil || len(list) == 0 {
		return nil, err
	}
	const mostPlots = 12
	plotted := list[:min(len(list), mostPlots)]
	shared := map[measure]*axis{byClock: clock, byDataTime: newAxis(byDataTime), byRow: newAxis(byRow)}
	axes := make([]*axis, len(plotted))
	for i, t := range plotted {
		m := t.measure()
		axes[i] = shared[m]
		if r.Live == nil {
			axes[i] = newAxis(m)
		}
		for _, p := range t.points {
			axes[i].take(p.at[m])
		}
	}
	s := &scores{Dots: dots, Unplotted: len(list) - len(plotted)}
	for i, t := range plotted {
		s.Plots = append(s.Plots, scorePlot(t, axes[i]))
	}
	return s, nil
}

// scorePlot draws one dot for all records that would fall on one spot, so that the page stays small.
func scorePlot(t *track, x *axis) figure {
	f := x.plot(fmt.Sprintf("%s: %s flagged", text.Line(t.device), text.Number(t.flagged)))
	low, high := 0.0, 1.05
	for _, p := range t.points {
		if !p.flagged {
			low = -1
		}
		if p.excess > 0 && !math.IsInf(p.excess, 0) {
			high = max(high, math.Log10(p.excess)+0.1)
		}
	}
	place := func(excess float64) float64 {
		return plotBottom - max(0, min(1, (math.Log10(max(excess, 1e-300))-low)/(high-low)))*(plotBottom-plotTop)
	}
	// The steps start from the limit, so that it has a label.
	step := math.Ceil((high - low) / 4)
	for exponent := math.Ceil(low/step) * step; exponent <= high; exponent += step {
		y := place(math.Pow(10, exponent))
		f.line(plotLeft, y, plotRight, y, "grid")
		f.label(plotLeft-6, y+4, "end", tick(math.Pow(10, exponent))+"×")
	}
	limit := place(1)
	drawn := map[shape]bool{}
	for _, p := range t.points {
		// Heights are rounded from the limit, so that no dot crosses it.
		dot := shape{X: math.Round(x.place(p.at[x.measure])), Y: limit + 2*math.Round((place(p.excess)-limit)/2), W: 1.3, Class: "faint"}
		if p.flagged {
			dot.W, dot.Class = 2, "over"
		}
		if !drawn[dot] {
			drawn[dot] = true
			f.Dots = append(f.Dots, dot)
		}
	}
	f.line(plotLeft, limit, plotRight, limit, "limit")
	return f
}
