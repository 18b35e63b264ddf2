// Package survey finds out what is in data files that no job describes yet. Only commands use it, so no agent links it.
package survey

import (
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
	// Files names those of each column's Spans.
	Files   []string
	numeric int
}

// New prepares for [Survey.Read].
func New(numeric, labels []string) *Survey {
	s := &Survey{numeric: len(numeric)}
	for _, name := range slices.Concat(numeric, labels) {
		s.Columns = append(s.Columns, &Profile{
			Name: name, Min: math.Inf(1), Max: math.Inf(-1), Zeros: math.MaxInt, Counts: map[float64]int64{}, Labels: map[string]int64{},
		})
	}
	return s
}

// Read adds all rows of a source.
func (s *Survey) Read(texts table.Texts, format table.Format) error {
	var numeric []table.Column
	for _, p := range s.Columns[:s.numeric] {
		numeric = append(numeric, table.Column{Name: p.Name, Missing: p.Missing})
	}
	var labels []string
	for _, p := range s.Columns[s.numeric:] {
		labels = append(labels, p.Name)
	}
	cells, err := table.OpenMarked(texts, format, numeric, labels)
	for first := true; err == nil; {
		err = cells.Next()
		switch {
		case err == nil:
			if first || len(s.Files) < mostSpans && cells.File() != s.Files[len(s.Files)-1] {
				s.beginFile(cells.File(), first)
			}
			first = false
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

// mostSpans bounds the memory that a large folder takes. Its further files count to the last span.
const mostSpans = 256

// beginFile starts a span. The step from one source to the next is no step of either.
func (s *Survey) beginFile(name string, newSource bool) {
	s.Files = append(s.Files, name)
	for _, p := range s.Columns[:s.numeric] {
		p.Spans = append(p.Spans, Span{Min: math.Inf(1), Max: math.Inf(-1)})
		p.running = p.running && !newSource
	}
}

func (s *Survey) add(row table.Cells) {
	gaps, gappy := 0, 0
	for i, p := range s.Columns[:s.numeric] {
		number, err := row.Number(i)
		switch {
		case err == nil:
			p.Decimals = max(p.Decimals, number.Decimals())
			p.Zeros = min(p.Zeros, number.Zeros())
			p.addNumber(number.Float())
			if isSwitch(row.Text(i)) {
				p.Switches++
			}
		case errors.Is(err, table.ErrMissing):
			p.Gaps++
			gaps++
			gappy = i
		default:
			if p.Fault == nil {
				p.Fault = row.Fault(i, err)
			}
			p.Words.add(row.Text(i))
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
