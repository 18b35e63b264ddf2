package survey

import (
	"bytes"
	"maps"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// Profile is the values seen in one column.
type Profile struct {
	Name string
	// Missing lists what stands for no value in this column alone. It is set before the column is read.
	Missing []string
	// Values counts the numbers or the labels, and Gaps the missing ones. OnlyGap counts the rows that lack nothing else.
	Values, Gaps, OnlyGap int64
	Min, Max              float64
	// Decimals is the most that a number has, and Zeros the fewest that one ends in.
	Decimals, Zeros int
	Mean            float64
	// Rises and Falls count the changes from one value to the next, and Even the steps that are as large as the one before.
	Rises, Falls, Even int64
	// Step is the last of those even steps.
	Step float64
	// Resets counts the falls that go at least halfway to zero.
	Resets int64
	// Switches counts the numbers that are spelled on, off, true or false.
	Switches int64
	// Times counts the labels that are dates or times.
	Times int64
	// Numerals counts those that are numbers, or start with one.
	Numerals int64
	// Counts is how often each number has come, and Labels each label. Both are nil past [FewValues].
	Counts map[float64]int64
	Labels map[string]int64
	// Lowest and Highest are the most extreme numbers, and the most extreme first.
	Lowest, Highest []Extreme
	// Spans has one for each of the survey's Files.
	Spans []Span
	// Fault is the first cell that is no number, and Words are all such cells, among labels too.
	Fault error
	Words Words

	// running says that last is the number before this one.
	running    bool
	last, step float64
	// squares adds up the squared distances from the mean.
	squares float64
	// steps adds up the squared changes from one value to the next.
	steps float64
}

// Extreme is a number at one end of a column, and how often it has come.
type Extreme struct {
	Value float64
	Count int64
}

// Span is the numbers that one file has in a column.
type Span struct {
	Values   int64
	Min, Max float64
}

// FewValues is how many a class, a rating or a kind of sensor may have.
const FewValues = 64

// Words are the cells among numbers that are none.
type Words struct {
	// Counts is how often each has come. It is nil if there are Many, or long ones.
	Counts map[string]int64
	Many   bool
}

func (w *Words) add(cell []byte) {
	const longest = 100
	if w.Many {
		return
	}
	if w.Counts == nil {
		w.Counts = map[string]int64{}
	}
	w.Counts[string(cell)]++
	if len(w.Counts) > FewValues || len(cell) > longest {
		*w = Words{Many: true}
	}
}

// List has each word once, in order.
func (w Words) List() []string { return slices.Sorted(maps.Keys(w.Counts)) }

// isSwitch is for a cell that has been read as a number.
func isSwitch(cell []byte) bool { return len(cell) > 0 && cell[0]|0x20-'a' < 26 }

func (p *Profile) addNumber(x float64) {
	if p.running {
		p.steps += (x - p.last) * (x - p.last)
		p.addStep(x)
	}
	p.Values++
	p.running = true
	p.last = x
	off := x - p.Mean
	p.Mean += off / float64(p.Values)
	p.squares += off * (x - p.Mean)
	p.Min, p.Max = min(p.Min, x), max(p.Max, x)
	p.Lowest = extremes(p.Lowest, x, 1)
	p.Highest = extremes(p.Highest, x, -1)
	span := &p.Spans[len(p.Spans)-1]
	*span = Span{span.Values + 1, min(span.Min, x), max(span.Max, x)}
	if p.Counts != nil {
		p.Counts[x]++
		if len(p.Counts) > FewValues {
			p.Counts = nil
		}
	}
}

func (p *Profile) addStep(x float64) {
	step := x - p.last
	if step > 0 {
		p.Rises++
	} else if step < 0 {
		p.Falls++
	}
	if step < 0 && x >= 0 && x <= p.last/2 {
		p.Resets++
	}
	if step != 0 && math.Abs(step-p.step) <= 1e-3*math.Abs(step) {
		p.Even++
		p.Step = step
	}
	p.step = step
}

// Persistence is about the correlation of each number with the one before.
func (p *Profile) Persistence() float64 {
	if p.squares == 0 {
		return 0
	}
	return 1 - p.steps/(2*p.squares)
}

// Deviation is the standard deviation of the numbers.
func (p *Profile) Deviation() float64 { return math.Sqrt(p.squares / float64(max(p.Values-1, 1))) }

// extremes counts exactly, since a number that is among the most extreme at the end has been so since it first came.
func extremes(list []Extreme, x, sign float64) []Extreme {
	const kept = 5
	i := len(list)
	for i > 0 && sign*x < sign*list[i-1].Value {
		i--
	}
	switch {
	case i > 0 && list[i-1].Value == x:
		list[i-1].Count++
	case i < kept:
		list = slices.Insert(list[:min(len(list), kept-1)], i, Extreme{x, 1})
	}
	return list
}

func (p *Profile) addLabel(cell []byte) {
	if table.IsBlank(cell) {
		p.Gaps++
		return
	}
	// A few hundred show what the rest are.
	p.Values++
	if p.Values > 200 && p.Times == p.Values-1 || p.Values <= 200 && (table.IsDate(cell) || table.IsTime(cell)) {
		p.Times++
	}
	if number := bytes.TrimRightFunc(cell, func(r rune) bool { return r < '0' || r > '9' }); table.IsNumber(number) {
		p.Numerals++
	}
	if !p.Words.Many && !table.IsValue(cell) {
		p.Words.add(cell)
	}
	if p.Labels != nil {
		p.Labels[string(cell)]++
		if len(p.Labels) > FewValues {
			p.Labels = nil
		}
	}
}
