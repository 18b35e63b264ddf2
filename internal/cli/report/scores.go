package report

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// point is one scored record, as its ratio to the limit.
type point struct {
	at, excess float64
	flagged    bool
}

// track is one device's points.
type track struct {
	device  string
	points  []point
	flagged int
}

// readTracks reads scores.csv by row, or this run's part of alerts.csv by time. The devices with most flags come first.
func readTracks(r *executor.Result) (tracks []*track, err error) {
	name, a := app.ScoresFile, r.Anomalies
	if r.Live != nil {
		name = app.AlertsFile
	}
	if !slices.Contains(r.Files, name) {
		return nil, nil
	}
	byDevice, limits, earlier := map[string]*track{}, app.Flagging(a.Limits, a.FlagOn), a.EarlierAlerts
	err = readRows(filepath.Join(r.Dir, name), 7, func(cells []string) (err error) {
		if earlier--; earlier >= 0 {
			return nil
		}
		p, err := pointOf(cells, limits, r.Live != nil)
		if byDevice[cells[0]] == nil {
			byDevice[cells[0]] = &track{device: cells[0]}
			tracks = append(tracks, byDevice[cells[0]])
		}
		t := byDevice[cells[0]]
		if t.points = append(t.points, p); p.flagged {
			t.flagged++
		}
		return err
	})
	slices.SortStableFunc(tracks, func(a, b *track) int { return cmp.Compare(b.flagged, a.flagged) })
	return tracks, err
}

func pointOf(cells []string, limits apps.Scores, live bool) (point, error) {
	if live {
		excess, err := parse(cells[6:7])
		when, invalid := time.Parse(time.RFC3339Nano, cells[min(7, len(cells)-1)])
		return point{float64(when.UnixMilli()), excess[0], true}, errors.Join(err, invalid)
	}
	n, err := parse([]string{cells[1], cells[3], cells[4], cells[5]})
	return point{n[0], apps.Scores{T2: n[1], Residual: n[2], Eigenvector: n[3]}.Excess(limits), cells[6] == "true"}, err
}

// axis is the span of rows or times that all plots of a page share.
type axis struct {
	from, to float64
	live     bool
}

func axisOf(r *executor.Result, tracks []*track) axis {
	x := axis{from: math.Inf(1), to: math.Inf(-1), live: r.Live != nil}
	for _, t := range tracks {
		for _, p := range t.points {
			x.from, x.to = min(x.from, p.at), max(x.to, p.at)
		}
	}
	if x.live {
		for _, w := range r.Live.History {
			x.from, x.to = min(x.from, float64(w.Time.UnixMilli())), max(x.to, float64(w.Time.UnixMilli()))
		}
	}
	x.to = max(x.to, x.from+1)
	return x
}

// These plots are narrow, so that their words can be read on a phone.
const plotWidth, plotLeft, plotRight, plotTop, plotBottom = 430.0, 54.0, 420.0, 8.0, 112.0

func (x axis) place(at float64) float64 {
	return plotLeft + (plotRight-plotLeft)*(at-x.from)/(x.to-x.from)
}

func (x axis) plot(title string) figure {
	f := figure{Title: title, Width: plotWidth, Height: plotBottom + 24}
	for i, class := range []string{"", "middle", "end"} {
		at := x.from + (x.to-x.from)*float64(i)/2
		words := "row " + text.Number(int64(at))
		if x.live {
			words = time.UnixMilli(int64(at)).UTC().Format("Jan 2 15:04:05")
		}
		f.label(x.place(at), plotBottom+18, class, words)
	}
	return f
}

// scorePlot draws one dot for all records that would fall on one spot, so that the page stays small.
func scorePlot(t *track, x axis, drawsLimit bool) figure {
	f, low, high := x.plot(fmt.Sprintf("%s: %s flagged", text.Line(t.device), text.Number(t.flagged))), -1.0, 0.5
	if x.live {
		low = 0
	}
	for _, p := range t.points {
		if p.excess > 0 && !math.IsInf(p.excess, 0) {
			high = max(high, math.Log10(p.excess)+0.1)
		}
	}
	place := func(excess float64) float64 {
		return plotBottom - max(0, min(1, (math.Log10(max(excess, 1e-300))-low)/(high-low)))*(plotBottom-plotTop)
	}
	for exponent := low; exponent <= high; exponent += math.Ceil((high - low) / 4) {
		y := place(math.Pow(10, exponent))
		f.line(plotLeft, y, plotRight, y, "grid")
		f.label(plotLeft-6, y+4, "end", tick(math.Pow(10, exponent))+"×")
	}
	drawn := map[shape]bool{}
	for _, p := range t.points {
		dot := shape{X: math.Round(x.place(p.at)), Y: 2 * math.Round(place(p.excess)/2), W: 1.3, Class: "faint"}
		if p.flagged {
			dot.W, dot.Class = 2, "over"
		}
		if !drawn[dot] {
			drawn[dot], f.Dots = true, append(f.Dots, dot)
		}
	}
	if drawsLimit {
		f.line(plotLeft, place(1), plotRight, place(1), "limit")
	}
	return f
}

// historyPlot draws one figure of each window.
func historyPlot(title string, history []executor.Window, x axis, of func(executor.Window) float64) figure {
	f, high := x.plot(title), 1e-300
	for _, w := range history {
		high = max(high, of(w))
	}
	for _, share := range []float64{0, 0.5, 1} {
		y := plotBottom - share*(plotBottom-plotTop)
		f.line(plotLeft, y, plotRight, y, "grid")
		f.label(plotLeft-4, y+4, "end", tick(apps.Scores{T2: share * high}.Rounded().T2))
	}
	for i, w := range history {
		dot := shape{X: x.place(float64(w.Time.UnixMilli())), Y: plotBottom - of(w)/high*(plotBottom-plotTop), W: 2, Class: "sum"}
		if f.Dots = append(f.Dots, dot); i > 0 {
			f.line(f.Dots[i-1].X, f.Dots[i-1].Y, dot.X, dot.Y, "sum")
		}
	}
	return f
}
