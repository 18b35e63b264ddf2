package report

import (
	"math"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// measure is what runs along a plot. Times are in milliseconds.
type measure int

const (
	byRow measure = iota
	byDataTime
	byClock
	measures
)

func milliseconds(when time.Time) float64 {
	if when.IsZero() {
		return 0
	}
	return float64(when.UnixMilli())
}

// axis is the range of rows or times of one plot, or of several.
type axis struct {
	extent
	measure measure
}

func newAxis(m measure) *axis { return &axis{extent: noRange, measure: m} }

// These plots are narrow, so that their words can be read on a phone.
const plotWidth, plotLeft, plotRight, plotTop, plotBottom = 390.0, 50.0, 384.0, 8.0, 112.0

func (x *axis) place(at float64) float64 { return plotLeft + (plotRight-plotLeft)*x.share(at) }

func (x *axis) words(at float64) string {
	if x.measure == byRow {
		return "row " + text.Number(int64(at))
	}
	layout := "Jan 2 15:04:05"
	switch length := x.high - x.low; {
	case length > float64(30*24*time.Hour/time.Millisecond):
		layout = time.DateOnly
	case length > float64(time.Hour/time.Millisecond):
		layout = "Jan 2 15:04"
	}
	return time.UnixMilli(int64(at)).UTC().Format(layout)
}

func (x *axis) plot(title string) figure {
	f := figure{Title: title, Width: plotWidth, Height: plotBottom + 24}
	middle := math.Round((x.low + x.high) / 2)
	if x.high == x.low || x.high-x.low > 4 {
		f.label(x.place(middle), plotBottom+18, "middle", x.words(middle))
	}
	if x.high > x.low {
		f.label(plotLeft, plotBottom+18, "", x.words(x.low))
		f.label(plotRight, plotBottom+18, "end", x.words(x.high))
	}
	return f
}

// historyPlot draws one figure of each window. Of windows that would fall on one spot it draws one.
func historyPlot(title string, history []executor.Window, x *axis, of func(executor.Window) float64) figure {
	f := x.plot(title)
	high := 1e-300
	for _, w := range history {
		high = max(high, of(w))
	}
	for _, share := range []float64{0, 0.5, 1} {
		y := plotBottom - share*(plotBottom-plotTop)
		f.line(plotLeft, y, plotRight, y, "grid")
		if share == 0 || high > 1e-300 {
			f.label(plotLeft-4, y+4, "end", tick(apps.Scores{T2: share * high}.Rounded().T2))
		}
	}
	drawn := map[shape]bool{}
	for _, w := range history {
		dot := shape{X: math.Round(x.place(milliseconds(w.Time))), Y: math.Round(plotBottom - of(w)/high*(plotBottom-plotTop)), W: 1.5, Class: "sum"}
		if drawn[dot] {
			continue
		}
		drawn[dot] = true
		if len(f.Dots) > 0 {
			before := f.Dots[len(f.Dots)-1]
			f.line(before.X, before.Y, dot.X, dot.Y, "sum")
		}
		f.Dots = append(f.Dots, dot)
	}
	return f
}
