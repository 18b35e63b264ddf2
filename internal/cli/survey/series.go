package survey

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// Series is the rows of one key of a long table, or of one item of ratings.
type Series struct {
	Key            string
	Numbers, Texts int64
	// Switches counts those of the numbers that are on, off, true or false, and Words has the texts.
	Switches int64
	Words    Words
	// First and Last are its times in nanoseconds, and Longest the longest time from one row to the next.
	First, Last, Longest int64
	// steps has those between its rows, by their length in bits.
	steps []steps
}

// ReadSeries adds to known the series of a source, in order of first appearance. when may be empty.
func ReadSeries(known []Series, texts table.Texts, format table.Format, key, value, when string) ([]Series, error) {
	index := map[string]int{}
	for i, s := range known {
		index[s.Key] = i
	}
	r, err := table.OpenCells(texts, format, []string{value}, []string{key, cmp.Or(when, key)})
	for err == nil || table.IsLeftOut(err, true) {
		err = r.Next()
		if err != nil {
			continue
		}
		at, _ := r.Time(2)
		i, ok := index[string(r.Text(1))]
		if !ok {
			i = len(known)
			if i >= 16*limits.Fields {
				return nil, fmt.Errorf("%s: the column %q has over %s different values", r.File(), key, text.Number(i))
			}
			known = append(known, Series{Key: string(r.Text(1))})
			index[known[i].Key] = i
		}
		s := &known[i]
		s.place(at, !ok)
		s.add(r)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return known, err
}

func (s *Series) add(row table.Cells) {
	cell := row.Text(0)
	if table.IsReading(cell) {
		s.Numbers++
		if isSwitch(cell) {
			s.Switches++
		}
		return
	}
	_, err := row.Number(0)
	switch {
	case err == nil:
		s.Numbers++
	case !errors.Is(err, table.ErrMissing):
		s.Texts++
		s.Words.add(cell)
	}
}
