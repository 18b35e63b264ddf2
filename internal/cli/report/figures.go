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
	"github.com/fogsvd/fogsvd/spec"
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

const width, margin = 880.0, 60.0

// tick shortens an exponent, since the margin would cut the first digit off "2.13e+03".
func tick(value float64) string {
	return strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-").Replace(fmt.Sprintf("%.3g", value))
}

func scree(r *executor.Result) figure {
	const most, top, bottom = 64, 14.0, 220.0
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
		if k%(1+shown/25) == 0 {
			f.label(x, bottom+18, "middle", strconv.Itoa(k+1))
		}
	}
	return f
}

// loadings shows the first components, and of a wide table the columns that weigh most in them.
func loadings(names []string, components [][]float64) figure {
	const mostRows, left, pitch = 32, 190.0, 22.0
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
		f.label(left-8, y+15, "end", clip(names[j], 26))
		for k, loading := range components[j][:min(len(components[j]), 10)] {
			x, class := left+66*float64(k), "main"
			if loading < 0 {
				class = "other"
			}
			f.Boxes = append(f.Boxes, shape{x, y, 64, pitch - 2, 0.05 + 0.7*math.Abs(loading), class, fmt.Sprint(loading)})
			if f.label(x+32, y+15, "middle strong", fmt.Sprintf("%.2f", loading)); i == 0 {
				f.label(x+32, 14, "middle", fmt.Sprint("c", k+1))
			}
		}
	}
	return f
}

func phases(list []executor.PhaseCost) (times, moved figure) {
	bars := func(title string, measure func(executor.PhaseCost) (float64, string)) figure {
		f, longest := figure{Title: title, Width: width / 2, Height: 26 * float64(len(list))}, 1e-300
		for _, phase := range list {
			value, _ := measure(phase)
			longest = max(longest, value)
		}
		for i, phase := range list {
			value, words := measure(phase)
			y, length := 26*float64(i), max(1, value/longest*260)
			f.label(84, y+16, "end", phase.Name)
			f.box(92, y+3, length, 18, "main", words)
			f.label(98+length, y+16, "strong", words)
		}
		return f
	}
	return bars("Time", func(p executor.PhaseCost) (float64, string) { return p.Seconds, seconds(p.Seconds) }),
		bars("Bytes", func(p executor.PhaseCost) (float64, string) { return float64(p.Bytes), text.Bytes(p.Bytes) })
}

// topology draws the tiers from left to right. A masker's devices share one box if there are many.
func topology(nodes []executor.NodeStatus) figure {
	const pitch, boxWidth, mostRows = 46.0, 230.0, 12
	var tiers [3][]executor.NodeStatus
	groups := map[string]*executor.NodeStatus{}
	counts := map[string]int{}
	for _, n := range nodes {
		tier := max(0, min(slices.Index([]spec.Role{spec.Device, spec.Masker, spec.Decryptor, spec.Right, spec.Left}, n.Role), 2))
		if tiers[tier] = append(tiers[tier], n); tier == 0 {
			groups[n.Via] = cmp.Or(groups[n.Via], &executor.NodeStatus{Role: spec.Device, Via: n.Via})
			counts[n.Via]++
			groups[n.Via].Name, groups[n.Via].BytesSent = text.Count(counts[n.Via], "device"), groups[n.Via].BytesSent+n.BytesSent
		}
	}
	f := figure{Title: "Topology", Width: width}
	if len(tiers[1]) > mostRows {
		f.Title, tiers[1] = fmt.Sprintf("Topology, with %d of %d maskers", mostRows, len(tiers[1])), tiers[1][:mostRows]
	}
	devices := tiers[0]
	tiers[0] = nil
	for _, masker := range tiers[1] {
		if len(devices) <= mostRows {
			tiers[0] = append(tiers[0], slices.DeleteFunc(slices.Clone(devices), func(n executor.NodeStatus) bool { return n.Via != masker.Name })...)
		} else if groups[masker.Name] != nil {
			tiers[0] = append(tiers[0], *groups[masker.Name])
		}
	}
	f.Height = pitch * float64(max(len(tiers[0]), len(tiers[1]), len(tiers[2])))
	place := func(tier, i int) (x, y float64) {
		return 1 + float64(tier)*(width-2-boxWidth)/2, f.Height/2 + pitch*(float64(i)-float64(len(tiers[tier])-1)/2)
	}
	for tier, list := range tiers {
		for i, n := range list {
			x, y := place(tier, i)
			f.box(x, y-19, boxWidth, 38, "node", n.Name)
			f.label(x+10, y-3, "strong", clip(n.Name, 30))
			about := fmt.Sprintf("%s, sent %s", n.Role, text.Bytes(n.BytesSent))
			if n.Host != "" {
				about += ", " + n.Host
			}
			f.label(x+10, y+12, "", clip(about, 34))
			for next := 0; tier < 2 && next < len(tiers[tier+1]); next++ {
				if toX, toY := place(tier+1, next); tier == 1 || tiers[1][next].Name == n.Via {
					f.line(x+boxWidth, y, toX, toY, "link")
				}
			}
		}
	}
	return f
}
