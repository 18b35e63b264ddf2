package tui

import (
	"maps"
	"math"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/spec"
)

// trace is a device's recent scores, as far as the operator may know them: each flagged record's
// multiple of its limit, and of any other time only that nothing was flagged.
type trace struct {
	step time.Duration
	// highest has an entry for each step of which anything is known. That is 0 if nothing was flagged.
	highest map[int64]float64
}

// A trace has this many steps, which is more than any sparkline has cells.
const traceSteps = 240

// traceLength is that of the job's window, within bounds that a person can take in.
func traceLength(window *spec.Window) time.Duration {
	if window == nil || window.Every == 0 {
		return 10 * time.Minute
	}
	every := min(window.Every, 24*time.Hour)
	return min(max(every*time.Duration(min(window.Panes, 1e4)), time.Minute), 24*time.Hour)
}

func newTrace(length time.Duration) *trace {
	return &trace{step: length / traceSteps, highest: map[int64]float64{}}
}

func (t *trace) stepOf(when time.Time) int64 { return when.UnixMilli() / t.step.Milliseconds() }

// note takes a multiple of the limit, or 0 for a time at which the device was scoring and flagged nothing.
func (t *trace) note(when, now time.Time, excess float64) {
	oldest := t.stepOf(now) - 2*traceSteps
	at := min(t.stepOf(when), t.stepOf(now)) // a device's clock may be ahead
	if at < oldest {
		return
	}
	t.highest[at] = max(t.highest[at], excess)
	if len(t.highest) > 3*traceSteps {
		maps.DeleteFunc(t.highest, func(step int64, _ float64) bool { return step < oldest })
	}
}

// cells returns the highest multiple in each of so many equal stretches up to now, or -1 where nothing is known.
// The stretches are fixed in time, so that a peak keeps its shape as it moves along.
func (t *trace) cells(count int, now time.Time) []float64 {
	each := int64(traceSteps / count)
	first := t.stepOf(now)/each - int64(count) + 1
	cells := make([]float64, count)
	for i := range cells {
		cells[i] = -1
		for step := range each {
			if excess, known := t.highest[(first+int64(i))*each+step]; known {
				cells[i] = max(cells[i], excess)
			}
		}
	}
	return cells
}

// cellsIn returns the most cells that fit a width and divide a trace evenly.
func cellsIn(width int) int {
	for count := min(width, 60); count > 1; count-- {
		if traceSteps%count == 0 {
			return count
		}
	}
	return 1
}

// scoreLine has one scale for all devices: each level is twice the one before, from the limit to 64 times that and more.
func (s styles) scoreLine(cells []float64) string {
	levels := []rune("▂▃▄▅▆▇█")
	var line strings.Builder
	for _, excess := range cells {
		switch {
		case excess > 1:
			line.WriteString(s.bad.Render(string(levels[int(min(math.Log2(excess), float64(len(levels)-1)))])))
		case excess >= 0:
			line.WriteString(s.faint.Render("▁"))
		default:
			line.WriteString(" ")
		}
	}
	return line.String()
}
