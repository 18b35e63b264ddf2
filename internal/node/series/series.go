// Package series makes records of a source's rows, as package layout describes them: it
// spreads each level over its columns, joins each row with those before it, and marks its gaps.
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
	layout layout.Layout
	// idle says that each row is its own record.
	idle          bool
	shard, shards int64
	// Earlier are the latest rows, oldest first. They are all the state there is, and a live device stores them.
	Earlier []*wire.Reading
}

// New returns a joiner, and the reading whose rows it takes. Rows are joined before they are dealt to shards.
func New(r source.Reading) (*Joiner, source.Reading) {
	l := layout.Of(r.Settings)
	j := &Joiner{layout: l, idle: l.Lags == 0 && !l.MarksGaps && !l.HasLevels()}
	if l.Lags > 0 {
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

// Join returns a row's record, unless it is among the first rows, or another shard's.
// A record that is Outside may be scored, and must not be shared. So it is for those between two blocks.
// A record is void if any of its rows is.
func (j *Joiner) Join(row table.Record) (record table.Record, ok bool) {
	if j.idle {
		return row, true
	}
	own := j.spread(row)
	turn, between := row.Row-1, false
	if j.layout.Blocks {
		own.Count = j.counted() + 1
		size := j.layout.Stride()
		turn = (own.GetCount() - 1) / size
		between = own.GetCount()%size != 0
	}
	rows := append(slices.Clip(j.Earlier), own)
	j.Earlier = rows[max(0, len(rows)-j.layout.Lags):]
	if len(rows) <= j.layout.Lags || j.shards > 1 && turn%j.shards != j.shard-1 {
		return record, false
	}
	record = table.Record{Row: row.Row, ID: row.ID, Key: row.Key, Time: row.Time, File: row.File, Outside: between, Fault: row.Fault}
	for _, part := range slices.Backward(rows[:len(rows)-1]) {
		record.EarlierKeys = append(record.EarlierKeys, part.GetKey())
	}
	void := false
	for _, part := range slices.Backward(rows) {
		record.Values = append(record.Values, part.GetValues()...)
		record.Exact = append(record.Exact, part.GetExact()...)
		record.Gaps = append(record.Gaps, part.GetGaps()...)
		record.Outside = record.Outside || part.GetOutside()
		void = void || table.IsVoid(part.GetValues())
	}
	if void {
		table.MakeVoid(record.Values)
	}
	if j.layout.MarksGaps {
		for _, gap := range record.Gaps {
			record.Values = append(record.Values, bit(gap))
		}
	}
	return record, true
}

// counted is how many rows have been joined. Their own numbers do not say, since some rows are skipped.
func (j *Joiner) counted() int64 {
	if len(j.Earlier) == 0 {
		return 0
	}
	return j.Earlier[len(j.Earlier)-1].GetCount()
}

// spread gives each level a column. A value that is no level, which is only ever scored, is 0 in all of them.
func (j *Joiner) spread(row table.Record) *wire.Reading {
	width := j.layout.RowWidth()
	own := &wire.Reading{Values: make([]uint64, 0, width), Gaps: make([]bool, 0, width), Outside: row.Outside, Key: row.Key}
	for i, reading := range j.layout.Readings {
		gap := row.Gaps != nil && row.Gaps[i]
		for level := range max(1, len(reading.Levels)) {
			value := row.Values[i]
			if reading.Levels != nil {
				value = bit(!gap && value == uint64(level))
			}
			own.Values = append(own.Values, value)
			own.Gaps = append(own.Gaps, gap)
			switch {
			case row.Exact == nil:
			case reading.Levels == nil || gap:
				own.Exact = append(own.Exact, row.Exact[i])
			default:
				own.Exact = append(own.Exact, float64(bit(row.Exact[i] == float64(level))))
			}
		}
	}
	if table.IsVoid(row.Values) {
		table.MakeVoid(own.Values)
	}
	return own
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
