// Package survey finds out what is in data files that no job describes yet. Only commands use it, so no agent links it.
package survey

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// Survey is what the rows of one or more sources turn out to hold.
type Survey struct {
	// Columns has the numeric ones, and then the labels.
	Columns []*Profile
	// Rows counts all, and Complete those with every numeric value.
	Rows, Complete int64
	// Thirds marks those of the rows, dealt one by one, that have a complete row.
	Thirds   [3]bool
	Cautions []string
	numeric  int
}

// Profile is the values seen in one column.
type Profile struct {
	Name string
	// Values counts the numbers or the labels, and Gaps the missing ones. OnlyGap counts the rows that lack nothing else.
	Values, Gaps, OnlyGap int64
	Min, Max              float64
	Decimals              int
	Mean                  float64
	// Rises and Falls count the changes from one value to the next, and Even the steps that are as large as the one before.
	Rises, Falls, Even int64
	// Times counts the labels that are dates or times.
	Times int64
	// Numerals counts those that are numbers, or start with one.
	Numerals int64
	// Counts is how often each number has come, and Labels each label. Both are nil past [FewValues].
	Counts map[float64]int64
	Labels map[string]int64
	// Lowest and Highest are the most extreme numbers, each once, and the most extreme first.
	Lowest, Highest []float64
	// Fault is the first cell that is no number.
	Fault error

	last, step float64
	// squares adds up the squared distances from the mean.
	squares float64
}

// FewValues is how many a class, a rating or a kind of sensor may have.
const FewValues = 64

// New prepares for [Survey.Read].
func New(numeric, labels []string) *Survey {
	s := &Survey{numeric: len(numeric)}
	for _, name := range slices.Concat(numeric, labels) {
		s.Columns = append(s.Columns, &Profile{
			Name: name, Min: math.Inf(1), Max: math.Inf(-1), Counts: map[float64]int64{}, Labels: map[string]int64{},
		})
	}
	return s
}

// Read adds all rows of a source.
func (s *Survey) Read(texts table.Texts, format table.Format) error {
	var names []string
	for _, p := range s.Columns {
		names = append(names, p.Name)
	}
	cells, err := table.OpenCells(texts, format, names[:s.numeric], names[s.numeric:])
	for err == nil {
		err = cells.Next()
		switch {
		case err == nil:
			s.add(cells)
		case errors.Is(err, table.ErrCutLine):
			s.Rows++
			err = nil
		case table.IsLeftOut(err, false), format.Messages && table.IsMisfit(err):
			err = nil
		}
	}
	s.Cautions = append(s.Cautions, cells.Cautions()...)
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (s *Survey) add(row table.Cells) {
	gaps, gappy := 0, 0
	for i, p := range s.Columns[:s.numeric] {
		number, err := row.Number(i)
		switch {
		case err == nil:
			p.Decimals = max(p.Decimals, number.Decimals())
			p.addNumber(number.Float())
		case errors.Is(err, table.ErrMissing):
			p.Gaps++
			gaps++
			gappy = i
		case p.Fault == nil:
			p.Fault = row.Fault(i, err)
		}
	}
	for i, p := range s.Columns[s.numeric:] {
		p.addLabel(row.Text(s.numeric + i))
	}
	s.Rows++
	switch gaps {
	case 0:
		s.Complete++
		s.Thirds[row.Dealt()%3] = true
	case 1:
		s.Columns[gappy].OnlyGap++
	}
}

func (p *Profile) addNumber(x float64) {
	if step := x - p.last; p.Values > 0 {
		if step > 0 {
			p.Rises++
		} else if step < 0 {
			p.Falls++
		}
		if step != 0 && math.Abs(step-p.step) <= 1e-3*math.Abs(step) {
			p.Even++
		}
		p.step = step
	}
	p.Values++
	p.last = x
	off := x - p.Mean
	p.Mean += off / float64(p.Values)
	p.squares += off * (x - p.Mean)
	p.Min, p.Max = min(p.Min, x), max(p.Max, x)
	p.Lowest, p.Highest = extremes(p.Lowest, x, 1), extremes(p.Highest, x, -1)
	if p.Counts != nil {
		p.Counts[x]++
		if len(p.Counts) > FewValues {
			p.Counts = nil
		}
	}
}

// Deviation is the standard deviation of the numbers.
func (p *Profile) Deviation() float64 { return math.Sqrt(p.squares / float64(max(p.Values-1, 1))) }

func extremes(list []float64, x, sign float64) []float64 {
	const kept = 4
	i := len(list)
	for i > 0 && sign*x < sign*list[i-1] {
		i--
	}
	if i == kept || i > 0 && list[i-1] == x {
		return list
	}
	return slices.Insert(list[:min(len(list), kept-1)], i, x)
}

func (p *Profile) addLabel(cell []byte) {
	if table.IsBlank(cell) {
		p.Gaps++
		return
	}
	// A few hundred show what the rest are.
	p.Values++
	if p.Values > 200 && p.Times == p.Values-1 || p.Values <= 200 && table.IsDate(cell) {
		p.Times++
	}
	if number := bytes.TrimRightFunc(cell, func(r rune) bool { return r < '0' || r > '9' }); table.IsNumber(number) {
		p.Numerals++
	}
	if p.Labels != nil {
		p.Labels[string(cell)]++
		if len(p.Labels) > FewValues {
			p.Labels = nil
		}
	}
}
