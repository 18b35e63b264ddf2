package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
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
}

// FewValues is how many a class, a rating or a kind of sensor may have.
const FewValues = 64

// NewSurvey prepares for [Survey.Read].
func NewSurvey(numeric, labels []string) *Survey {
	s := &Survey{numeric: len(numeric)}
	for _, name := range slices.Concat(numeric, labels) {
		s.Columns = append(s.Columns, &Profile{Name: name, Min: math.Inf(1), Max: math.Inf(-1), Counts: map[float64]int64{}, Labels: map[string]int64{}})
	}
	return s
}

// Read adds all rows of a source.
func (s *Survey) Read(texts Texts, format Format) error {
	var names []string
	for _, p := range s.Columns {
		names = append(names, p.Name)
	}
	r, err := openRows(texts, format, names[:s.numeric], names[s.numeric:])
	for err == nil {
		if err = r.next(); err == nil {
			s.add(r)
		} else if errors.Is(err, errCutLine) {
			s.Rows, err = s.Rows+1, nil
		} else if IsLeftOut(err, false) || format.Messages && IsMisfit(err) {
			err = nil
		}
	}
	if s.Cautions = append(s.Cautions, r.reader.cautions...); errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (s *Survey) add(r *rows) {
	gaps, gappy := 0, 0
	for i, p := range s.Columns[:s.numeric] {
		switch number, err := r.numbers.read(r.cells[i], false); {
		case err == nil:
			p.Decimals = max(p.Decimals, number.Decimals())
			p.addNumber(number.Float())
		case errors.Is(err, ErrMissing):
			p.Gaps, gaps, gappy = p.Gaps+1, gaps+1, i
		case p.Fault == nil:
			p.Fault = r.fault(i, err)
		}
	}
	for i, p := range s.Columns[s.numeric:] {
		p.addLabel(r.cells[s.numeric+i])
	}
	if s.Rows++; gaps == 0 {
		s.Complete, s.Thirds[r.dealt%3] = s.Complete+1, true
	} else if gaps == 1 {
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
	p.Values, p.last, p.Min, p.Max = p.Values+1, x, min(p.Min, x), max(p.Max, x)
	p.Lowest, p.Highest = extremes(p.Lowest, x, 1), extremes(p.Highest, x, -1)
	if p.Counts != nil {
		if p.Counts[x]++; len(p.Counts) > FewValues {
			p.Counts = nil
		}
	}
}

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
	if isBlank(cell) {
		p.Gaps++
		return
	}
	// A few hundred show what the rest are.
	if p.Values++; p.Values > 200 && p.Times == p.Values-1 || p.Values <= 200 && dateLike().Match(cell) {
		p.Times++
	}
	if number := bytes.TrimRightFunc(cell, func(r rune) bool { return r < '0' || r > '9' }); isNumber(number) {
		p.Numerals++
	}
	if p.Labels != nil {
		if p.Labels[string(cell)]++; len(p.Labels) > FewValues {
			p.Labels = nil
		}
	}
}

// Series is the rows of one key of a long table, or of one item of ratings.
type Series struct {
	Key            string
	Numbers, Texts int64
	// First and Last are its times in nanoseconds, and Longest the longest time from one row to the next.
	First, Last, Longest int64
}

// SurveySeries adds to known the series of a source, in order of first appearance. when may be empty.
func SurveySeries(known []Series, texts Texts, format Format, key, value, when string) ([]Series, error) {
	index := map[string]int{}
	for i, s := range known {
		index[s.Key] = i
	}
	r, err := openRows(texts, format, []string{value}, []string{key, cmp.Or(when, key)})
	for err == nil || IsLeftOut(err, true) {
		if err = r.next(); err != nil {
			continue
		}
		at, _ := parseTime(r.cells[2], format.Days)
		i, ok := index[string(r.cells[1])]
		if !ok {
			if i = len(known); i >= 16*limits.Fields {
				return nil, fmt.Errorf("%s: the column %q has over %s different values", r.reader.name, key, text.Number(i))
			}
			known = append(known, Series{Key: string(r.cells[1]), First: at, Last: at})
			index[known[i].Key] = i
		}
		s := &known[i]
		s.Longest = max(s.Longest, at-s.Last, s.First-at)
		s.First, s.Last = min(s.First, at), max(s.Last, at)
		if isValue(r.cells[0]) {
			s.Numbers++
		} else if !isBlank(r.cells[0]) {
			s.Texts++
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return known, err
}
