package report

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// scatter is the plot of the records' coordinates, with a colour for each device if there are few.
type scatter struct {
	Drawing drawing
	Legend  []shape
}

// The page has this many colours that can be told apart.
const colours = 6

// visitCoordinates gives each record's place: its first two coordinates, or its row and the only one.
func visitCoordinates(r *executor.Result, visit func(device string, x, y float64)) error {
	const labels = 3 // device, row and id
	shown := min(2, len(r.SingularValues))
	return readRows(filepath.Join(r.Dir, app.RecordsFile), labels+shown, func(cells []string) error {
		factor, err := parse(cells[labels : labels+shown])
		if err != nil {
			return err
		}
		if shown == 2 {
			visit(cells[0], factor[0]*r.SingularValues[0], factor[1]*r.SingularValues[1])
			return nil
		}
		row, err := parse(cells[1:2])
		visit(cells[0], row[0], factor[0]*r.SingularValues[0])
		return err
	})
}

// coordinates returns nil unless the job has released them. It reads the file twice, so that its memory does not grow with the records.
func coordinates(r *executor.Result) (*scatter, error) {
	if !slices.Contains(r.Files, app.RecordsFile) || len(r.SingularValues) == 0 {
		return nil, nil
	}
	across, up := noRange, noRange
	var devices []string
	err := visitCoordinates(r, func(device string, x, y float64) {
		across.take(x)
		up.take(y)
		if len(devices) <= colours && !slices.Contains(devices, device) {
			devices = append(devices, device)
		}
	})
	if err != nil || devices == nil {
		return nil, err
	}
	plot := &scatter{}
	if len(devices) > colours {
		devices = nil
	}
	for i, device := range devices {
		plot.Legend = append(plot.Legend, shape{Class: fmt.Sprint("d", i), Text: text.Line(device)})
	}
	component := func(k int) string { return fmt.Sprintf("c%d, %s", k+1, percent(r.Explained[k])) }
	names := [2]string{"row", component(0)}
	if len(r.SingularValues) > 1 {
		names = [2]string{component(0), component(1)}
	}
	fields := []*field{newField(width, 420, across, up, names), newField(narrowWidth, 300, across, up, names)}
	err = visitCoordinates(r, func(device string, x, y float64) {
		for _, f := range fields {
			f.add(x, y, max(0, slices.Index(devices, device)))
		}
	})
	plot.Drawing = drawing{Broad: fields[0].figure, Narrow: fields[1].figure}
	return plot, err
}

// extent is the range of some numbers.
type extent struct{ low, high float64 }

var noRange = extent{math.Inf(1), math.Inf(-1)}

func (e *extent) take(value float64) {
	e.low = min(e.low, value)
	e.high = max(e.high, value)
}

// share says how far along the range a value lies.
func (e extent) share(value float64) float64 {
	if e.high <= e.low {
		return 0.5
	}
	return (value - e.low) / (e.high - e.low)
}

// ticks are two to five round numbers within the range.
func (e extent) ticks() (values []float64) {
	if e.high <= e.low {
		return []float64{e.low}
	}
	step := math.Pow(10, math.Floor(math.Log10((e.high-e.low)/5)))
	for _, times := range []float64{2, 2.5, 2} {
		if (e.high-e.low)/step >= 5 {
			step *= times
		}
	}
	for i := range 6 {
		if value := (math.Ceil(e.low/step) + float64(i)) * step; value <= e.high {
			values = append(values, value)
		}
	}
	return values
}

// field is a scatter plot in the making. It draws one dot for all records that would fall on one spot.
type field struct {
	figure
	across, up extent
	drawn      map[[2]int]bool
}

const fieldLeft, fieldTop, fieldMargin, fieldFoot, spot = 58.0, 26.0, 20.0, 44.0, 4.0

func newField(width, height float64, across, up extent, names [2]string) *field {
	f := &field{figure: figure{Title: "Coordinates of the records", Width: width, Height: height}, across: across, up: up, drawn: map[[2]int]bool{}}
	for _, value := range across.ticks() {
		x, _ := f.place(value, up.low)
		f.line(x, fieldTop, x, height-fieldFoot, "grid")
		f.label(x, height-fieldFoot+18, "middle", significant(value, 6))
	}
	for _, value := range up.ticks() {
		_, y := f.place(across.low, value)
		f.line(fieldLeft, y, width-fieldMargin, y, "grid")
		f.label(fieldLeft-8, y+4, "end", significant(value, 6))
	}
	f.label(width-fieldMargin, height-6, "end strong", names[0])
	f.label(0, 12, "strong", names[1])
	return f
}

func (f *field) place(across, up float64) (x, y float64) {
	x = fieldLeft + f.across.share(across)*(f.Width-fieldMargin-fieldLeft)
	y = f.Height - fieldFoot - f.up.share(up)*(f.Height-fieldFoot-fieldTop)
	return x, y
}

func (f *field) add(across, up float64, colour int) {
	x, y := f.place(across, up)
	at := [2]int{int(x / spot), int(y / spot)}
	if !f.drawn[at] {
		f.drawn[at] = true
		f.Dots = append(f.Dots, shape{X: x, Y: y, W: 2.4, Class: fmt.Sprint("d", colour)})
	}
}
