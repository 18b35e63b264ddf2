package series

import (
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// Open returns the records that a device shares in a batch job.
func Open(r source.Reading) (table.Source, error) {
	j, r := New(r)
	rows, err := r.Open()
	if err != nil || j.idle {
		return rows, err
	}
	return joined{Source: rows, joiner: j}, nil
}

// OpenScored returns a record for every row that [source.Reading.OpenScored] gives, but for the first ones under lags.
func OpenScored(r source.Reading) (table.Source, error) {
	return openForScoring(r, source.Reading.OpenScored)
}

// OpenTraining is the same for [source.Reading.OpenTraining]. A record between two blocks is Outside, and no other.
func OpenTraining(r source.Reading) (table.Source, error) {
	return openForScoring(r, source.Reading.OpenTraining)
}

func openForScoring(r source.Reading, open func(source.Reading) (table.Source, error)) (table.Source, error) {
	j, r := New(r)
	rows, err := open(r)
	if err != nil || j.idle {
		return rows, err
	}
	return joined{Source: rows, joiner: j, scored: true}, nil
}

type joined struct {
	table.Source
	joiner *Joiner
	scored bool
}

func (s joined) Next() (table.Record, error) {
	for {
		row, err := s.Source.Next()
		if err != nil {
			return row, err
		}
		record, ok := s.joiner.Join(row)
		if ok && (s.scored || !record.Outside) {
			return record, nil
		}
	}
}

// SkipTo is [table.Skip]. Under lags it cannot, since a record depends on the rows before it.
func (s joined) SkipTo(row int64) bool {
	return s.joiner.layout.Lags == 0 && table.Skip(s.Source, row)
}

// Tally goes by reading. It is the first shard's alone, where each reads every row.
func (s joined) Tally() table.Tally {
	tally := s.Source.Tally()
	if s.joiner.shard > 1 {
		return table.Tally{}
	}
	return tally
}
