package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// figure is a drawing as data, so that the template escapes all its text.
type figure struct {
	Title         string
	Width, Height float64
	Lines, Boxes  []shape
	Dots, Labels  []shape
}

// shape is a line from (X, Y) to (W, H), a box of that size, a dot or a label.
type shape struct {
	X, Y, W, H, Opacity float64
	Class, Text         string
}

func (f *figure) label(x, y float64, class, s string) {
	f.Labels = append(f.Labels, shape{X: x, Y: y, Class: class, Text: text.Line(s)})
}

func (f *figure) line(x1, y1, x2, y2 float64, class string) {
	f.Lines = append(f.Lines, shape{X: x1, Y: y1, W: x2, H: y2, Class: class})
}

func (f *figure) box(x, y, w, h float64, class, tip string) {
	f.Boxes = append(f.Boxes, shape{x, y, w, h, 1, class, text.Line(tip)})
}

func clip(s string, n int) string {
	if runes := []rune(s); len(runes) > n {
		return string(runes[:n-1]) + "…"
	}
	return s
}

// drawing is one figure at two widths, of which the page shows the one that suits the screen.
// A figure that merely shrank would have words too small to read on a phone.
type drawing struct{ Broad, Narrow figure }

const width, narrowWidth = 880.0, 350.0

func atBothWidths(draw func(width float64) figure) drawing {
	return drawing{Broad: draw(width), Narrow: draw(narrowWidth)}
}

// decimals writes a number with so many of them, and with no sign if that leaves it 0.
func decimals(value float64, places int) string {
	written := strconv.FormatFloat(value, 'f', places, 64)
	if strings.Trim(written, "-0.") == "" {
		return strings.TrimPrefix(written, "-")
	}
	return written
}

// significant writes so many digits, and never "-0".
func significant(value float64, digits int) string {
	if value == 0 {
		return "0"
	}
	return strconv.FormatFloat(value, 'g', digits, 64)
}

// tick shortens an exponent, since the margin would cut the first digit off "2.13e+03".
func tick(value float64) string {
	written := significant(value, 3)
	if value != 0 && math.Abs(value) < 0.01 {
		written = strconv.FormatFloat(value, 'e', 1, 64)
	}
	return strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-").Replace(written)
}

func scree(r *executor.Result, width float64) figure {
	const most, margin, top, bottom = 64, 52.0, 14.0, 220.0
	f, shown := figure{Title: "Scree plot", Width: width, Height: 250}, min(len(r.SingularValues), most)
	if shown == 0 {
		return f
	}
	largest, pitch := max(r.SingularValues[0], 1e-300), (width-2*margin)/float64(shown)
	for quarter := range 5 {
		share := float64(quarter) / 4
		y := bottom - share*(bottom-top)
		f.line(margin, y, width-margin, y, "grid")
		f.label(margin-8, y+4, "end", tick(share*largest))
		f.label(width-margin+8, y+4, "sum", fmt.Sprint(25*quarter, "%"))
	}
	sum := 0.0
	for k, value := range r.SingularValues[:shown] {
		x, height, before := margin+(float64(k)+0.5)*pitch, value/largest*(bottom-top), sum
		sum += r.Explained[k]
		f.box(x-min(0.35*pitch, 30), bottom-height, min(0.7*pitch, 60), height, "main", fmt.Sprintf("σ%d = %.8g, %s", k+1, value, percent(r.Explained[k])))
		if f.Dots = append(f.Dots, shape{X: x, Y: bottom - sum*(bottom-top), W: 3, Class: "sum"}); k > 0 {
			f.line(x-pitch, bottom-before*(bottom-top), x, bottom-sum*(bottom-top), "sum")
		}
		if k%int(math.Ceil(24/pitch)) == 0 {
			f.label(x, bottom+18, "middle", strconv.Itoa(k+1))
		}
	}
	return f
}

// loadings shows the first components, and of a wide table the columns that weigh most in them.
func loadings(names []string, components [][]float64, width float64) figure {
	const mostRows, pitch = 32, 22.0
	left, cell, letters, most := 190.0, 66.0, 26, 10
	if width <= narrowWidth {
		left, cell, letters, most = 125.0, 45.0, 16, 5
	}
	rows := make([]int, len(names))
	for j := range rows {
		rows[j] = j
	}
	weight := func(j int) (sum float64) {
		for _, loading := range components[j][:min(len(components[j]), 10)] {
			sum += loading * loading
		}
		return sum
	}
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(weight(b), weight(a)) })
	rows = rows[:min(len(rows), mostRows)]
	slices.Sort(rows)
	f := figure{Title: "Loadings", Width: width, Height: pitch * float64(len(rows)+1)}
	if len(rows) < len(names) {
		f.Title = fmt.Sprintf("Loadings of the %d columns that weigh most", len(rows))
	}
	for i, j := range rows {
		y := pitch * float64(i+1)
		f.label(left-8, y+15, "end", clip(names[j], letters))
		for k, loading := range components[j][:min(len(components[j]), most)] {
			x, class := left+cell*float64(k), "main"
			if loading < 0 {
				class = "other"
			}
			f.Boxes = append(f.Boxes, shape{x, y, cell - 2, pitch - 2, 0.05 + 0.7*math.Abs(loading), class, significant(loading, -1)})
			f.label(x+cell/2-1, y+15, "middle strong", decimals(loading, 2))
			if i == 0 {
				f.label(x+cell/2-1, 14, "middle", fmt.Sprint("c", k+1))
			}
		}
	}
	return f
}

func phases(list []executor.PhaseCost) (times, moved figure) {
	bars := func(title string, measure func(executor.PhaseCost) (float64, string)) figure {
		f, longest := figure{Title: title, Width: plotWidth, Height: 26 * float64(len(list))}, 1e-300
		for _, phase := range list {
			value, _ := measure(phase)
			longest = max(longest, value)
		}
		for i, phase := range list {
			value, words := measure(phase)
			y, length := 26*float64(i), max(1, value/longest*(plotWidth-160))
			f.label(84, y+16, "end", phase.Name)
			f.box(92, y+3, length, 18, "main", words)
			f.label(98+length, y+16, "strong", words)
		}
		return f
	}
	return bars("Time", func(p executor.PhaseCost) (float64, string) { return p.Seconds, seconds(p.Seconds) }),
		bars("Bytes", func(p executor.PhaseCost) (float64, string) { return float64(p.Bytes), text.Bytes(p.Bytes) })
}
