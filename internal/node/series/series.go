// Package series makes records of a source's rows: it joins each row with those before it, and marks its gaps.
package series

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Joiner turns rows into records, one after another.
type Joiner struct {
	lags          int
	marks         bool
	shard, shards int64
	// Earlier are the latest rows, oldest first. A live device stores them.
	Earlier []*wire.Reading
}

// New returns a joiner, and the reading whose rows it takes. Rows are joined before they are dealt to shards.
func New(r source.Reading) (*Joiner, source.Reading) {
	l := layout.Of(r.Settings)
	j := &Joiner{lags: l.Lags, marks: l.MarksGaps}
	if j.lags > 0 {
		j.shard, j.shards = r.Source.GetShard(), r.Source.GetShards()
		r.Source = proto.CloneOf(r.Source)
		for _, file := range []*wire.Source{r.Source, r.Source.GetScored()} {
			if file != nil {
				file.Shard, file.Shards = 1, 1
			}
		}
	}
	return j, r
}

func (j *Joiner) idle() bool { return j.lags == 0 && !j.marks }

// Join returns a row's record, unless it is among the first rows, or another shard's.
func (j *Joiner) Join(row table.Record) (record table.Record, ok bool) {
	if j.idle() {
		return row, true
	}
	own := &wire.Reading{Values: slices.Clone(row.Values), Exact: slices.Clone(row.Exact), Gaps: make([]bool, len(row.Values)), Outside: row.Outside}
	copy(own.Gaps, row.Gaps)
	rows := append(slices.Clip(j.Earlier), own)
	j.Earlier = rows[max(0, len(rows)-j.lags):]
	if len(rows) <= j.lags || j.shards > 1 && (row.Row-1)%j.shards != j.shard-1 {
		return record, false
	}
	record = table.Record{Row: row.Row, ID: row.ID}
	for _, part := range slices.Backward(rows) {
		record.Values, record.Exact = append(record.Values, part.GetValues()...), append(record.Exact, part.GetExact()...)
		record.Gaps, record.Outside = append(record.Gaps, part.GetGaps()...), record.Outside || part.GetOutside()
	}
	for _, gap := range record.Gaps {
		if j.marks && gap {
			record.Values = append(record.Values, 1)
		} else if j.marks {
			record.Values = append(record.Values, 0)
		}
	}
	return record, true
}

// Open returns the records of a batch job. open is [source.Reading.Open], or the like.
func Open(r source.Reading, open func(source.Reading) (table.Source, error)) (table.Source, error) {
	j, r := New(r)
	rows, err := open(r)
	if err != nil || j.idle() {
		return rows, err
	}
	return joined{rows, j}, nil
}

type joined struct {
	table.Source
	joiner *Joiner
}

func (s joined) Next() (table.Record, error) {
	for {
		row, err := s.Source.Next()
		if err != nil {
			return row, err
		}
		if record, ok := s.joiner.Join(row); ok {
			return record, nil
		}
	}
}

// Tally is the first shard's alone, where each reads every row.
func (s joined) Tally() table.Tally {
	if tally := s.Source.Tally(); s.joiner.shard <= 1 {
		return tally
	}
	return table.Tally{}
}
